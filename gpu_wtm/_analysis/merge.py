"""Joins the parts of a job array."""

import warnings
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from .._base.files import AnyPath, read_result
from .statistics import require

_MAY_DIFFER = ("backend", "version")


def merge(parts: Iterable[xr.Dataset | AnyPath]) -> xr.Dataset:
    """One result from results, or their files, that ran the same job on different samples.

    Parts that overlap, differ in any parameter or are partial are refused. A gap gives a warning.
    """
    if isinstance(parts, xr.Dataset | str) or not isinstance(parts, Iterable):
        raise TypeError("merge takes a list of results or paths")
    names, results = [], []
    for number, part in enumerate(parts, 1):
        names.append(f"part {number}" if isinstance(part, xr.Dataset) else str(part))
        results.append(require(part) if isinstance(part, xr.Dataset) else read_result(part))
    if not results:
        raise ValueError("merge needs at least one part")
    for name, result in zip(names, results, strict=True):
        if result.attrs["partial"]:
            raise ValueError(f"{name} is from an interrupted run; finish it first")
        if mismatch := _mismatch(results[0], result):
            raise ValueError(f"{names[0]} and {name} are not parts of one job: {mismatch}")
    _check_samples(names, [result["sample"].values for result in results])

    merged = xr.concat(
        padded_alike(results), "sample", data_vars="minimal", coords="minimal", compat="override", join="exact"
    )
    for name in _MAY_DIFFER:
        merged.attrs[name] = "+".join(sorted({each for result in results for each in result.attrs[name].split("+")}))
    return merged.sortby("sample")


def _mismatch(first: xr.Dataset, other: xr.Dataset) -> str | None:
    for name in sorted({*first.attrs, *other.attrs} - set(_MAY_DIFFER)):
        if not np.array_equal(first.attrs.get(name, ""), other.attrs.get(name, "")):
            return f"{name} is {first.attrs.get(name)} in one and {other.attrs.get(name)} in the other"
    if lopsided := set(first.variables) ^ set(other.variables):
        return f"only one has {', '.join(sorted(map(str, lopsided)))}"
    for name in first.coords:
        if name != "sample" and not first[name].variable.equals(other[name].variable):
            return f"their values of {name} differ"
    return None


def _check_samples(names: list[str], samples: list[np.ndarray]) -> None:
    numbers, counts = np.unique(np.concatenate(samples), return_counts=True)
    if (shared := numbers[counts > 1]).size:
        owners = [name for name, own in zip(names, samples, strict=True) if shared[0] in own]
        raise ValueError(f"{' and '.join(owners)} overlap: sample {shared[0]} would count twice")
    if (gaps := np.flatnonzero(np.diff(numbers) > 1)).size:
        warnings.warn(f"no part has samples {numbers[gaps[0]] + 1}:{numbers[gaps[0] + 1]}", stacklevel=3)


def padded_alike(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """Lists such as records are as long as the longest in each result. They have no labels, and nor may sites."""
    for name in {name for result in results for name in result.dims if name not in result.coords} - {"site"}:
        length = max(result.sizes.get(name, 0) for result in results)
        results = [_padded(result, name, length) if name in result.dims else result for result in results]
    return results


def _padded(result: xr.Dataset, dimension: Hashable, length: int) -> xr.Dataset:
    extra = {dimension: (0, length - result.sizes[dimension])}
    padded = {
        name: values.variable.pad(extra, constant_values=np.nan if values.dtype.kind == "f" else -1)
        for name, values in result.data_vars.items()
        if dimension in values.dims
    }
    return result.drop_dims([dimension]).assign(padded)
