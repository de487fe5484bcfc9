"""A mean and its error, added up chunk by chunk."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Scatter:
    count: int
    mean: xr.DataArray
    squares: np.ndarray  # of the deviations from the mean, summed
    missing: np.ndarray  # how many of the values are NaN

    @classmethod
    def of(cls, values: xr.DataArray, across: str) -> Scatter:
        mean, axis = values.mean(across, skipna=False, keep_attrs=False), values.get_axis_num(across)
        with np.errstate(invalid="ignore", over="ignore"):
            squares = ((values.values - np.expand_dims(mean.values, axis)) ** 2).sum(axis)
        return cls(values.sizes[across], mean, squares, np.isnan(values.values).sum(axis))

    def __add__(self, other: Scatter) -> Scatter:
        """By the rule of Chan, Golub and LeVeque, which loses no digits if the scatter is small."""
        count, ours, theirs = self.count + other.count, self.mean.values, other.mean.values
        with np.errstate(invalid="ignore", over="ignore"):
            mean = (self.count * ours + other.count * theirs) / count
            squares = self.squares + other.squares + (ours - theirs) ** 2 * (self.count * other.count / count)
        return Scatter(count, self.mean.copy(data=mean), squares, self.missing + other.missing)

    @property
    def error(self) -> xr.DataArray:
        """The standard error of the mean."""
        pairs = self.count * (self.count - 1) or np.nan
        return self.mean.copy(data=np.sqrt(self.squares / pairs))
