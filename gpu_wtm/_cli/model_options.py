"""The options that describe a glass."""

import argparse
import re
import sys
from typing import Any

from . import common

_MODELS = {"ea": "edwards_anderson", "sk": "sherrington_kirkpatrick", "regular": "random_regular"}
_OWN_OPTIONS = {
    "ea": ("dimension", "open", "open_axes", "dilution", "negative", "antiperiodic"),
    "regular": ("degree",),
}
_GENERATING = (
    "model",
    "size",
    "couplings",
    "samples",
    "disorder_seed",
    "random_field",
    *_OWN_OPTIONS["ea"],
    *_OWN_OPTIONS["regular"],
)


def add_model_options(parser: argparse.ArgumentParser, takes_a_scan: bool = False) -> None:
    model = parser.add_argument_group("model")
    model.add_argument(
        "--model", choices=_MODELS, help="a lattice (default), Sherrington-Kirkpatrick or random regular graphs"
    )
    model.add_argument(
        "--size",
        "-L",
        "-N",
        metavar="L",
        nargs="+" if takes_a_scan else None,
        help="the lattice's side, or its shape as in 16x16x4 (default: 10); else the number of spins"
        + ". Several make a scan" * takes_a_scan,
    )
    model.add_argument("--dimension", type=int, help="default: 3")
    model.add_argument("--degree", type=int, help="of the regular graphs (default: 3)")
    model.add_argument(
        "--couplings",
        metavar="KIND",
        help="gaussian (default), bimodal, ferro, or a distribution of scipy.stats as in laplace or uniform:-1:2",
    )
    model.add_argument("--open", action="store_true", default=None, help="open boundaries instead of periodic ones")
    model.add_argument("--open-axes", type=int, nargs="+", metavar="AXIS", help="the same along some axes, from 0")
    model.add_argument("--antiperiodic", type=int, metavar="AXIS", help="negate the bonds across that boundary")
    model.add_argument("--dilution", type=float, metavar="P", help="the chance that a bond is 0")
    model.add_argument(
        "--negative", type=float, metavar="P", help="the chance that a bimodal bond is -1 (default: 0.5)"
    )
    model.add_argument("--random-field", type=float, metavar="WIDTH", help="of Gaussian fields on the sites")
    model.add_argument("--samples", metavar="N|A:B", help="how many, or samples A to B - 1 of a job array (default: 1)")
    model.add_argument("--instance", metavar="FILE", help="one sample from a file, instead of a model")
    common.add_instance_options(model)


def glass_from(options: argparse.Namespace, earlier: Any = None) -> Any:
    """The model is by default that of the earlier result, if there is one."""
    from .._model.generators import generate
    from .._model.glass import terms_of
    from .._model.labels import arguments_of

    given = [name for name in _GENERATING if getattr(options, name) is not None]
    if options.instance:
        if given:
            raise ValueError(f"{_flag(given[0])} is for a lattice or another model; --instance is one sample")
        glass = common.read_instance(options.instance, options)
        print(
            f"gpu-wtm: {options.instance}: {common.what_was_read(terms_of(glass))}".replace("\n", "; "), file=sys.stderr
        )
        return glass
    if misplaced := [name for name in common.INSTANCE_OPTIONS if getattr(options, name)]:
        raise ValueError(f"{_flag(misplaced[0])} is for --instance")

    arguments: dict[str, Any] = {"model": _MODELS[options.model or "ea"], "couplings": "gaussian", "seed": options.seed}
    samples = range(1)
    if earlier is not None:
        if earlier["glass"].ndim or not (found := arguments_of(earlier["glass"].item())):
            raise ValueError("--initial is not a result on one generated glass, so give its glass with --instance")
        arguments = arguments if options.model and found["model"] != arguments["model"] else found
        samples = range(int(earlier["sample"].min()), int(earlier["sample"].max()) + 1)
    (model,) = (name for name, generator in _MODELS.items() if generator == arguments["model"])
    for owner, names in _OWN_OPTIONS.items():
        if owner != model and (misplaced := [name for name in names if name in given]):
            raise ValueError(f"{_flag(misplaced[0])} is for --model {owner}, not {model}")
    arguments |= _lattice(options, arguments) if model == "ea" else _mean_field(options, arguments, model)
    if options.couplings:
        arguments["couplings"] = _couplings(options.couplings)
    if options.random_field is not None:
        arguments["random_field"] = options.random_field
    if options.disorder_seed is not None:
        arguments["seed"] = options.disorder_seed
    glass = generate(_samples(options) if options.samples else samples, **arguments)
    return glass if earlier is None or options.samples else glass[earlier["sample"].values.ravel() - samples.start]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _lattice(options: argparse.Namespace, earlier: dict[str, Any]) -> dict[str, Any]:
    shape = _shape(options, earlier.get("shape", (10, 10, 10)))
    periodic = False if options.open else earlier.get("periodic", True)
    if options.open_axes and not options.open:
        if not set(options.open_axes) <= set(range(len(shape))):
            raise ValueError(f"--open-axes takes axes from 0 to {len(shape) - 1}")
        periodic = [axis not in options.open_axes for axis in range(len(shape))]
    extras = {name: getattr(options, name) for name in ("dilution", "negative", "antiperiodic")}
    return {"shape": shape, "periodic": periodic, **{name: each for name, each in extras.items() if each is not None}}


def _mean_field(options: argparse.Namespace, earlier: dict[str, Any], model: str) -> dict[str, Any]:
    if not (size := options.size or str(earlier.get("n_spins", ""))).isdecimal():
        raise ValueError(f"--model {model} takes the number of spins, as in --size 100")
    degree = earlier.get("degree", 3) if options.degree is None else options.degree
    return {"n_spins": int(size), **({"degree": degree} if model == "regular" else {})}


def _couplings(text: str) -> Any:
    from .._model.generated import COUPLINGS

    if text in COUPLINGS:
        return text
    from scipy import stats

    name, *parameters = text.split(":")
    if not isinstance(family := getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"--couplings takes {', '.join(COUPLINGS)} or a distribution of scipy.stats, not {name!r}")
    try:
        return family(*map(float, parameters)).ppf
    except (TypeError, ValueError):
        shapes = "".join(f":{each.upper()}" for each in (family.shapes or "").replace(",", "").split())
        raise ValueError(f"--couplings takes {name}{shapes}, and then optionally :LOCATION:SCALE") from None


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
