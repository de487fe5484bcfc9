"""What statistics depend on, as coordinates. Unlike attributes, these follow a result through selections and joins."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .._model.schedules import Schedule, as_schedule

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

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
    "shared_start": "1 if runs on one sample began in the same state",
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
    "field_since": "where the field last changed",
    "age_origin": "where the glass was quenched; NaN if the temperature's schedule leaves that open",
    "interval_start": "the previous point",
    "duration": "intrinsic time since the previous point",
    "histogram_duration": "time or steps that the histogram covers",
}
# On `sample`, for couplings of the user's own. The others can be made again.
SUMS = {"square_sum": "(ΣJ² + Σh²) / N", "field_sum": "Σh / N"}


def rule_of(attributes: Mapping[str, Any]) -> str:
    rule = " ".join(attributes[name] for name in ("method", "rates", "order") if name in attributes)
    rule += " multispin" * ("multispin" in attributes)
    return rule + " clusters" * (attributes.get("cluster_moves") == "True")


def dynamics_of(attributes: Mapping[str, Any]) -> str:
    noise = COMMON_NOISE * ("common_noise" in attributes)
    return f"{rule_of(attributes)}, seed {attributes['seed']}{noise}, along {attributes['axis']}"


def protocol_of(temperature: Any, field: Any, gamma: float) -> str:
    return f"{spelled(temperature)}; {spelled(field)}; {spelled(gamma)}"


def spelled(value: float | Schedule) -> str:
    """The same text for values that draw the same random numbers."""
    if not isinstance(value, Schedule):
        return repr(float(value))
    return repr(value._extremes()[0] if value == as_schedule(value._extremes()[0]) else value)


def at_each_point(variable: xr.Variable, data: xr.Dataset | xr.DataArray) -> xr.Variable:
    """So that it survives the selection of one entry, and does not follow the spins into another run."""
    points = {name: data.sizes[name] for name in AXES if name in data.dims}
    return variable.set_dims({**variable.sizes, **points}).copy()


def with_intervals(result: xr.Dataset, steps_per_unit: int, has_every_point: bool) -> xr.Dataset:
    """What lies between each point and the one before, which a selection of points would lose."""
    axis = result.attrs["axis"]
    positions = result.variables[axis].to_base_variable()

    def since_previous(values: xr.Variable) -> xr.Variable:
        return values - values.shift({axis: 1}, fill_value=0) if axis in values.dims else values

    start = rounded(positions, steps_per_unit)
    start = start.shift({axis: 1}, fill_value=0) if axis in start.dims else start * 0
    # Points before the first may have been left out, unless the first is where the default ones begin.
    metadata = {"interval_start": start.where(has_every_point | (start > 0) | (positions <= 1))}
    if "flips" in result:
        flips = result.variables["flips"]
        counts = since_previous(flips).where(flips >= 0, -1)
        attributes = {"long_name": "flips since the previous point", "weights": "none"}
        result = result.assign(interval_flips=(counts.dims, counts.data, attributes))
    if axis == "flips_per_spin" and {"flips", "elapsed"} <= set(result.data_vars):
        # A replica that froze short of its flips stays in its last state for ever.
        ended = (flips >= 0) & (flips < np.rint(positions * result.attrs["n_spins"]))
        metadata["duration"] = since_previous(result.variables["elapsed"]).where(~ended, np.inf)
    if "histogram_duration" in result:
        metadata["histogram_duration"] = result["histogram_duration"].variable
    return result.assign_coords(as_coordinates(metadata))


def rounded(position: Any, steps_per_unit: int) -> Any:
    """To whole flips, attempts or sweeps, unless the axis is continuous."""
    return np.rint(position * steps_per_unit) / steps_per_unit if steps_per_unit else position


def as_coordinates(metadata: Mapping[str, Any]) -> dict[str, xr.Variable]:
    labelled = {
        name: xr.as_variable(value, name).to_base_variable().copy(deep=False) for name, value in metadata.items()
    }
    for name, variable in labelled.items():
        variable.attrs, variable.encoding = {"long_name": METADATA[name]}, {}
        if name in ("duration", "histogram_duration"):
            variable.attrs["weights"] = "none"
    return labelled


def without_metadata(data: Any) -> Any:
    return data.drop_vars(METADATA, errors="ignore")
