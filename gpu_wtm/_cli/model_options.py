"""The options that describe a glass."""

import argparse
import re
from typing import Any

from . import common

_LATTICE_OPTIONS = ("size", "dimension", "couplings", "open", "samples", "disorder_seed")


def add_model_options(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("model")
    model.add_argument("--size", "-L", metavar="L", help="the lattice's side, or its shape as in 16x16x4 (default: 10)")
    model.add_argument("--dimension", type=int, help="default: 3")
    model.add_argument("--couplings", choices=("gaussian", "bimodal", "ferro"), help="default: gaussian")
    model.add_argument("--open", action="store_true", default=None, help="open boundaries instead of periodic ones")
    model.add_argument("--samples", metavar="N|A:B", help="how many, or samples A to B - 1 of a job array (default: 1)")
    model.add_argument("--instance", metavar="FILE", help="one sample from a file, instead of a lattice")
    common.add_instance_options(model)


def glass_from(options: argparse.Namespace, earlier: Any) -> Any:
    """A lattice is by default that of the earlier result, if there is one."""
    from .._analysis.results import glass_of
    from .._model.labels import lattice_arguments
    from .._model.lattice import edwards_anderson

    given = [name for name in _LATTICE_OPTIONS if getattr(options, name) is not None]
    if options.instance:
        if given:
            raise ValueError(f"--{given[0].replace('_', '-')} is for a lattice; --instance is one sample, with --runs")
        return common.read_instance(options.instance, options)
    if misplaced := [name for name in common.INSTANCE_OPTIONS if getattr(options, name)]:
        raise ValueError(f"--{misplaced[0].replace('_', '-')} is for --instance")

    lattice: dict[str, Any] = {"shape": (10, 10, 10), "couplings": "gaussian", "periodic": True, "seed": options.seed}
    samples = range(1)
    if earlier is not None:
        if earlier["glass"].ndim or not (found := lattice_arguments(earlier["glass"].item())):
            raise ValueError("--initial is not a result on one lattice, so give its glass with --instance")
        first = int(earlier["sample"].min())
        lattice, samples = found, range(first, first + glass_of(earlier).n_samples)
    lattice["shape"] = _shape(options, lattice["shape"])
    lattice["couplings"] = options.couplings or lattice["couplings"]
    lattice["periodic"] &= not options.open
    if options.disorder_seed is not None:
        lattice["seed"] = options.disorder_seed
    if options.samples:
        samples = _samples(options)
    return edwards_anderson(samples=samples.stop, **lattice)[samples.start :]


def _shape(options: argparse.Namespace, default: tuple[int, ...]) -> list[int]:
    from .._base import checks

    if options.size is None and options.dimension is None:
        return list(default)
    size = options.size or str(default[0])
    if not re.fullmatch(r"\d+([x,]\d+)*", size):
        raise ValueError(f"--size takes a side such as 10 or a shape such as 16x16x4, not {size!r}")
    shape = [int(side) for side in re.split("[x,]", size)]
    if len(shape) == 1:
        return shape * checks.whole_number(
            "--dimension", len(default) if options.dimension is None else options.dimension, 1, 24
        )
    if options.dimension not in (None, len(shape)):
        raise ValueError(f"--size {size} does not have {options.dimension} dimensions")
    return shape


def _samples(options: argparse.Namespace) -> range:
    try:
        ends = [common.count(word) for word in options.samples.split(":")]
    except ValueError:
        ends = []
    if len(ends) not in (1, 2) or not (samples := range(*ends)) or samples.start < 0:
        raise ValueError(f"--samples takes a positive count or a range such as 1000:2000, not {options.samples!r}")
    if len(ends) == 2 and options.seed is None:
        raise ValueError("a range of --samples needs --seed, or the parts would not belong to one job")
    return samples
