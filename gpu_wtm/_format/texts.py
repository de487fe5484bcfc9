"""The numbers that results of earlier formats hold only as texts. A new result never comes here."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._model.labels import arguments_of, identity, is_one_system, without_twist
from .._model.schedules import Schedule, read_values
from .conditions import at_the_points, of_a_protocol
from .metadata import Data, as_coordinates, at_each_point


def with_numbers_for_texts(data: Data) -> Data:
    """Adds those that it lacks. Each has the dimensions of its text, and those of a protocol the run's axis too."""
    metadata: dict[str, xr.Variable] = {}
    for text, (witness, read) in _READERS.items():
        if text in data.coords and witness not in data.coords:
            for name, values in _read_each(data[text].variable, read).items():
                metadata[name] = at_each_point(values, data) if text == "protocol" else values
    return data.assign_coords(
        as_coordinates({name: each for name, each in metadata.items() if name not in data.coords})
    )


def histories_of(result: xr.Dataset) -> dict[str, xr.Variable]:
    """`field_since` and `age_origin`, which format 4 added."""
    axis = result.attrs["axis"]
    if "protocol" not in result.coords or axis not in result.coords:
        return {}
    points, best_since = result.variables[axis], result.attrs.get("best_since", 0)

    def read(text: str) -> dict[str, Any]:
        temperature, field = _temperature_and_field(text)
        # In a join, another part may go on for more periods than this one's sine allows.
        is_reached = (result.variables["protocol"] == text) & result.variables.get("steady_since", points).notnull()
        end = points.where(is_reached, 0).max()
        found = at_the_points(temperature, field, np.minimum(points.values, end.values), 0, best_since)
        return {name: found[name] for name in ("field_since", "age_origin")}

    return _read_each(result.variables["protocol"], read, points)


def _read_each(
    texts: xr.Variable, read: Callable[[str], dict[str, Any]], like: xr.Variable | None = None
) -> dict[str, xr.Variable]:
    """`read` gives numbers, or arrays like that one."""
    like = xr.Variable((), 0) if like is None else like
    distinct, places = np.unique(texts.values.astype(str), return_inverse=True)
    rows = [read(each) if each not in ("", "nan") else {} for each in distinct.tolist()]  # gaps of a join
    found = {}
    for name in max(rows, key=len):
        values = np.array([row.get(name, np.full(like.shape, np.nan)) for row in rows])
        found[name] = xr.Variable((*texts.dims, *like.dims), values[places].reshape((*texts.shape, *like.shape)))
    return found


def _of_a_glass(label: str) -> dict[str, Any]:
    given = arguments_of(label) or {}
    alike = is_one_system(given)
    sides = np.array(given.get("shape", ()), int)
    is_open = ~np.broadcast_to(given.get("periodic", True), sides.shape)
    return {
        "model_id": identity(label.split(",")[0]),
        "disorder_id": identity(without_twist(label)),
        "coupling_seed": -1 if alike or given.get("couplings") == "given" else given.get("seed", -1),
        "samples_alike": int(alike),
        "sign_symmetric": {"gaussian": 1.0, "bimodal": 1.0, "ferro": 0.0}.get(given.get("couplings", ""), np.nan),
        "n_axes": int(np.count_nonzero(sides > 1)),
        "open_boundaries": int(is_open[sides == sides.max(initial=0)].any()),
    }


def _of_a_method(text: str) -> dict[str, Any]:
    rule = text.partition(",")[0]
    return {
        "method_id": identity(rule),
        "is_thermal": int(not rule.startswith("EO")),
        "is_tempered": int(rule.startswith("Tempering")),
        "pairs_coupled": int(rule.endswith("clusters")),
    }


def _temperature_and_field(protocol: str) -> list[float | Schedule]:
    return [np.nan if each == "nan" else read_values(each) for each in protocol.split("; ")[:2]]


_READERS: dict[str, tuple[str, Callable[[str], dict[str, Any]]]] = {
    "glass": ("model_id", _of_a_glass),
    "dynamics": ("method_id", _of_a_method),
    "protocol": ("temperature_id", lambda text: of_a_protocol(*_temperature_and_field(text))),
}


def schedule_dimensions(attributes: Mapping[str, Any]) -> dict[str, str]:
    """For each parameter whose list holds a schedule, the name of its dimension."""
    names = [name for name in ("temperature", "field") if str(attributes.get(name)).startswith("[")]
    scheduled = [name for name in names if "(" in attributes[name]]
    return dict(zip(scheduled, ("schedule", "field_schedule"), strict=False))


def values_of(result: xr.Dataset, name: str) -> xr.Variable:
    """Numbers, or objects if there is a schedule. NaN if a list's labels have been dropped."""
    if name in result.coords:
        return result[name].variable.to_base_variable()
    if (dimension := schedule_dimensions(result.attrs).get(name)) in result.coords:
        labels = result[dimension]
        return xr.Variable(labels.dims, np.vectorize(read_values, otypes=[object])(labels.values.astype(object)))
    if dimension:
        raise ValueError(f"the labels of {dimension!r} have been dropped; select without drop=True")
    value = read_values(result.attrs.get(name, 0.0))
    held = np.empty((), object if isinstance(value, Schedule) else float)
    held[()] = np.nan if isinstance(value, list) else value
    return xr.Variable((), held)
