"""The Dataset that every statistic returns."""

import xarray as xr

from ..._format.metadata import without_metadata

LARGEST_MISFIT = 0.7  # of a fit or an integration, in statistical errors; beyond it, more points are asked for
_OF_MEASUREMENTS = ("looks", "wave_number", "next_temperature")


def estimate_of(mean: xr.DataArray, error: xr.DataArray, across: str) -> xr.Dataset:
    mean, error = (
        without_metadata(each).drop_vars(_OF_MEASUREMENTS, errors="ignore").drop_attrs(deep=False)
        for each in (mean, error)
    )
    return xr.Dataset({"mean": mean, "error": error}, attrs={"error_across": across})
