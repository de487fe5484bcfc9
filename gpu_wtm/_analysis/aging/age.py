"""The one origin from which every statistic counts the age of a glass."""

import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..results.dimensions import among
from ..results.inputs import metadata_of


def origin_of(result: xr.Dataset, origin: float | None) -> xr.DataArray:
    """The time of the quench: as given, or else from the temperature's schedule. For each entry, at its last point.

    It is 0 where the schedule leaves it open, with a warning.
    """
    if origin is not None:
        return xr.DataArray(checks.real_number("origin", origin))
    found, axis = metadata_of(result, "age_origin"), result.attrs["axis"]
    is_open = found.isnull() & metadata_of(result, "steady_since").notnull()
    if axis != "time":  # the schedule counts flips, and each run takes its own time for those
        is_open, found = is_open | (found > 0), 0 * found
    if is_open.any():
        warn(
            "the temperature changes in this run, and the time of the quench is not clear. So the age counts from the "
            "start of the job; give origin= to count from another time"
        )
    found = found.where(~is_open, 0)
    if axis in found.dims:
        last = found.notnull().cumsum(axis).argmax(axis)
        found = found.isel({axis: last}).drop_vars(axis, errors="ignore")
    return found.max(among(found, "sample")).fillna(0)


def with_age(estimate: xr.Dataset, origin: xr.DataArray) -> xr.Dataset:
    """The coordinate `age` beside `time`."""
    return estimate.assign_coords(age=(metadata_of(estimate, "time") - origin).variable)
