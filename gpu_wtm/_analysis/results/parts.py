"""What `merge` and `join` both do with their parts."""

import os
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from .chunks import staying_lazy
from .inputs import opened

MAY_DIFFER = ("backend", "version")


def opened_all(verb: str, sources: Any) -> tuple[list[str], list[xr.Dataset]]:
    if isinstance(sources, xr.Dataset | str) or not isinstance(sources, Iterable):
        raise TypeError(f"{verb} takes a list of results or paths")
    sources = list(sources)
    if not sources:
        raise ValueError(f"{verb} needs at least one part")
    if wrong := [each for each in sources if not isinstance(each, xr.Dataset | str | os.PathLike)]:
        raise TypeError(f"{verb} takes whole results or their paths, not a {type(wrong[0]).__name__}")
    names = [f"part {number}" if isinstance(each, xr.Dataset) else str(each) for number, each in enumerate(sources, 1)]
    return names, [staying_lazy(opened(each)) for each in sources]


def agree_on(name: Hashable, one: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether they have the same value of that attribute, or both lack it."""
    return np.asarray(one.attrs.get(name, "")).tolist() == np.asarray(other.attrs.get(name, "")).tolist()


def provenance(results: list[xr.Dataset]) -> dict[str, str]:
    return {
        name: "+".join(sorted({each for result in results for each in result.attrs[name].split("+")}))
        for name in MAY_DIFFER
    }


def padded_alike(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """Lists such as records are as long as the longest in each result. They have no labels, and nor may sites."""
    for name in {name for result in results for name in result.dims if name not in result.coords} - {"site"}:
        length = max(result.sizes.get(name, 0) for result in results)
        results = [padded(result, name, length) if name in result.dims else result for result in results]
    return results


def padded(result: xr.Dataset, dimension: Hashable, length: int, fill: int = -1) -> xr.Dataset:
    if length == result.sizes[dimension]:
        return result
    extra = {dimension: (0, length - result.sizes[dimension])}
    padded = {
        name: values.variable.pad(extra, constant_values=np.nan if values.dtype.kind == "f" else fill)
        for name, values in result.data_vars.items()
        if dimension in values.dims
    }
    return result.drop_dims([dimension]).assign(padded)
