"""Whether a job continues the one in a checkpoint, and with which seeds and points."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._job.dataset import describe
from .._job.job import Job
from .._model.graph import digest_of
from .._model.model import Model


def job_header(job: Job) -> dict[str, Any]:
    """Leaves out the samples, which may grow in number and are compared one by one."""
    header = describe(job) | {"seed": job.seed, "points": job.points.tolist()}
    header.pop("disorder_digest", None)
    return header


def refuse_other_job(
    header: dict[str, Any], saved: dict[str, Any], path: Path, model: Model, seed_was_given: bool
) -> None:
    """Seeds that were not given, and the points, may differ."""
    open_questions = {
        "points",
        "" if seed_was_given else "seed",
        "disorder_seed" if model.disorder.seed_is_provisional else "",
    }
    for name in header | saved:
        if name not in open_questions and saved.get(name) != (value := header.get(name)):
            detail = "its graph differs"
            if name != "graph_digest":
                detail = f"{name} is {str(saved.get(name))[:200]} there and {str(value)[:200]} here"
            raise ValueError(f"the checkpoint {path} belongs to another job: {detail}. Choose another path")


def resumed_job(job: Job, saved: dict[str, Any], path: Path, seed_was_given: bool) -> Job:
    if saved.get("method") == type(job.method).__name__:  # up to format 3, a subclass wrote its own name
        saved = saved | {"method": job.method._title}
    refuse_other_job(job_header(job), saved, path, job.model, seed_was_given)
    points, earlier = job.points, np.array(saved["points"])
    # An earlier end that is off the grid of default points stays a point.
    if not job.points_were_given and points[-1] >= earlier[-1] and np.isin(points[points < earlier[-1]], earlier).all():
        points = np.union1d(points, earlier)
    if not np.array_equal(points[: len(earlier)], earlier):
        raise ValueError(
            f"the checkpoint {path} belongs to a job with other points: {np.array2string(earlier, threshold=12)}. "
            "Points can be added after the last of these only"
        )
    job.model.disorder.seed = saved["disorder_seed"]  # in place, so that the caller's glass matches the result
    return dataclasses.replace(job, seed=saved["seed"], points=points)


def sample_digests(job: Job) -> Iterator[tuple[int, str]]:
    """Of all that a sample's replicas start from, unless the seeds settle it."""
    if job.initial is None:
        yield from disorder_digests(job.model)
        return
    each = job.replicas_per_sample
    for index, number in enumerate(job.model.samples):
        yield (
            int(number),
            digest_of(*_given(job.model, number), job.initial_spins(np.arange(index * each, (index + 1) * each))),
        )


def disorder_digests(model: Model) -> Iterator[tuple[int, str]]:
    return (
        (int(number), digest_of(*_given(model, number))) for number in (model.samples if model.disorder.given else ())
    )


def _given(model: Model, number: int) -> list[np.ndarray]:
    return [rows.at(range(number, number + 1)).astype("<f8") for rows in model.disorder.given]
