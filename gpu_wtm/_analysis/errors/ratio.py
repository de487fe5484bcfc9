"""A ratio of two sums over the units, with its error."""

from typing import Any

import numpy as np
import xarray as xr

from .estimates import estimate_of


class Ratio:
    """A tally of the arrays at these places. The error is that of the first order.

    A jackknife would fail where a single unit has all of the bottom.
    """

    def __init__(self, top: int = 0, bottom: int = 1) -> None:
        self._places = top, bottom
        self._first_ratio: Any = None
        self._sums: Any = 0

    def add(self, units: list[xr.DataArray], across: str) -> None:
        top, bottom = (units[place] for place in self._places)
        dims = across, *(name for name in top.dims if name != across)
        x, y = (each.variable.transpose(*dims).values for each in (top, bottom))
        if self._first_ratio is None:
            self._like, self._across = top.mean(across), across
            self._first_ratio = np.nan_to_num(_divided(x.sum(axis=0), y.sum(axis=0)))
        # Residuals about a ratio near the final one keep their digits when they are squared.
        residuals = x - self._first_ratio * y
        self._sums += np.stack([each.sum(axis=0) for each in (x, y, y > 0, residuals**2, residuals * y, y**2)])

    def estimate(self) -> xr.Dataset:
        top, bottom, count, squares, products, bottom_squares = self._sums
        mean = _divided(top, bottom)
        shift = mean - self._first_ratio
        squares = np.maximum(squares - 2 * shift * products + shift**2 * bottom_squares, 0)
        error = _divided(np.sqrt(_divided(squares * count, count - 1)), bottom)
        return estimate_of(self._like.copy(data=mean), self._like.copy(data=error), self._across)


def _divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)
