"""The options that choose measurements."""

import argparse
import runpy
from pathlib import Path
from typing import Any

from .method_options import values_of

_CHOICES = (
    "overlap",
    "snapshots",
    "records",
    "moments",
    "valleys",
    "barriers",
    "inherent-states",
    "spatial-correlation",
)


def add_measure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("further measurements")
    group.add_argument(
        "--measure", nargs="+", action="extend", choices=_CHOICES, default=[], help="tempering always has moments"
    )
    group.add_argument("--all-pairs", action="store_true", help="of runs, for overlap and spatial-correlation")
    group.add_argument(
        "--histogram", nargs=3, action="extend", type=float, metavar=("LOW", "HIGH", "BINS"), help="of the energy"
    )
    group.add_argument("--burn-in", type=float, help="where the histogram starts")
    group.add_argument("--waiting-times", nargs="+", action="extend", metavar="t", help="for the autocorrelation")
    group.add_argument(
        "--observable",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE.py:FUNCTION",
        help="runs that file, and measures with it",
    )


def measures_moments(options: argparse.Namespace) -> bool:
    return options.method == "tempering" or "moments" in options.measure


def measurements_from(options: argparse.Namespace) -> list[Any]:
    import numpy as np

    from .. import _measurements as kinds

    pairs = {"all_pairs": options.all_pairs}
    of_pairs = {"overlap": kinds.Overlap(**pairs), "spatial-correlation": kinds.SpatialCorrelation(**pairs)}
    if options.all_pairs and not of_pairs.keys() & options.measure:
        raise ValueError("--all-pairs is for --measure overlap or spatial-correlation")
    simple = {
        **of_pairs,
        "snapshots": kinds.Snapshots(),
        "records": kinds.Records(),
        "moments": kinds.Moments(),
        "valleys": kinds.Valleys(),
        "barriers": kinds.Barriers(),
        "inherent-states": kinds.InherentStates(),
    }
    measure = [simple[name] for name in dict.fromkeys(options.measure + ["moments"] * measures_moments(options))]
    if options.histogram:
        if len(options.histogram) > 3:
            raise ValueError("a job holds one histogram, and --histogram is given twice")
        low, high, bins = options.histogram
        if not (bins.is_integer() and 1 <= bins <= 1e6):
            raise ValueError(f"--histogram takes LOW HIGH BINS, with 1 to a million bins, not {bins:g}")
        measure.append(kinds.EnergyHistogram(np.linspace(low, high, int(bins) + 1), options.burn_in or 0))
    elif options.burn_in is not None:
        raise ValueError("--burn-in is for --histogram")
    if options.waiting_times:
        measure.append(kinds.Autocorrelation(values_of("waiting-times", options.waiting_times)))
    return measure + [kinds.Observable(*_function_in(each)) for each in options.observable]


def _function_in(words: str) -> tuple[str, Any]:
    path, _, name = words.rpartition(":")
    if not Path(path).is_file():
        raise ValueError(f"--observable takes FILE.py:FUNCTION, and {words!r} names no file")
    try:
        defined = runpy.run_path(path)
    except Exception as error:
        raise ValueError(f"{path} raised {type(error).__name__}: {error}") from None
    if name not in defined:
        raise ValueError(f"{path} has no function {name!r}")
    return name, defined[name]
