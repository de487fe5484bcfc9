"""The numbers that stand for the texts `glass`, `dynamics` and `protocol`, so that no statistic reads those."""

import hashlib
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .._model.labels import arguments_of, samples_are_alike, without_twist
from .._model.schedules import Schedule, Sine, Steps, as_schedule, read_values
from .metadata import AXES, as_coordinates

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def with_typed_metadata(data: Data) -> Data:
    """Adds those that it lacks. Each has the dimensions of its text, and those of a protocol the run's axis too."""
    metadata = {}
    for text, (witness, read) in _READERS.items():
        if text in data.coords and witness not in data.coords:
            labels = data[text].variable
            distinct, places = np.unique(labels.values.astype(str), return_inverse=True)
            rows = [read(each) if each not in ("", "nan") else {} for each in distinct.tolist()]  # gaps of a join
            for name in max(rows, key=len):
                values = np.array([row.get(name, np.nan) for row in rows])
                variable = xr.Variable(labels.dims, values[places].reshape(labels.shape))
                metadata[name] = at_each_point(variable, data) if text == "protocol" else variable
    return data.assign_coords(
        as_coordinates({name: each for name, each in metadata.items() if name not in data.coords})
    )


def at_each_point(variable: xr.Variable, data: Data) -> xr.Variable:
    """So that it survives the selection of one entry, and does not follow the spins into another run."""
    return variable.set_dims(
        {**variable.sizes, **{name: data.sizes[name] for name in AXES if name in data.dims}}
    ).copy()


def _of_a_glass(label: str) -> dict[str, Any]:
    given, alike = arguments_of(label) or {}, samples_are_alike(label)
    sides = np.array(given.get("shape", ()), int)
    is_open = ~np.broadcast_to(given.get("periodic", True), sides.shape)
    return {
        "model_id": _identity(label.split(",")[0]),
        "disorder_id": _identity(without_twist(label)),
        "coupling_seed": -1 if alike or given.get("couplings") == "given" else given.get("seed", -1),
        "samples_alike": int(alike),
        "sign_symmetric": {"gaussian": 1.0, "bimodal": 1.0, "ferro": 0.0}.get(given.get("couplings", ""), np.nan),
        "n_axes": int(np.count_nonzero(sides > 1)),
        "open_boundaries": int(is_open[sides == sides.max(initial=0)].any()),
    }


def _of_a_method(text: str) -> dict[str, Any]:
    rule = text.partition(",")[0]
    return {
        "method_id": _identity(rule),
        "is_thermal": int(not rule.startswith("EO")),
        "is_tempered": int(rule.startswith("Tempering")),
        "pairs_coupled": int(rule.endswith("clusters")),
    }


def _of_a_protocol(text: str) -> dict[str, Any]:
    temperature, field, _ = text.split("; ")
    values = _of_a_field(None if field == "nan" else as_schedule(read_values(field)))
    names = ("first", "other", "changes", "last_change", "period", "timing_id")
    metadata = {f"field_{name}": float(value) for name, value in zip(names, values, strict=True)}
    return {"temperature_id": float(_identity(temperature)), **metadata}


def _of_a_field(field: Schedule | None) -> tuple[float, ...]:
    if field is None:  # its labels were dropped from a result of format 1
        return (np.nan,) * 6
    if isinstance(field, Sine):
        return (
            field.offset,
            field.offset + field.amplitude,
            math.inf,
            field.start,
            field.period,
            _identity((field.period, field.start)),
        )
    starts, values = field._staircase(0)
    if not isinstance(field, Steps) or field._is_composed:
        return values[0], np.nan, math.inf, np.nan, np.nan, _identity(field)
    values = values.round(14) + 0.0
    changes, others = starts[1:][np.diff(values) != 0].tolist(), set(values.tolist()) - {values[0]}
    other = np.nan if len(others) > 1 else next(iter(others), values[0])
    return values[0], other, len(changes), max(changes, default=0), np.nan, _identity(changes)


def _identity(value: Any) -> int:
    """Small enough for a float, which a join may make of it."""
    return int.from_bytes(hashlib.blake2b(repr(value).encode(), digest_size=6).digest())


_READERS: dict[str, tuple[str, Callable[[str], dict[str, Any]]]] = {
    "glass": ("model_id", _of_a_glass),
    "dynamics": ("method_id", _of_a_method),
    "protocol": ("temperature_id", _of_a_protocol),
}
