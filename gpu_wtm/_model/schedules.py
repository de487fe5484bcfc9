"""Values that change along a run's axis. Each is simulated as a staircase that ignores the run's length."""

from __future__ import annotations

import ast
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from .._base import checks, portable
from .graph import digest_of

Staircase = tuple[np.ndarray, np.ndarray]  # where each stage starts, and its value

_GROWTH = 1 + 1 / 64
_LOG_GROWTH = 0.015504186535965254  # spelled out, since C libraries may round a logarithm differently
_RAMP_STAGES = 256
MOST_RAMP_STAGES = 2**22
_SINE_STAGES = 256
_MOST_PERIODS = 2**14


class Schedule(ABC):
    """The common type of `Steps`, `Ramp`, `GemanGeman` and `Sine`: a temperature or field that changes during a run.

    A schedule follows the time or the flips per spin, whichever the run counts. It is simulated as a staircase that
    does not depend on the length of the run. At each step the WTM draws all its waits again, which is exact because
    they have no memory.

    If a method has a list with a schedule in it, the result has the dimension `schedule`; a second such list is
    `field_schedule`. Select from it with the schedule itself.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> quench, slow = gw.Steps({0: 2, 5: 0.5}), gw.Ramp(2, 0.5, 10)
        >>> result = gw.simulate(glass, gw.WTM([quench, slow]), time=[4, 8], seed=2)
        >>> result.sel(schedule=quench).temperature_now.values.tolist()
        [2.0, 0.5]
    """

    @abstractmethod
    def _extremes(self) -> tuple[float, ...]: ...

    @abstractmethod
    def _staircase(self, end: float) -> Staircase: ...

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """Its label in a result, so that xarray can select by the schedule itself."""
        return np.array(repr(self), dtype)


@dataclass(frozen=True, repr=False)
class GemanGeman(Schedule):
    """The logarithmic cooling of Geman and Geman.

        T = T0 / (1 + ln(1 + t))

    It is simulated in steps. Each lasts while 1 + t grows by 1/64, and has the value of its middle.

    Args:
        T0: the temperature at first.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.WTM(gw.GemanGeman(5)).temperature
        GemanGeman(T0=5.0)
    """

    T0: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "T0", checks.real_number("T0", self.T0))

    def __repr__(self) -> str:
        return f"GemanGeman(T0={self.T0!r})"

    def _extremes(self) -> tuple[float, ...]:
        return (self.T0,)

    def _staircase(self, end: float) -> Staircase:
        count = int(math.log1p(end) / _LOG_GROWTH) + 2
        starts = np.concatenate([[1.0], np.cumprod(np.full(count - 1, _GROWTH))]) - 1
        return starts, self.T0 / (1 + (np.arange(count) + 0.5) * _LOG_GROWTH)


@dataclass(frozen=True, repr=False)
class Ramp(Schedule):
    """A temperature or field that changes at a constant rate, and then stays at its last value.

        start + (end - start) t / duration

    It is simulated as equal steps, each with the value of its middle. Points that are much finer get a warning.

    Args:
        start: the value at first.
        end: the value at last.
        duration: how long the change takes.
        steps: how many steps it takes, up to 4,194,304. To see single avalanches, give one for each point.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.WTM(gw.Ramp(2, 0.1, 1000)).temperature
        Ramp(start=2.0, end=0.1, duration=1000.0)
    """

    start: float
    end: float
    duration: float
    steps: int = _RAMP_STAGES

    def __post_init__(self) -> None:
        vars(self).update(
            start=checks.real_number("a ramp's start", self.start),
            end=checks.real_number("a ramp's end", self.end),
            duration=checks.positive_number("a ramp's duration", self.duration),
            steps=checks.whole_number("a ramp's steps", self.steps, most=MOST_RAMP_STAGES),
        )

    def __repr__(self) -> str:
        steps = f", steps={self.steps}" if self.steps != _RAMP_STAGES else ""
        return f"Ramp(start={self.start!r}, end={self.end!r}, duration={self.duration!r}{steps})"

    def _extremes(self) -> tuple[float, ...]:
        return self.start, self.end

    def _staircase(self, end: float) -> Staircase:
        fractions = np.arange(self.steps + 1) / self.steps
        middles = self.start + (self.end - self.start) * (fractions[:-1] + 0.5 / self.steps)
        return fractions * self.duration, np.append(middles, self.end)


