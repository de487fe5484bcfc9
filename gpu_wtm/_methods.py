"""The three methods, as small frozen values."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from . import _checks
from ._glass import LARGEST_ENERGY
from ._schedules import Schedule, as_schedule

RATES = ("metropolis", "symmetric", "heat-bath")
ORDERS = ("random", "sweep")

Value = float | Schedule
Values = Value | Sequence[Value] | np.ndarray


@dataclass(frozen=True)
class WTM:
    """The Waiting Time Method of Dall and Sibani.

    A flip that costs Δ has the mean wait max(1, exp(Δ/T)) with `rates="metropolis"`, exp(Δ/2T) with
    "symmetric" and 1 + exp(Δ/T) with "heat-bath". `field` is a uniform field. Both it and
    `temperature` take a number or a schedule, and one of them may be a list.
    """

    temperature: Values
    _: KW_ONLY
    rates: str = "metropolis"
    field: Values = 0

    def __post_init__(self) -> None:
        _checks.one_of("rates", self.rates, RATES)
        _check_thermal(self)


@dataclass(frozen=True)
class Metropolis:
    """Metropolis, with N attempts per unit of time.

    `order="random"` picks each site independently. "sweep" visits them in turn: other kinetics, and
    faster. `temperature` and `field` are as for the WTM.
    """

    temperature: Values
    _: KW_ONLY
    order: str = "random"
    field: Values = 0

    def __post_init__(self) -> None:
        _checks.one_of("order", self.order, ORDERS)
        _check_thermal(self)


@dataclass(frozen=True)
class EO:
    """Extremal Optimization: flips the spin of rank n with probability ∝ n^-gamma.

    Rank 1 lowers the energy most, and ties are broken at random. `gamma` may be a list.
    """

    gamma: float | Sequence[float] | np.ndarray

    def __post_init__(self) -> None:
        if any(isinstance(value, Schedule) for value in _as_tuple(self.gamma)):
            raise TypeError("gamma must be a number or a list of numbers, not a schedule")
        object.__setattr__(self, "gamma", _checked_values("gamma", self.gamma, least=0))


Method = WTM | Metropolis | EO


@dataclass(frozen=True)
class Setting:
    """A method at one entry of its list."""

    rule: str  # a name of kernels/layout.h's enum Method
    temperature: Value = 0.0
    field: Value = 0.0
    gamma: float = 0.0

    @property
    def largest_field(self) -> float:
        return max(map(abs, as_schedule(self.field)._extremes()))

    def spelled_out(self) -> str:
        """Seeds the dynamics, so any change to this text changes every trajectory."""
        return f"{self.rule} {as_schedule(self.temperature)!r} {as_schedule(self.field)!r} {self.gamma!r}"


def settings_of(method: Method) -> list[Setting]:
    if isinstance(method, EO):
        return [Setting("EXTREMAL", gamma=gamma) for gamma in _as_tuple(method.gamma)]
    rule = f"WTM_{method.rates}" if isinstance(method, WTM) else f"METROPOLIS_{method.order}"
    return [
        Setting(rule.upper().replace("-", "_"), temperature, field)
        for temperature in _as_tuple(method.temperature)
        for field in _as_tuple(method.field)
    ]


def listed_parameter(method: Method) -> tuple[str, list[Any]] | None:
    """The result's leading dimension and its labels, if the method has a list."""
    for name, values in vars(method).items():
        if isinstance(values, tuple):
            if any(isinstance(value, Schedule) for value in values):
                return "schedule", [repr(value) for value in values]
            return name, list(values)
    return None


def _is_list(values: Any) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) > 0


def _as_tuple(values: Any) -> tuple[Any, ...]:
    return tuple(values) if _is_list(values) else (values,)


def _checked_values(name: str, values: Any, least: float) -> Any:
    checked = tuple(
        value if isinstance(value, Schedule) else _checks.real_number(name, value) for value in _as_tuple(values)
    )
    for value in checked:
        for extreme in as_schedule(value)._extremes():
            if abs(_checks.real_number(name, extreme, least)) > LARGEST_ENERGY:
                raise ValueError(f"{name} must be at most {LARGEST_ENERGY:g} in size, not {extreme:g}")
    if not checked:
        raise ValueError(f"the list for {name} is empty")
    if len(set(map(as_schedule, checked))) < len(checked):
        raise ValueError(f"the list for {name} repeats a value, which would repeat its trajectories; use runs")
    return checked if _is_list(values) else checked[0]


def _check_thermal(method: WTM | Metropolis) -> None:
    if _is_list(method.temperature) and _is_list(method.field):
        raise ValueError("temperature and field cannot both be lists; run one job for each field")
    object.__setattr__(method, "temperature", _checked_values("temperature", method.temperature, least=0))
    object.__setattr__(method, "field", _checked_values("field", method.field, least=-math.inf))
