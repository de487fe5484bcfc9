"""`gpu-wtm run` on several sizes."""

import argparse
from pathlib import Path
from typing import Any


def options_by_size(options: argparse.Namespace) -> list[argparse.Namespace]:
    """In a scan, each size has seeds and a checkpoint of its own."""
    from .._base import checks
    from .._base.random import dynamics_key

    def with_changes(**changes: Any) -> argparse.Namespace:
        return argparse.Namespace(**vars(options) | changes)

    if len(sizes := options.size or [None]) == 1:
        return [with_changes(size=sizes[0])]
    if not all(size.isdecimal() for size in sizes) or len(set(map(int, sizes))) < len(sizes):
        raise ValueError(f"a scan takes different sides, as in --size 4 6 8, not {' '.join(sizes)}")
    if options.initial:
        raise ValueError("--initial has the states of one size, so it cannot start a scan")
    parts = []
    for size in sorted(map(int, sizes)):
        given = {name: seed for name in ("seed", "disorder_seed") if (seed := getattr(options, name)) is not None}
        own: dict[str, Any] = {
            name: dynamics_key(checks.seed_or_drawn(seed), f"size {size}") >> 11 for name, seed in given.items()
        }
        if options.checkpoint:
            path = Path(options.checkpoint)
            own["checkpoint"] = str(path.with_name(f"{path.stem}-{size}{path.suffix}"))
        parts.append(with_changes(size=str(size), **own))
    return parts


def check(glasses: list[Any], method: Any, job: dict[str, Any], parts: list[argparse.Namespace]) -> None:
    """So that the largest size is not refused after the others have run."""
    from .._job.dataset import refuse_if_too_large
    from .._job.job import make_job

    for glass, own in zip(glasses, parts, strict=True):
        refuse_if_too_large(make_job(glass, method, **job, keep_spins=not own.no_spins))


def joined(options: argparse.Namespace, finished: list[Any], unfinished: Any = None) -> Any:
    from .._analysis.results.join import join

    results = finished + [unfinished] * (unfinished is not None)
    if len(options.size or ()) < 2 or not results:
        return results[0] if results else None
    scan = join(results, "size", sorted(map(int, options.size))[: len(results)])
    scan.attrs["partial"] |= len(results) < len(options.size)
    return scan.assign_attrs({} if options.seed is None else {"scan_seed": options.seed})
