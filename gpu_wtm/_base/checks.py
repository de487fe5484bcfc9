"""Checks of user input that several modules share. Each names the argument in its message."""

import math
import numbers
import secrets
from collections.abc import Collection
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {int(value):,}")
    return int(value)


def real_number(name: str, value: Any, least: float = -math.inf) -> float:
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {'NaN' if math.isnan(value) else value}")
    if float(value) < least:
        wanted = "must not be negative" if least == 0 else f"must be at least {least:g}"
        raise ValueError(f"{name} {wanted}, but is {value}")
    return float(value) + 0.0  # the sum turns -0.0 into 0.0


def positive_number(name: str, value: Any) -> float:
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def finite_array(name: str, values: Any) -> np.ndarray:
    """A float64 copy."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype} values")
    array = array.astype(np.float64)
    if not np.isfinite(array).all():
        where = tuple(int(index) for index in np.argwhere(~np.isfinite(array))[0])
        found = "NaN" if np.isnan(array[where]) else array[where]
        raise ValueError(f"{name} must be finite, but {name}{list(where)} is {found}")
    return array


def increasing(name: str, values: Any, least: float = -math.inf) -> np.ndarray:
    array = np.atleast_1d(finite_array(name, values))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a flat sequence of at least one number")
    if (steps := np.flatnonzero(np.diff(array) <= 0)).size:
        raise ValueError(f"{name} must increase, but {array[steps[0] + 1]:g} follows {array[steps[0]]:g}")
    real_number(name, array[0], least)
    return array


def bin_edges(bins: Any, least: float = -math.inf) -> np.ndarray:
    if len(edges := increasing("the edges of the bins", bins, least)) < 2:
        raise ValueError("bins must be a number, or at least two edges")
    return edges


def spin_array(name: str, values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold spins of +1 or -1, not {array.dtype} values")
    if (wrong := np.abs(array) != 1).any():
        raise ValueError(f"{name} must hold spins of +1 or -1, but holds {array[wrong].flat[0]}")
    return array.astype(np.int8, copy=False)


def seed_or_drawn(seed: Any) -> int:
    # 53 bits survive JSON readers that hold every number as a double.
    return secrets.randbits(53) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
