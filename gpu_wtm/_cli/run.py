"""Simulate an ensemble, and print its averages."""

import argparse
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from . import common
from .method_options import add_method_options, method_from, values_of

_LATTICE_OPTIONS = ("size", "dimension", "couplings", "open", "samples", "disorder_seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("model")
    model.add_argument("--size", metavar="L", help="the lattice's side, or its shape as in 16x16x4 (default: 10)")
    model.add_argument("--dimension", type=int, help="default: 3")
    model.add_argument("--couplings", choices=("gaussian", "bimodal", "ferro"), help="default: gaussian")
    model.add_argument("--open", action="store_true", default=None, help="open boundaries instead of periodic ones")
    model.add_argument("--samples", metavar="N|A:B", help="how many, or samples A to B - 1 of a job array (default: 1)")
    model.add_argument("--instance", metavar="FILE", help="one sample from a file, instead of a lattice")
    common.add_instance_options(model)

    method = add_method_options(parser, "wtm", with_defaults=True)
    method.add_argument("--field", nargs="+", metavar="H", help="a uniform field: a number or a schedule")

    run = parser.add_argument_group("run")
    axis = run.add_mutually_exclusive_group()
    axis.add_argument("--time", nargs="+", metavar="t", help="the end, or several points, in intrinsic time")
    axis.add_argument("--flips-per-spin", nargs="+", metavar="n", help="the same in flips per spin (default: 1000)")
    run.add_argument("--final-only", action="store_true", help="measure at the end alone")
    run.add_argument("--runs", type=int, default=1, help="on each sample (default: 1)")
    run.add_argument("--seed", type=int, help="default: drawn, and recorded")
    run.add_argument("--disorder-seed", type=int, help="default: the same as --seed")
    run.add_argument("--checkpoint", metavar="PATH", help="save progress there, and resume from it")
    run.add_argument("--checkpoint-every", type=float, default=60, metavar="SECONDS", help="default: 60")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    common.add_machine_options(parser)

    measure = parser.add_argument_group("further measurements")
    measure.add_argument("--measure", nargs="+", choices=("overlap", "snapshots", "records"), default=[])
    measure.add_argument("--histogram", nargs=3, type=float, metavar=("LOW", "HIGH", "BINS"), help="of the energy")
    measure.add_argument("--burn-in", type=float, help="where the histogram starts")
    measure.add_argument("--waiting-times", nargs="+", metavar="t", help="for the autocorrelation")

    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="FILE", help="write the result as NetCDF")
    output.add_argument(
        "--plot", nargs="?", const="", metavar="FILE", help="draw it (default: beside --out, or run.png)"
    )
    output.add_argument("--force", action="store_true", help="replace files that exist")
    output.add_argument("--no-spins", action="store_true", help="leave the final and best states out")
    output.add_argument("--json", action="store_true", help="print JSON instead of a table")
    output.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")


def main(options: argparse.Namespace) -> None:
    from .._base.files import check_writable, write_result
    from .._model.glass import model_of
    from .._run.simulate import simulate
    from . import plot, report

    picture = None if options.plot is None else options.plot or Path(options.out or "run").with_suffix(".png")
    common.refuse_same_file(
        **{"--out": options.out, "--plot": picture, "--checkpoint": options.checkpoint, "--instance": options.instance}
    )
    if options.out is not None:
        check_writable(options.out, options.force)
    if picture:
        plot.check_picture(picture, options.force)
    method, measure, axis, glass = method_from(options), _measurements(options), _axis(options), _glass(options)

    with ExitStack() as stack:
        result = simulate(
            glass,
            method,
            **axis,
            runs=options.runs,
            measure=measure,
            seed=options.seed,
            backend=options.backend,
            threads=options.threads,
            devices=options.devices,
            progress=options.progress,
            checkpoint=options.checkpoint,
            checkpoint_every=options.checkpoint_every,
            client=stack.enter_context(_client(options.scheduler)) if options.scheduler else None,
            keep_spins=not options.no_spins,
        )
    try:
        if options.out:
            write_result(result, options.out, options.force)
    finally:  # the averages are worth having even if the disk is full
        (report.print_json if options.json else report.print_tables)(result, model_of(glass).terms)
    if picture:
        plot.draw(result, picture)


def _glass(options: argparse.Namespace) -> Any:
    from .._base import checks
    from .._model.lattice import edwards_anderson

    if options.instance:
        if given := [name for name in _LATTICE_OPTIONS if getattr(options, name) is not None]:
            raise ValueError(f"--{given[0].replace('_', '-')} is for a lattice; --instance is one sample, with --runs")
        return common.read_instance(options.instance, options)
    if options.convention or options.maximize or options.sum_repeats:
        raise ValueError("--convention, --maximize and --sum-repeats are for --instance")

    if not re.fullmatch(r"\d+([x,]\d+)*", options.size or "10"):
        raise ValueError(f"--size takes a side such as 10 or a shape such as 16x16x4, not {options.size!r}")
    shape = [int(side) for side in re.split("[x,]", options.size or "10")]
    if len(shape) == 1:
        shape *= checks.whole_number("--dimension", 3 if options.dimension is None else options.dimension, 1, 24)
    elif options.dimension not in (None, len(shape)):
        raise ValueError(f"--size {options.size} does not have {options.dimension} dimensions")

    samples = re.fullmatch(r"(?:(\d+):)?(\d+)", options.samples or "1")
    if not samples or int(samples[1] or 0) >= int(samples[2]):
        raise ValueError(f"--samples takes a positive count or a range such as 1000:2000, not {options.samples!r}")
    if samples[1] and options.seed is None:
        raise ValueError("a range of --samples needs --seed, or the parts would not belong to one job")
    seed = options.seed if options.disorder_seed is None else options.disorder_seed
    kind = options.couplings or "gaussian"
    glass = edwards_anderson(shape, int(samples[2]), couplings=kind, periodic=not options.open, seed=seed)
    return glass[int(samples[1] or 0) :]


def _axis(options: argparse.Namespace) -> dict[str, Any]:
    name = "time" if options.time else "flips_per_spin"
    points = values_of(name.replace("_", "-"), getattr(options, name) or ["1000"])
    if options.final_only:
        points = points[-1:] if isinstance(points, list) else [points]
    return {name: points}


def _measurements(options: argparse.Namespace) -> list[Any]:
    import numpy as np

    from .._measurements import Autocorrelation, EnergyHistogram, Overlap, Records, Snapshots

    simple = {"overlap": Overlap(), "snapshots": Snapshots(), "records": Records()}
    measure = [simple[name] for name in dict.fromkeys(options.measure)]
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


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed (the extra 'dask')") from None
    try:
        return Client(address, timeout=10)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None
