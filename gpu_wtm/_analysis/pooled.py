"""Thermal averages of samples that ran for different times."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .thermal import Window


class Pooled(Window):
    """Each group of samples has a window of its own. Values come out averaged over it, on a `time` of length 1."""

    def __init__(
        self, result: xr.Dataset, groups: list[tuple[np.ndarray, np.ndarray]], window_of: Callable[[xr.Dataset], Window]
    ) -> None:
        self.groups = groups
        self.windows = [window_of(self._part(result, *group)) for group in groups]
        longest = self.windows[-1]
        self.result, self.has_moments, self.temperature, self.field = (
            result,
            longest.has_moments,
            longest.temperature,
            longest.field,
        )

    @staticmethod
    def _part(result: xr.Dataset, samples: np.ndarray, points: np.ndarray) -> xr.Dataset:
        """What is known of its points is the same for all its samples."""
        part = result.isel(sample=samples, time=points)
        own = {name: each.variable for name, each in part.coords.items() if {"sample", "time"} <= set(each.dims)}
        return part.assign_coords({name: each.isel(sample=0) for name, each in own.items()})

    def average_of(self, name: str) -> xr.DataArray:
        return self._whole().average_of(name)

    def spread_of(self, name: str) -> xr.DataArray:
        return self._whole().spread_of(name)

    def _whole(self) -> Window:
        window = copy.copy(self.windows[-1])
        window.result = self.result
        return window

    @property
    def n_states(self) -> Any:
        counts = np.empty(self.result.sizes["sample"], int)
        for (samples, _), window in zip(self.groups, self.windows, strict=True):
            counts[samples] = window.n_states
        return xr.DataArray(counts, dims="sample")

    def of(self, values: xr.DataArray) -> xr.DataArray:
        return self._means(values, lambda window, own: window.of(own))

    def settled(self, values: xr.DataArray, *conditions: tuple[xr.DataArray, str]) -> xr.DataArray:
        return self._means(values, lambda window, own: window.settled(own, *conditions))

    def _means(self, values: xr.DataArray, counted: Callable[[Window, xr.DataArray], xr.DataArray]) -> xr.DataArray:
        like = values.mean("time").transpose("sample", ...)
        means = np.empty(like.shape)
        for (samples, points), window in zip(self.groups, self.windows, strict=True):
            own = counted(window, values.isel(sample=samples, time=points))
            means[samples] = own.mean("time", skipna=False).transpose(*like.dims)
        return like.copy(data=means).expand_dims("time", axis=-1).transpose(*values.dims)