@dataclass(frozen=True, init=False, repr=False)
class Steps(Schedule):
    """A temperature or field that changes at given moments.

    If it changes at time 100, a measurement at time 100 is taken just before the change. A change past the end of the
    run gets a warning, and is reached if a checkpoint is extended.

    Args:
        values: for each moment, the value that holds from then on. The first moment is 0. A value may be a schedule,
            whose clock then starts at that moment.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.Steps({0: 0.8, 1e4: gw.Ramp(0.8, 0.6, 100)})
        Steps({0.0: 0.8, 10000.0: Ramp(start=0.8, end=0.6, duration=100.0)})
    """

    _items: tuple[tuple[float, float | Schedule], ...]

    def __init__(self, values: Mapping[float, float | Schedule]) -> None:
        if not isinstance(values, Mapping):
            raise TypeError(f"Steps takes a mapping such as {{0: 0.8, 1e4: 0.6}}, not {values!r}")
        starts = [checks.real_number("a key of Steps", start, 0) for start in values]
        checked = [
            each if isinstance(each, Schedule) else checks.real_number("a value of Steps", each)
            for each in values.values()
        ]
        items = sorted(zip(starts, checked, strict=True), key=itemgetter(0))
        if not items or items[0][0] != 0:
            raise ValueError("Steps needs a value at 0, where the run starts")
        object.__setattr__(self, "_items", tuple(items))

    def __repr__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        return f"Steps({dict(self._items)})"

    @cached_property
    def _is_composed(self) -> bool:
        return any(isinstance(value, Schedule) for _, value in self._items)

    def _extremes(self) -> tuple[float, ...]:
        if self._is_composed:
            return tuple(each for _, value in self._items for each in as_schedule(value)._extremes())
        return tuple(map(itemgetter(1), self._items))

    def _staircase(self, end: float) -> Staircase:
        if not self._is_composed:
            return self._stairs
        parts = []
        for (start, value), (stop, _) in zip(self._items, [*self._items[1:], (math.inf, 0)], strict=True):
            starts, values = as_schedule(value)._staircase(max(min(stop, end) - start, 0))
            parts.append(np.stack([start + starts, values])[:, start + starts < stop])
        starts, values = np.concatenate(parts, axis=1)
        return starts, values

    @cached_property
    def _stairs(self) -> Staircase:
        starts, values = np.array(self._items).T
        return starts, values


class StepsOfArrays(Steps):
    """For up to millions of steps, with rising starts from 0. Its text is a digest, so no result may record it."""

    def __init__(self, starts: np.ndarray, values: np.ndarray) -> None:
        vars(self).update(_items=(), _stairs=(starts, values), _text=f"Steps({digest_of(starts, values)})")

    __eq__, __hash__ = object.__eq__, object.__hash__

    def _extremes(self) -> tuple[float, ...]:
        return self._stairs[1].min(), self._stairs[1].max()


