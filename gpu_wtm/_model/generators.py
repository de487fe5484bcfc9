"""The models that are made on demand, by name."""

from collections.abc import Callable
from typing import Any

from .glass import SpinGlass
from .labels import arguments_of
from .lattice import edwards_anderson
from .mean_field import random_regular, sherrington_kirkpatrick

_GENERATORS: tuple[Callable[..., SpinGlass], ...] = (edwards_anderson, sherrington_kirkpatrick, random_regular)


def generate(samples: range, model: str, **arguments: Any) -> SpinGlass:
    if str(arguments["couplings"]).startswith(("custom", "given")):
        raise ValueError(
            "this glass has couplings from an array or a function of your own, and a result does not hold that"
        )
    (generator,) = (each for each in _GENERATORS if each.__name__ == model)
    return generator(samples=samples.stop, **arguments)[samples.start :]


def generate_from(label: str, samples: range) -> SpinGlass:
    if not (arguments := arguments_of(label)):
        raise ValueError("this glass was given as arrays or a file, and a result does not hold its couplings")
    return generate(samples, **arguments)
