"""The Dataset that every statistic returns."""

import xarray as xr

from ..._format.metadata import METADATA

LARGEST_MISFIT = 0.7  # of a fit or an integration, in statistical errors; beyond it, more points are asked for
_OF_MEASUREMENTS = ("looks", "wave_number", "next_temperature")


def estimate_of(mean: xr.DataArray, error: xr.DataArray, across: str) -> xr.Dataset:
    dropped = {*METADATA, *_OF_MEASUREMENTS}.intersection(mean.coords)
    mean = mean.drop_vars(dropped) if dropped else mean
    values = {"mean": (mean.dims, mean.data), "error": (error.dims, error.data)}
    return xr.Dataset(values, mean.coords, {"error_across": across})
