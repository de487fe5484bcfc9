"""Makes one result of the parts of a job array."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np
import xarray as xr

from ..._base.files import AnyPath
from ..._base.notices import warn
from ..._format.metadata import METADATA, SUMS
from ..._format.upgrade import ADDED_LATER
from .chunks import selected
from .dimensions import stacked
from .parts import MAY_DIFFER, agree_on, opened_all, padded_alike, provenance


def merge(parts: Iterable[xr.Dataset | AnyPath]) -> xr.Dataset:
    """Makes one result of results that ran the same job on different samples, as a job array does.

    Results that overlap, differ in a parameter or were interrupted are refused, and a gap in the samples gets a
    warning. Given initial states cannot be compared.

    Results along time may have run for different times. A thermal average then takes the second half of each sample's
    own run. A sample that is in several of them is taken from the longest.

    Args:
        parts: the results, or the paths of their files.

    Returns:
        The Dataset that one job over all these samples would have given, in the present format. It is lazy if a part
        is, as from `xr.open_dataset`. Paths are read into memory.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.merge([gw.simulate(part, gw.WTM(1), time=1, seed=2) for part in (glass[:5], glass[5:])]).sizes["sample"]
        20
    """
    names, results = opened_all("merge", parts)
    if lopsided := [name for name in ADDED_LATER if any(name not in each.variables for each in results)]:
        results = [result.drop_vars(lopsided, errors="ignore") for result in results]
    _check_job(names, results)
    results = [each if "sample" in each.dims else _with_sample_dimension(each) for each in results]
    if len({each["time"].values.tobytes() for each in results if "time" in each.dims}) > 1:
        results = _on_all_points(_without_shorter_runs(results))
    _check_samples(names, [result["sample"].values for result in results])

    if not any(each.sizes["sample"] for each in results):
        raise ValueError("this selection is empty: it has no sample")
    attributes = provenance(results)
    results = sorted((each for each in results if each.sizes["sample"]), key=lambda each: each["sample"].values[0])
    merged = stacked(padded_alike(results), "sample", data_vars="minimal", join="exact").assign_attrs(attributes)
    del results  # sorting makes another copy
    return merged if merged.indexes["sample"].is_monotonic_increasing else merged.sortby("sample")


def _without_shorter_runs(results: list[xr.Dataset]) -> list[xr.Dataset]:
    ends, kept = np.array([each["time"].values.max() for each in results]), []
    for result, end in zip(results, ends, strict=True):
        longer = [results[place]["sample"].values for place in np.flatnonzero(ends > end)]
        kept.append(selected(result, {"sample": ~np.isin(result["sample"], np.concatenate([[], *longer]))}))
    return kept


def _on_all_points(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """NaN marks the points that a part lacks. Metadata of a point on which parts differ get a row for each sample."""
    fills = {name: 0 for name, each in results[0].data_vars.items() if each.dtype in (np.int8, np.bool_)}
    results = [each.drop_encoding() for each in results]  # a file would keep counts as integers
    results = list(xr.align(*results, join="outer", exclude=set(results[0].dims) - {"time"}, fill_value=fills))
    for name in [name for name, each in results[0].coords.items() if "time" in each.dims and name != "time"]:
        own = [each[name].variable for each in results]
        known = reduce(xr.Variable.fillna, own)
        if all(((each == known) | each.isnull()).all() for each in own):
            results = [each.assign_coords({name: known}) for each in results]
        else:
            results = [
                each.assign_coords(
                    {name: each[name].variable.set_dims({"sample": each.sizes["sample"], **known.sizes})}
                )
                for each in results
            ]
    return results


def _with_sample_dimension(result: xr.Dataset) -> xr.Dataset:
    own = [name for name in ("duration", "histogram_duration", *SUMS) if name in result.coords]
    return result.reset_coords(own).expand_dims("sample").set_coords(own)


def _check_job(names: list[str], results: list[xr.Dataset]) -> None:
    for name, result in zip(names, results, strict=True):
        if result.attrs.get("partial"):
            raise ValueError(f"{name} is from an interrupted run; finish it first")
        if mismatch := _mismatch(results[0], result):
            raise ValueError(f"{names[0]} and {name} are not parts of one job: {mismatch}")


def _mismatch(first: xr.Dataset, other: xr.Dataset) -> str | None:
    for name in sorted({*first.attrs, *other.attrs} - set(MAY_DIFFER)):
        if not agree_on(name, first, other):
            return f"{name} is {first.attrs.get(name)} in one and {other.attrs.get(name)} in the other"
    if lopsided := set(first.variables) ^ set(other.variables):
        return f"only one has {', '.join(sorted(map(str, lopsided)))}"
    for name in first.coords:
        # Format 1 does not know all metadata, and they follow from what is compared here.
        is_compared = name in ("glass", "dynamics") or name not in ("sample", *SUMS, *METADATA)
        is_compared &= not ("time" in first[name].dims and "time" in other.dims)
        if is_compared and not first[name].variable.equals(other[name].variable):
            return f"their values of {name} differ"
    return None


def _check_samples(names: list[str], samples: list[np.ndarray]) -> None:
    numbers, counts = np.unique(np.concatenate(samples), return_counts=True)
    if (shared := numbers[counts > 1]).size:
        owners = [name for name, own in zip(names, samples, strict=True) if shared[0] in own]
        raise ValueError(f"{' and '.join(owners)} overlap: sample {shared[0]} would count twice")
    if (gaps := np.flatnonzero(np.diff(numbers) > 1)).size:
        warn(f"no part has samples {numbers[gaps[0]] + 1}:{numbers[gaps[0] + 1]}")
