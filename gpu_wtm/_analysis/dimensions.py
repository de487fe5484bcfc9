"""Operations on arrays from which a selection may have taken any dimension."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from .._format.typed import Data


def among(data: Any, *names: str) -> list[str]:
    """Those of the names that are dimensions of the data."""
    return [name for name in names if name in data.dims]


def with_dimension(data: Data, name: Hashable) -> Data:
    return data if name in data.dims else data.expand_dims(name)


def any_along(flags: Any, *kept: Hashable) -> Any:
    """For each place on these dimensions, whether any flag is set."""
    return flags.any(set(flags.dims) - set(kept))


def stacked(parts: Iterable[Data], dimension: Any, **options: Any) -> Data:
    """Coordinates that lack the dimension are those of the first part."""
    return xr.concat(parts, dimension, coords="minimal", compat="override", **options)
