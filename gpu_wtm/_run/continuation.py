"""What can go quietly wrong when a job starts from an earlier result's spins."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.notices import listing, warn
from .._job.dataset import describe
from .._job.job import Job
from .._model.labels import is_one_system, label_of

if TYPE_CHECKING:
    import xarray as xr

_HISTORY = "earlier_streams"
_LONGEST_HISTORY = 2000


def check_continuation(initial: Any, job: Job) -> list[str]:
    """Warns, and returns the streams of random numbers that these spins have been through."""
    if not hasattr(initial, "coords"):
        return []
    import xarray as xr

    from .._format.metadata import dynamics_of, protocol_of

    label, samples = label_of(job.model.attributes()), job.model.samples
    if "glass" in initial.coords and (others := set(np.ravel(initial["glass"].values)) - {label}):
        warn(f"initial holds states of another glass ({listing(sorted(others))}) than this one ({label})")
    elif "sample" in initial.coords and initial["sample"].size == 1:
        own = initial["sample"].item()
        if not np.array_equal(samples, [own]) and not is_one_system(job.model.attributes()):
            warn(
                f"initial holds states of sample {own}, and is given to samples {job.model.samples_in_short}. "
                "If that is meant, say so with drop_vars('sample')"
            )
    if "dynamics" not in initial.coords:
        return []

    protocols = [protocol_of(each.temperature, each.field, each.parameter) for each in job.settings]
    earlier = initial["protocol"] if "protocol" in initial.coords else None
    history = initial.attrs.get(_HISTORY, "").split()
    if earlier is None:  # dropped with its dimension, so it may be any
        history += [_stream(each, protocol) for each in np.ravel(initial["dynamics"].values) for protocol in protocols]
    else:
        pairs = (np.ravel(each.values) for each in xr.broadcast(initial["dynamics"], earlier))
        history += [_stream(*pair) for pair in zip(*pairs, strict=True)]
    dynamics, known = dynamics_of(describe(job) | {"seed": job.seed}), set(history)
    if any(_stream(dynamics, protocol) in known for protocol in protocols):
        warn(
            f"initial comes from a run with the same method and the seed {job.seed}, so this one would repeat its "
            "random numbers, and its averages would be wrong. Give each leg a new seed, or extend a checkpoint"
        )
    return list(dict.fromkeys(history))[-_LONGEST_HISTORY:]


def note_history(result: xr.Dataset, history: list[str]) -> None:
    """So that a leg which returns to an earlier temperature and seed is noticed too."""
    for variable in result.data_vars.values():
        if history and "site" in variable.dims:
            variable.attrs[_HISTORY] = " ".join(history)


def _stream(dynamics: Any, protocol: Any) -> str:
    """Both axes draw the same numbers, and under common noise all protocols do."""
    from .._format.metadata import COMMON_NOISE

    protocol = "" if COMMON_NOISE in str(dynamics) else protocol
    return hashlib.blake2b(f"{str(dynamics).partition(', along')[0]} {protocol}".encode(), digest_size=6).hexdigest()
