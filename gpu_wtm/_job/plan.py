"""The stops of a run: measurement points, snapshots, marks and the stages of schedules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.structs import STOP, StopKind
from .._methods.base import Setting
from .._model.schedules import as_schedule

LONGEST_TIME = 1e250
MOST_STEPS = 2.0**52  # a double still counts these one by one

_MANTISSAS = ("1", "1.6", "2.5", "4", "6.3")


class Stop(NamedTuple):
    position: float
    kind: StopKind
    slot: int


def points_from(axis: str, given: Any, are_whole: bool = False) -> np.ndarray:
    """A number gives five points a decade from 1, and itself."""
    if np.ndim(given):
        points = checks.increasing(f"the points of {axis}", given, least=0)
    else:
        end = checks.positive_number(axis, given)
        grid = [float(f"{mantissa}e{power}") for power in range(int(np.log10(end)) + 1) for mantissa in _MANTISSAS]
        grid = sorted({float(round(point)) for point in grid}) if are_whole else grid
        points = np.array([*(point for point in grid if point < end), end])
    if points[-1] > LONGEST_TIME:
        raise ValueError(f"{axis} must be at most {LONGEST_TIME:g}, not {points[-1]:g}")
    return points


def lags(waiting_times: ArrayLike, longest: float) -> np.ndarray:
    """Makes the points of an aging run: each waiting time, and after it the lags 1, 1.6, 2.5, 4, 6.3, 10, and so on.

    Args:
        waiting_times: the times t_w at which the lags start.
        longest: the last lag.

    Returns:
        The points in order, for `time=` in `simulate`.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.lags([10, 100], 2).tolist()
        [10.0, 11.0, 11.6, 12.0, 100.0, 101.0, 101.6, 102.0]
    """
    starts = checks.increasing("waiting_times", waiting_times, least=0)
    return np.union1d(starts, starts[:, None] + points_from("longest", checks.positive_number("longest", longest)))


def plan_stops(setting: Setting, points: np.ndarray, marks: Sequence[Stop], steps_per_unit: int) -> np.ndarray:
    """The first stage, then all stops in order, up to the last point.

    Positions are rounded to whole steps, unless `steps_per_unit` is 0. With later points added, the
    old plan is the start of the new one.
    """
    marked, at_points = np.zeros(len(marks), STOP), np.zeros(len(points), STOP)
    marked["time"], marked["kind"], marked["slot"] = np.reshape(marks, (-1, 3)).T
    at_points["time"], at_points["kind"], at_points["slot"] = points, StopKind.POINT, np.arange(len(points))
    stops = np.concatenate([each.view(np.uint8) for each in (_stages(setting, points[-1]), marked, at_points)]).view(
        STOP
    )
    stops["count"] = np.rint(np.minimum(stops["time"] * steps_per_unit, 2 * MOST_STEPS))
    position = stops["count"] if steps_per_unit else stops["time"]

    # Of stages that round to the same step, the last one holds.
    is_stage = stops["kind"] == StopKind.STAGE
    superseded = np.append(is_stage[1:] & (position[1:] == position[:-1]), False)
    kept = stops[~superseded]
    order = 1 + np.lexsort((kept["kind"][1:], position[~superseded][1:]))
    ordered = kept[np.append(0, order)]
    return ordered[: np.flatnonzero(ordered["kind"] == StopKind.POINT)[-1] + 1]


def _stages(setting: Setting, end: float) -> np.ndarray:
    staircases = {name: as_schedule(getattr(setting, name))._staircase(end) for name in ("temperature", "field")}
    starts = np.union1d(staircases["temperature"][0], staircases["field"][0])
    stages = np.zeros(len(starts), STOP)
    stages["time"], stages["kind"] = starts, StopKind.STAGE
    for name, (own_starts, values) in staircases.items():
        stages[name] = values[np.searchsorted(own_starts, starts, side="right") - 1]
    return stages