@dataclass(frozen=True, repr=False)
class Sine(Schedule):
    """An oscillating field or temperature.

        offset + amplitude × sin(2π (t - start) / period)

    A period is simulated as 256 steps, each with the value of its middle. Those middles are at whole multiples of
    period / 256, so points at round phases see no lag. A run may have up to 16,384 periods.

    Args:
        amplitude: the height of a peak above the offset.
        period: the length of one oscillation.
        start: when it begins. Before that, the value is the offset.
        offset: the value about which it oscillates.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.WTM(0.8, field=gw.Sine(0.1, 64)).field
        Sine(amplitude=0.1, period=64.0, start=0.0)
    """

    amplitude: float
    period: float
    start: float = 0
    offset: float = 0

    def __post_init__(self) -> None:
        vars(self).update(
            amplitude=checks.real_number("a sine's amplitude", self.amplitude),
            period=checks.positive_number("a sine's period", self.period),
            start=checks.real_number("a sine's start", self.start, least=0),
            offset=checks.real_number("a sine's offset", self.offset),
        )
        if self.period < 1e-10 * self.start:
            raise ValueError(f"a period of {self.period:g} cannot be resolved at the time {self.start:g}")

    def __repr__(self) -> str:
        offset = f", offset={self.offset!r}" if self.offset else ""
        return f"Sine(amplitude={self.amplitude!r}, period={self.period!r}, start={self.start!r}{offset})"

    def _extremes(self) -> tuple[float, ...]:
        return self.offset + self.amplitude, self.offset - self.amplitude, self.offset

    def _staircase(self, end: float) -> Staircase:
        if (periods := max(end - self.start, 0) / self.period) > _MOST_PERIODS:
            raise ValueError(f"{self!r} has {periods:.3g} periods up to {end:g}, past the limit of {_MOST_PERIODS:,}")
        rising = portable.cos_and_sin(np.arange(_SINE_STAGES // 4) * (2 * np.pi / _SINE_STAGES))[1]
        half = np.concatenate([rising, [1], rising[:0:-1]])
        stages = np.arange(int(periods * _SINE_STAGES) + 3)
        starts = np.where(stages > 0, self.start + (stages - 0.5) * (self.period / _SINE_STAGES), 0)
        return starts, self.amplitude * np.append(half, -half)[stages % _SINE_STAGES] + self.offset


def as_schedule(value: float | Schedule) -> Schedule:
    return value if isinstance(value, Schedule) else Steps({0: value})


def read_values(text: Any) -> Any:
    """A number, a schedule or a list of them, from the text that a result records."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.List):
            return [value(each) for each in node.elts]
        if isinstance(node, ast.Dict):
            return {value(key): value(each) for key, each in zip(node.keys, node.values, strict=True) if key}
        if not isinstance(node, ast.Call):
            return ast.literal_eval(node)
        kind = {each.__name__: each for each in (GemanGeman, Ramp, Sine, Steps)}[ast.unparse(node.func)]
        return kind(*map(value, node.args), **{str(each.arg): value(each.value) for each in node.keywords})

    try:
        return value(ast.parse(text, mode="eval").body) if isinstance(text, str) else float(text)
    except (SyntaxError, KeyError):
        raise ValueError(f"{text[:60]!r} is not a number or a schedule") from None


def in_short(value: float | Schedule) -> str:
    """For a legend or a heading."""
    if isinstance(value, GemanGeman):
        return f"Geman-Geman from {value.T0:g}"
    if isinstance(value, Ramp):
        steps = f" in {value.steps} steps" if value.steps != _RAMP_STAGES else ""
        return f"{value.start:g} → {value.end:g} over {value.duration:g}{steps}"
    if isinstance(value, Sine):
        wave = f"{value.amplitude:g} sin, period {value.period:g}" + f" from {value.start:g}" * (value.start > 0)
        return f"{value.offset:g} + " * bool(value.offset) + wave
    if isinstance(value, Steps) and value._is_composed:
        parts = [f"from {start:g}, " * bool(start) + in_short(each) for start, each in value._items]
        return "; ".join(parts) if len(parts) <= 3 else f"{parts[0]}; and {len(parts) - 1} more parts"
    starts, values = as_schedule(value)._staircase(0)
    if len(values) > 3:
        return f"{values[0]:g} → {values[-1]:g} in {len(values)} steps to {starts[-1]:g}"
    return " → ".join(
        f"{each:g} at {start:g}" if start else f"{each:g}" for start, each in zip(starts, values, strict=True)
    )
