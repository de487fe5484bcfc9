"""What statistics depend on, as coordinates. Unlike attributes, these follow a result through selections and joins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._model.disorder import Traits
from .._model.labels import label_of
from .._model.schedules import Schedule, as_schedule, read_values

AXES = ("time", "flips_per_spin")
COMMON_NOISE = ", common noise"
METADATA = {
    # Texts, for people.
    "glass": "the model, with its seed or digest",
    "dynamics": "the method, its seed and its axis",
    "protocol": "temperature and field, or gamma",
    # Of the glass.
    "n_sites": "number of spins",
    "n_links": "number of bonds",
    "n_axes": "dimension of the lattice, or 0",
    "open_boundaries": "1 if a longest axis of the lattice is open",
    "random_fields": "1 if sites have fields of their own",
    "gaussian_variance": "variance of the couplings if they are Gaussian, else 0",
    "sign_symmetric": "1 if couplings and site fields are as likely to have either sign",
    "samples_alike": "1 if all samples are the same system",
    "coupling_seed": "the seed that makes the samples differ, or -1",
    "model_id": "the same for glasses that differ only in their seed",
    "disorder_id": "the same for a glass and its antiperiodic twins",
    # Of the job.
    "is_partial": "1 if the job was cut short",
    "random_start": "1 if the initial states are known to be random",
    "method_id": "the same for one method and rule",
    "is_thermal": "1 if the method has a temperature and a physical time",
    "is_tempered": "1 if temperatures exchange their states",
    "pairs_coupled": "1 if cluster moves join runs 0 and 1, 2 and 3, ...",
    # Of each temperature and field.
    "temperature_id": "the same for one temperature or schedule",
    "field_first": "uniform field at the start",
    "field_other": "its only other value, or a sine's first peak; NaN if it has more",
    "field_changes": "how often it changes",
    "field_last_change": "where it last changes, or where a sine starts",
    "field_period": "period of a sine, else NaN",
    "field_timing_id": "the same for fields that change at the same times",
    # Of each point.
    "temperature_now": "temperature in force",
    "field_now": "uniform field in force",
    "steady_since": "where the temperature or field last changed",
    "interval_start": "the previous point",
    "duration": "intrinsic time since the previous point",
    "histogram_duration": "time or steps that the histogram covers",
}
# On `sample`, for couplings of the user's own. The others can be made again.
SUMS = {"square_sum": "(ΣJ² + Σh²) / N", "field_sum": "Σh / N"}


def dynamics_of(attributes: Mapping[str, Any]) -> str:
    rule = " ".join(attributes[name] for name in ("method", "rates", "order") if name in attributes)
    rule += " multispin" * ("multispin" in attributes)
    rule += " clusters" * (attributes.get("cluster_moves") == "True")
    return (
        f"{rule}, seed {attributes['seed']}{COMMON_NOISE * ('common_noise' in attributes)}, along {attributes['axis']}"
    )


def protocol_of(temperature: Any, field: Any, gamma: float) -> str:
    """The same text for values that draw the same random numbers."""

    def spelled(value: Any) -> str:
        if not isinstance(value, Schedule):
            return repr(float(value))
        return repr(value._extremes()[0] if value == as_schedule(value._extremes()[0]) else value)

    return f"{spelled(temperature)}; {spelled(field)}; {spelled(gamma)}"


def with_metadata(result: xr.Dataset, traits: Traits, steps_per_unit: int, has_every_point: bool) -> xr.Dataset:
    """Those of format 2, from the attributes of a result whose attributes still describe all of it."""
    attrs, axis = result.attrs, result.attrs["axis"]
    is_thermal, positions = "temperature" in attrs, result[axis].variable

    def rounded(position: Any) -> Any:
        return np.rint(position * steps_per_unit) / steps_per_unit if steps_per_unit else position

    values = {name: _values_of(result, name) for name in ("temperature", "field", "gamma")}
    temperature, warmed = _in_force(values["temperature"], positions, rounded)
    field, switched = _in_force(values["field"], positions, rounded)
    entries = xr.broadcast(*(xr.DataArray(each) for each in values.values()))
    protocols = np.vectorize(protocol_of, otypes=[object])(*(each.values for each in entries)).astype(str)
    zero = xr.zeros_like(temperature + field, float)
    metadata: dict[str, Any] = {
        "glass": label_of(attrs),
        "n_sites": attrs["n_spins"],
        "n_links": attrs["n_bonds"],
        **traits._asdict(),
        "dynamics": dynamics_of(attrs),
        "protocol": xr.Variable(entries[0].dims, protocols),
        "temperature_now": zero + (temperature if is_thermal else np.nan),
        "field_now": zero + field,
        "steady_since": zero + np.maximum(warmed, switched),
    }
    for name in ("temperature_now", "field_now", "steady_since"):
        metadata[name] = metadata[name].transpose(..., *positions.dims)

    def since_previous(values: xr.Variable) -> xr.Variable:
        return values - values.shift({axis: 1}, fill_value=0) if axis in values.dims else values

    start = rounded(positions.to_base_variable())
    start = start.shift({axis: 1}, fill_value=0) if axis in start.dims else start * 0
    # Points before the first may have been left out, unless the first is where the default ones begin.
    metadata["interval_start"] = start.where(has_every_point | (start > 0) | (positions <= 1))
    if "flips" in result:
        flips = result["flips"].variable
        counts = since_previous(flips).where(flips >= 0, -1)
        result = result.assign(
            interval_flips=(counts.dims, counts.data, {"long_name": "flips since the previous point"})
        )
    if axis == "flips_per_spin" and {"flips", "elapsed"} <= set(result.data_vars):
        # A replica that froze short of its flips stays in its last state for ever.
        ended = (flips >= 0) & (flips < np.rint(positions * attrs["n_spins"]))
        metadata["duration"] = since_previous(result["elapsed"].variable).where(~ended, np.inf)
    if "histogram_duration" in result:
        metadata["histogram_duration"] = result["histogram_duration"].variable
    labelled = as_coordinates(metadata)
    for name, dimension in schedule_dimensions(attrs).items():
        if dimension in result.coords:
            labelled[dimension] = result[dimension].assign_attrs(long_name=name).variable
    return result.assign_coords(labelled)


def as_coordinates(metadata: Mapping[str, Any]) -> dict[str, xr.Variable]:
    labelled = {
        name: xr.as_variable(value, name).to_base_variable().copy(deep=False) for name, value in metadata.items()
    }
    for name, variable in labelled.items():
        variable.attrs, variable.encoding = {"long_name": METADATA[name]}, {}
    return labelled


def without_metadata(data: Any) -> Any:
    return data.drop_vars(METADATA, errors="ignore")


def schedule_dimensions(attributes: Mapping[str, Any]) -> dict[str, str]:
    """For each parameter whose list holds a schedule, the name of its dimension."""
    names = [name for name in ("temperature", "field") if str(attributes.get(name)).startswith("[")]
    scheduled = [name for name in names if "(" in attributes[name]]
    return dict(zip(scheduled, ("schedule", "field_schedule"), strict=False))


def _values_of(result: xr.Dataset, name: str) -> xr.Variable:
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


def _in_force(values: xr.Variable, positions: xr.Variable, rounded: Any) -> tuple[xr.Variable, xr.Variable]:
    """At each point, the value and where it began. A point at the start of a stage sees the stage before."""
    if values.dtype != object:
        now = values + xr.zeros_like(positions.to_base_variable(), float)
        return now, xr.zeros_like(now)
    found = np.empty((2, *values.shape, *positions.shape))
    for index, value in np.ndenumerate(values.values):
        starts, levels = as_schedule(value)._staircase(float(positions.max()))
        changes = np.append(True, np.diff(levels) != 0)
        starts, levels = rounded(starts[changes]), levels[changes]
        stage = np.maximum(np.searchsorted(starts, rounded(positions.values)), np.count_nonzero(starts == 0)) - 1
        found[(slice(None), *index)] = levels[stage], starts[stage]
    dims = (*values.dims, *positions.dims)
    return xr.Variable(dims, found[0]), xr.Variable(dims, found[1])
