"""Simulate an ensemble, and print its averages."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from . import common, output
from .method_options import add_method_options, method_from, values_of
from .model_options import add_model_options, glass_from


class _Unless(int):
    """A default that can be told from the same number given."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    method = add_method_options(parser, "wtm", "tempering", with_defaults=True)
    method.add_argument("--field", nargs="+", metavar="H", help="a uniform field: a number or a schedule")
    method.add_argument("--ladder", nargs=2, metavar=("LOW", "HIGH"), help="tempering's temperatures, from a trial")
    method.add_argument("--cluster-moves", action="store_true", default=None, help="Houdayer's, for tempering")

    run = parser.add_argument_group("run")
    axis = run.add_mutually_exclusive_group()
    axis.add_argument("--time", nargs="+", metavar="t", help="the end, or several points, in intrinsic time")
    axis.add_argument("--flips-per-spin", nargs="+", metavar="n", help="the same in flips per spin (default: 1000)")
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

    measure = parser.add_argument_group("further measurements")
    measure.add_argument(
        "--measure",
        nargs="+",
        choices=("overlap", "snapshots", "records", "moments"),
        default=[],
        help="tempering always has moments",
    )
    measure.add_argument("--histogram", nargs=3, type=float, metavar=("LOW", "HIGH", "BINS"), help="of the energy")
    measure.add_argument("--burn-in", type=float, help="where the histogram starts")
    measure.add_argument("--waiting-times", nargs="+", metavar="t", help="for the autocorrelation")

    output.add_options(parser, "run", csv_has="its averages")


def main(options: argparse.Namespace) -> None:
    from .._run.simulate import simulate

    picture = output.checked_picture(options, "run")
    measure, axis = _measurements(options), _axis(options)
    earlier = _earlier_result(options.initial)
    glass = glass_from(options, earlier)
    method, runs = method_from(options, glass), options.runs
    if isinstance(runs, _Unless):
        runs = earlier.sizes.get("run", 1) if earlier else 1 + (options.method == "tempering")

    with ExitStack() as stack:
        stack.enter_context(_keeping_finished_work(options))
        result = simulate(
            glass,
            method,
            **axis,
            runs=runs,
            initial=earlier and earlier["spins"],
            best_since=options.best_since,
            measure=measure,
            **common.job_arguments(options, stack),
        )
    output.deliver(result, glass, picture, options)


@contextmanager
def _keeping_finished_work(options: argparse.Namespace) -> Iterator[None]:
    """Without a checkpoint, what was finished before a GPU failed would end with the process."""
    from .._backends.interface import DeviceFailed
    from .._base.files import write_result
    from .._run.simulate import KEPT_IN_MEMORY, partial_result

    try:
        yield
    except DeviceFailed as error:
        if not str(error).endswith(KEPT_IN_MEMORY):
            raise
        path = Path(options.out or "run").with_suffix(".partial.nc")
        write_result(partial_result(), path, options.force)
        raise DeviceFailed(str(error).replace(KEPT_IN_MEMORY, f"it is in {path}")) from None


def _earlier_result(path: str | None) -> Any:
    from .._analysis.results import opened

    if path is None:
        return None
    earlier = opened(path)
    if "spins" not in earlier:
        raise ValueError(f"{path} was written with --no-spins, so it has no states to start from")
    if earlier.attrs.get("partial"):
        raise ValueError(f"{path} is from an interrupted run; finish it first")
    return earlier


def _axis(options: argparse.Namespace) -> dict[str, Any]:
    name = "time" if options.time or (_measures_moments(options) and not options.flips_per_spin) else "flips_per_spin"
    points = values_of(name.replace("_", "-"), getattr(options, name) or ["1000"])
    if options.final_only:
        points = points[-1:] if isinstance(points, list) else [points]
        points = [points[0] / 2, *points] if _measures_moments(options) and points[0] > 0 else points  # a burn-in
    return {name: points}


def _measures_moments(options: argparse.Namespace) -> bool:
    return options.method == "tempering" or "moments" in options.measure


def _measurements(options: argparse.Namespace) -> list[Any]:
    import numpy as np

    from .._measurements import Autocorrelation, EnergyHistogram, Moments, Overlap, Records, Snapshots

    simple = {"overlap": Overlap(), "snapshots": Snapshots(), "records": Records(), "moments": Moments()}
    measure = [simple[name] for name in dict.fromkeys(options.measure + ["moments"] * _measures_moments(options))]
    if options.histogram:
        low, high, bins = options.histogram
        if not (bins.is_integer() and 1 <= bins <= 1e6):
            raise ValueError(f"--histogram takes LOW HIGH BINS, with 1 to a million bins, not {bins:g}")
        measure.append(EnergyHistogram(np.linspace(low, high, int(bins) + 1), options.burn_in or 0))
    elif options.burn_in is not None:
        raise ValueError("--burn-in is for --histogram")
    if options.waiting_times:
        measure.append(Autocorrelation(values_of("waiting-times", options.waiting_times)))
    return measure
