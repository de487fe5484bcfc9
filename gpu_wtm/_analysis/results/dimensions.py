"""Operations on arrays from which a selection may have taken any dimension."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..._format.metadata import Data
from .chunks import staying_lazy


def among(data: Any, *names: str) -> list[str]:
    """Those of the names that are dimensions of the data."""
    return [name for name in names if name in data.dims]


def with_dimension(data: Data, name: Hashable) -> Data:
    return data if name in data.dims else staying_lazy(data).expand_dims(name)


def any_along(flags: Any, *kept: Hashable) -> Any:
    """For each place on these dimensions, whether any flag is set."""
    return flags.any(set(flags.dims) - set(kept))


def stacked(parts: Iterable[Data], dimension: Any, **options: Any) -> Data:
    """Coordinates that lack the dimension are those of the first part."""
    return xr.concat(parts, dimension, coords="minimal", compat="override", **options)


def histogram(places: xr.DataArray, bins: xr.DataArray, along: str) -> xr.DataArray:
    """How often each bin's place occurs along that dimension. Other places, and NaN, fall into no bin."""
    ordered, count = places.transpose(..., along), bins.size
    like = ordered.any(along)
    rows = ordered.values.reshape(like.size, ordered.sizes[along])
    cells = (rows + count * np.arange(like.size)[:, None])[(rows >= 0) & (rows < count)]
    counts = np.bincount(cells.astype(np.int64), minlength=like.size * count).reshape(*like.shape, count)
    return xr.DataArray(counts, {**like.coords, bins.dims[0]: bins.values}, (*like.dims, *bins.dims))
