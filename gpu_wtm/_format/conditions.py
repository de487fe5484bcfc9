"""The coordinates that a temperature and a field declare, whether they are constant or follow a schedule."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._model.labels import identity
from .._model.schedules import Schedule, Sine, Steps, as_schedule
from .metadata import protocol_of, rounded, spelled

Value = float | Schedule
_OF_A_FIELD = ("first", "other", "changes", "last_change", "period", "timing_id")


def conditions_of(
    parameters: Mapping[str, xr.Variable], points: xr.Variable, steps_per_unit: int, best_since: float
) -> dict[str, xr.Variable]:
    """From the temperature, the field and γ, each with the dimension of its list. A method may lack any of them."""
    absent = xr.Variable((), 0.0)
    lists = xr.broadcast(*(xr.DataArray(parameters.get(name, absent)) for name in ("temperature", "field", "gamma")))
    settings = list(zip(*(each.values.ravel() for each in lists), strict=True))
    rows = [
        of_a_protocol(temperature, field) | at_the_points(temperature, field, points.values, steps_per_unit, best_since)
        for temperature, field, _ in settings
    ]
    dims, shape = (*lists[0].dims, *points.dims), (*lists[0].shape, *points.shape)
    found = {
        name: xr.Variable(dims, np.reshape([np.broadcast_to(row[name], points.shape) for row in rows], shape))
        for name in rows[0]
    }
    if "temperature" not in parameters:
        found["temperature_now"] *= np.nan
    protocols = np.reshape([protocol_of(*each) for each in settings], lists[0].shape)
    return {"protocol": xr.Variable(lists[0].dims, protocols), **found}


def of_a_protocol(temperature: Value, field: Value) -> dict[str, Any]:
    """Those that do not change along the run."""
    is_lost = not isinstance(field, Schedule) and math.isnan(field)  # with the labels of a result of format 1
    values = (np.nan,) * len(_OF_A_FIELD) if is_lost else _of_a_field(as_schedule(field))
    of_the_field = {f"field_{name}": float(value) for name, value in zip(_OF_A_FIELD, values, strict=True)}
    return {"temperature_id": float(identity(spelled(temperature))), **of_the_field}


def at_the_points(
    temperature: Value, field: Value, points: np.ndarray, steps_per_unit: int, best_since: float
) -> dict[str, Any]:
    (starts, levels, stage), (field_starts, field_levels, field_stage) = (
        _stages(each, points, steps_per_unit) for each in (temperature, field)
    )
    # One fall of the temperature is a quench. After any other history, only best_since can tell when that was.
    is_quench = ((stage == 1) & (levels[stage] < levels[0])) | (starts[stage] == best_since)
    return {
        "temperature_now": levels[stage],
        "field_now": field_levels[field_stage],
        "steady_since": rounded(np.maximum(starts[stage], field_starts[field_stage]), steps_per_unit),
        "field_since": field_starts[field_stage],
        "age_origin": np.where((stage == 0) | is_quench, starts[stage], np.nan),
    }


def _stages(value: Value, points: np.ndarray, steps_per_unit: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their starts and values, and the stage of each point. A point at the start of a stage sees the stage before."""
    if not isinstance(value, Schedule):
        return np.zeros(1), np.array([value], float), np.zeros(points.shape, int)
    starts, levels = value._staircase(float(points.max()))
    changes = np.append(True, np.diff(levels) != 0)
    starts, levels = starts[changes], levels[changes]
    # Of the stages that round to the start of the run, the last one holds.
    first = np.count_nonzero(rounded(starts, steps_per_unit) == 0) - 1
    starts, levels = np.append(0, starts[first + 1 :]), levels[first:]
    stage = np.searchsorted(rounded(starts, steps_per_unit), rounded(points, steps_per_unit)) - 1
    return starts, levels, np.maximum(stage, 0)


def _of_a_field(field: Schedule) -> tuple[float, ...]:
    if isinstance(field, Sine):
        return (
            field.offset,
            field.offset + field.amplitude,
            math.inf,
            field.start,
            field.period,
            identity((field.period, field.start)),
        )
    starts, values = field._staircase(0)
    if not isinstance(field, Steps) or field._is_composed:
        return values[0], np.nan, math.inf, np.nan, np.nan, identity(field)
    values = values.round(14) + 0.0
    changes, others = starts[1:][np.diff(values) != 0].tolist(), set(values.tolist()) - {values[0]}
    other = np.nan if len(others) > 1 else next(iter(others), values[0])
    return values[0], other, len(changes), max(changes, default=0), np.nan, identity(changes)
