"""Simulate an ensemble, and print its averages."""

import argparse
import os
import time
from contextlib import ExitStack
from functools import partial
from typing import Any

from . import common, output, scan
from .measure_options import add_measure_options, measurements_from, measures_moments
from .method_options import add_method_options, method_from, values_of
from .model_options import add_model_options, glass_from


class _Unless(int):
    """A default that can be told from the same number given."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser, takes_a_scan=True)
    method = add_method_options(parser, "wtm", "tempering", with_defaults=True)
    method.add_argument("--field", nargs="+", metavar="H", help="a uniform field: a number or a schedule")
    method.add_argument("--ladder", nargs=2, metavar=("LOW", "HIGH"), help="tempering's temperatures, from a trial")
    method.add_argument("--cluster-moves", action="store_true", default=None, help="Houdayer's, for tempering")
    method.add_argument(
        "--multispin",
        action="store_true",
        default=None,
        help="for ±J couplings: far faster sweeps and tempering, at one bit a spin",
    )

    run = parser.add_argument_group("run")
    axis = run.add_mutually_exclusive_group()
    axis.add_argument("--time", nargs="+", metavar="t", help="the end, or several points, in intrinsic time")
    axis.add_argument("--lags", type=float, metavar="t", help="points in time up to this long after --waiting-times")
    axis.add_argument("--flips-per-spin", nargs="+", metavar="n", help="the same in flips per spin (default: 1000)")
    run.add_argument("--every", type=float, metavar="STEP", help="evenly spaced points, from the first to the last")
    run.add_argument("--common-noise", action="store_true", help="the entries of a list share their random numbers")
    run.add_argument("--final-only", action="store_true", help="measure at the end alone")
    run.add_argument(
        "--runs", type=common.count, default=_Unless(1), help="on each sample (default: 1, and 2 for tempering)"
    )
    run.add_argument(
        "--initial", metavar="RESULT", help="start from its final states, by default with its lattice, samples and runs"
    )
    run.add_argument("--best-since", type=float, default=0, metavar="t", help="start the best energy and records again")
    common.add_job_options(run)
    common.add_machine_options(parser)

    add_measure_options(parser)
    output.add_options(parser, "run", csv_has="its averages")


def main(options: argparse.Namespace) -> None:
    from .._run.simulate import simulate

    picture = output.checked_picture(options, "run")
    measure, axis = measurements_from(options), _axis(options)
    earlier = _earlier_result(options.initial)
    parts = scan.options_by_size(options)
    glasses = [glass_from(each, earlier) for each in parts]
    method, runs = method_from(options, max(glasses, key=lambda glass: glass.n_spins)), options.runs
    if isinstance(runs, _Unless):
        runs = earlier.sizes.get("run", 1) if earlier else 1 + (options.method == "tempering")
    job = {**axis, "runs": runs, "initial": earlier and earlier["spins"], "measure": measure}
    job |= {"best_since": options.best_since, "common_noise": options.common_noise}
    if len(parts) > 1:
        scan.check(glasses, method, job, parts)

    results: list[Any] = []
    started, is_resumed = time.perf_counter(), any(own.checkpoint and os.path.exists(own.checkpoint) for own in parts)
    for glass, own in zip(glasses, parts, strict=True):
        with ExitStack() as stack:
            stack.enter_context(output.keeping_finished_work(options, "run", partial(scan.joined, options, results)))
            results.append(simulate(glass, method, **job, **common.job_arguments(own, stack)))
    effort = time.perf_counter() - started, is_resumed
    output.deliver(scan.joined(options, results), glasses[0], picture, options, "run", effort)


def _earlier_result(path: str | None) -> Any:
    from .._analysis.results.inputs import opened

    if path is None:
        return None
    earlier = opened(path)
    if "spins" not in earlier:
        raise ValueError(f"{path} was written with --no-spins, so it has no states to start from")
    if earlier.attrs.get("partial"):
        raise ValueError(f"{path} is from an interrupted run; finish it first")
    return earlier


def _axis(options: argparse.Namespace) -> dict[str, Any]:
    if options.lags is not None:
        from .._job.plan import lags

        if not options.waiting_times or options.every is not None or options.final_only:
            raise ValueError("--lags takes --waiting-times, and neither --every nor --final-only")
        return {"time": lags(values_of("waiting-times", options.waiting_times), options.lags)}
    name = (
        "time"
        if options.time or ((options.multispin or measures_moments(options)) and not options.flips_per_spin)
        else "flips_per_spin"
    )
    points = values_of(name.replace("_", "-"), getattr(options, name) or ["1000"])
    if options.every is not None:
        points = _evenly_spaced(points, options)
    if options.final_only:
        points = points[-1:] if isinstance(points, list) else [points]
        points = [points[0] / 2, *points] if measures_moments(options) and points[0] > 0 else points  # a burn-in
    return {name: points}


def _evenly_spaced(points: Any, options: argparse.Namespace) -> list[float]:
    """A single point is the last, and the first is then 0."""
    from .._base import checks

    ends, step = points if isinstance(points, list) else [0, points], checks.positive_number("--every", options.every)
    if len(ends) != 2 or options.final_only:
        raise ValueError("--every takes the last point, or the first and the last, and no --final-only")
    first, last = checks.increasing("the first and the last point", ends).tolist()
    if (count := (last - first) / step) > 1e7:
        raise ValueError(f"--every {step:g} makes {count:.2g} points, past the limit of 1e7")
    return [first + step * place for place in range(int(count + 1e-9) + 1)]
