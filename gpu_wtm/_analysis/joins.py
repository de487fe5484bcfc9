"""Joins results: the parts of a job array, and scans over a parameter."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from .._base.files import AnyPath
from .._base.notices import listing, warn
from .._format.metadata import METADATA, SUMS
from .._format.upgrade import ADDED_LATER
from .dimensions import stacked
from .inputs import holds_ground_states, opened
from .ragged import MARKS, with_presence

_MAY_DIFFER = ("backend", "version")
_PARAMETERS = ("temperature", "field", "gamma")


def merge(parts: Iterable[xr.Dataset | AnyPath]) -> xr.Dataset:
    """Makes one result of results that ran the same job on different samples, as a job array does.

    Results that overlap, differ in a parameter or were interrupted are refused, and a gap in the samples gets a
    warning. Given initial states cannot be compared.

    Results along time may have run for different times. A thermal average then takes the second half of each sample's
    own run. A sample that is in several of them is taken from the longest.

    Args:
        parts: the results, or the paths of their files.

    Returns:
        The Dataset that one job over all these samples would have given, in the present format.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.merge([gw.simulate(part, gw.WTM(1), time=1, seed=2) for part in (glass[:5], glass[5:])]).sizes["sample"]
        20
    """
    names, results = _opened_all("merge", parts)
    if lopsided := [name for name in ADDED_LATER if any(name not in each.variables for each in results)]:
        results = [result.drop_vars(lopsided, errors="ignore") for result in results]
    for name, result in zip(names, results, strict=True):
        if result.attrs.get("partial"):
            raise ValueError(f"{name} is from an interrupted run; finish it first")
        if mismatch := _mismatch(results[0], result):
            raise ValueError(f"{names[0]} and {name} are not parts of one job: {mismatch}")
    results = [each if "sample" in each.dims else _with_sample_dimension(each) for each in results]
    if len({each["time"].values.tobytes() for each in results if "time" in each.dims}) > 1:
        results = _on_all_points(_without_shorter_runs(results))
    _check_samples(names, [result["sample"].values for result in results])

    merged = stacked(
        padded_alike([each for each in results if each.sizes["sample"]]), "sample", data_vars="minimal", join="exact"
    )
    return merged.assign_attrs(_provenance(results)).sortby("sample")


def _without_shorter_runs(results: list[xr.Dataset]) -> list[xr.Dataset]:
    ends = [each["time"].values.max() for each in results]
    longer = [
        [n for other, its in zip(results, ends, strict=True) if its > end for n in other["sample"].values]
        for end in ends
    ]
    return [each.isel(sample=~np.isin(each["sample"], numbers)) for each, numbers in zip(results, longer, strict=True)]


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


def join(results: Iterable[xr.Dataset | AnyPath], name: str, labels: Sequence[Any]) -> xr.Dataset:
    """Puts results side by side along a new dimension, as for a scan over sizes. Every statistic and plot takes that.

    The results may differ in any parameter, and in their samples, runs and points. What one lacks is left out of its
    averages. Give each size its own seed: with one seed, sizes share couplings, and a warning says so.

    Args:
        results: the results, or the paths of their files.
        name: the name of the new dimension. `crossing` and `critical_point` expect "size".
        labels: its value for each result.

    Returns:
        One Dataset.

    Examples:
        >>> import gpu_wtm as gw
        >>> results = [gw.simulate(gw.edwards_anderson((L, L, L), 2, seed=L), gw.WTM(1), time=1) for L in (3, 4)]
        >>> gw.join(results, "size", [3, 4]).n_sites.values.tolist()
        [27, 64]
    """
    names, parts = _opened_all("join", results)
    index = _checked_labels(name, labels, parts)
    if len({part.attrs["axis"] for part in parts}) > 1:
        if any(map(holds_ground_states, parts)):
            raise ValueError("some of these results are ground states and others are simulations")
        raise ValueError("some of these results run along time and others along flips_per_spin")
    if len({"first_run" in part.coords for part in parts if "pair" in part.dims}) > 1:
        raise ValueError("some of these results have all pairs of runs and others have not, so their pairs differ")
    _warn_of_shared_couplings(parts)
    if cut_short := [name for name, part in zip(names, parts, strict=True) if part.attrs.get("partial")]:
        warn(f"the joined result is partial, since the job of {listing(cut_short)} was cut short")
    if any("c4_by_axis" in part for part in parts):
        parts = list(map(_with_c4_by_axis, parts))
    shared = set.intersection(*(set(part.data_vars) for part in parts))
    if lopsided := sorted({str(each) for part in parts for each in part.data_vars} - shared - {*ADDED_LATER}):
        warn(f"not all of these results have {listing(lopsided)}, so the joined one has not")
    attributes = {
        key: value
        for key, value in parts[0].attrs.items()
        if all(np.array_equal(value, part.attrs.get(key, "")) for part in parts)
    }
    attributes |= _provenance(parts) | {"partial": max(part.attrs.get("partial", 0) for part in parts)}

    parts = _alike(
        [part[[each for each in part.data_vars if each in shared]].drop_vars(name, errors="ignore") for part in parts]
    )
    # Spins and flags keep their types. Counts become floats if there are gaps, which NaN then marks.
    fills = {key: 0 for key, each in parts[0].variables.items() if each.dtype in (np.int8, np.bool_)} | {"protocol": ""}
    joined = xr.concat(
        parts, index, data_vars="all", coords="different", compat="equals", join="outer", fill_value=fills
    )
    joined.attrs = attributes
    return with_presence(joined.drop_encoding())


def _opened_all(verb: str, sources: Any) -> tuple[list[str], list[xr.Dataset]]:
    if isinstance(sources, xr.Dataset | str) or not isinstance(sources, Iterable):
        raise TypeError(f"{verb} takes a list of results or paths")
    sources = list(sources)
    if not sources:
        raise ValueError(f"{verb} needs at least one part")
    if wrong := [each for each in sources if not isinstance(each, xr.Dataset | str | os.PathLike)]:
        raise TypeError(f"{verb} takes whole results or their paths, not a {type(wrong[0]).__name__}")
    names = [f"part {number}" if isinstance(each, xr.Dataset) else str(each) for number, each in enumerate(sources, 1)]
    return names, [opened(each) for each in sources]


def _provenance(results: list[xr.Dataset]) -> dict[str, str]:
    return {
        name: "+".join(sorted({each for result in results for each in result.attrs[name].split("+")}))
        for name in _MAY_DIFFER
    }


def _with_c4_by_axis(part: xr.Dataset) -> xr.Dataset:
    """A cube joins films. Its axes are alike, so their average stands for each."""
    if "c4_by_axis" in part or "distance" not in part.dims or part["n_sites"].ndim:
        return part
    n_axes, n_sites = int(part["n_axes"]), int(part["n_sites"])
    side = round(n_sites ** (1 / n_axes))
    if side**n_axes != n_sites or side // 2 != part["distance"].max():
        return part
    by_axis = part["c4"].rename(distance="axial_distance").expand_dims(lattice_axis=np.arange(n_axes), axis=-2)
    return part.assign(c4_by_axis=by_axis).assign_coords(axis_length=("lattice_axis", [side] * n_axes))


def _with_sample_dimension(result: xr.Dataset) -> xr.Dataset:
    own = [name for name in ("duration", "histogram_duration", *SUMS) if name in result.coords]
    return result.reset_coords(own).expand_dims("sample").set_coords(own)


def _checked_labels(name: Any, labels: Any, parts: list[xr.Dataset]) -> xr.DataArray:
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be the name of the new dimension, such as 'size', not {name!r}")
    if np.ndim(labels) != 1 or len(labels) != len(parts):
        raise ValueError(f"there are {len(parts)} results, so labels must be a list of {len(parts)}, not {labels!r}")
    index = xr.DataArray(np.asarray(labels, float if name in _PARAMETERS else None), dims=name, name=name)
    if len(set(index.values.tolist())) < len(parts):
        raise ValueError(f"the labels must differ, but are {index.values.tolist()}")
    for part, label in zip(parts, index.values.tolist(), strict=True):
        if name in part.dims or name in part.data_vars or name in (*METADATA, "sample", "run", part.attrs["axis"]):
            remedy = "merge joins samples" if name == "sample" else "choose another name, or select one entry first"
            raise ValueError(f"the results have {name!r} already; {remedy}")
        if name in part.coords and not np.array_equal(part[name].values, label):
            raise ValueError(f"the label {label} is given to a result whose {name} is {part[name].values}")
        if name in _PARAMETERS and name not in part.coords:
            raise ValueError(f"the label {label} is given to a result that has no constant {name}; choose another name")
    return index


def _warn_of_shared_couplings(parts: list[xr.Dataset]) -> None:
    """A sample's couplings are the first numbers of a stream that depends on the seed and its number alone."""
    owners: dict[int, list[tuple[int, str, np.ndarray]]] = {}
    for part in parts:
        columns = xr.broadcast(part["coupling_seed"], part["disorder_id"], part["glass"])
        for seed, own, label in set(zip(*(np.ravel(each).tolist() for each in columns), strict=True)):
            for other, other_label, samples in owners.setdefault(seed, []):
                if seed >= 0 and other != own and np.isin(part["sample"], samples).any():
                    return warn(
                        f"the glasses '{other_label}' and '{label}' have one seed, so their samples share couplings "
                        "and their averages are correlated. Give each size a seed of its own"
                    )
            owners[seed].append((own, label, part["sample"].values))


def _alike(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """With the same dimensions and coordinates, and equally many sites and records."""
    parts = [part.drop_vars(MARKS, errors="ignore") for part in parts]
    if any("site" not in part.coords or not part["site"].variable.equals(parts[0]["site"].variable) for part in parts):
        parts = [part.drop_vars("site", errors="ignore") for part in parts]
    if "site" in parts[0].dims:
        parts = [_padded(part, "site", max(each.sizes["site"] for each in parts), 0) for part in parts]
    for name in {name for part in parts for name in part.dims}:
        if any(name not in part.dims and name not in part.coords for part in parts):
            raise ValueError(f"only some of these results have the dimension {name!r}; select one entry of it first")
        parts = [part if name in part.dims else _with_list_of_one(part, name, parts) for part in parts]
    for name in {name for part in parts for name in part.coords}:
        if any(name not in part.coords for part in parts):
            parts = [
                part.assign_coords({name: part.coords.get(name, np.nan)})
                if name in _PARAMETERS
                else part.drop_vars([name], errors="ignore")
                for part in parts
            ]
    return padded_alike(parts)


def _with_list_of_one(part: xr.Dataset, name: Hashable, others: list[xr.Dataset]) -> xr.Dataset:
    """A single label becomes a list of one, in the variables that have it in the other parts."""
    like = next(each for each in others if name in each.dims)
    variables = {
        key: each.set_dims((name, *each.dims)) if key in like.variables and name in like[key].dims else each
        for key, each in part.variables.items()
    }
    return xr.Dataset(variables, attrs=part.attrs).set_coords(list(part.coords))


def _mismatch(first: xr.Dataset, other: xr.Dataset) -> str | None:
    for name in sorted({*first.attrs, *other.attrs} - set(_MAY_DIFFER)):
        if not np.array_equal(first.attrs.get(name, ""), other.attrs.get(name, "")):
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


def padded_alike(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """Lists such as records are as long as the longest in each result. They have no labels, and nor may sites."""
    for name in {name for result in results for name in result.dims if name not in result.coords} - {"site"}:
        length = max(result.sizes.get(name, 0) for result in results)
        results = [_padded(result, name, length) if name in result.dims else result for result in results]
    return results


def _padded(result: xr.Dataset, dimension: Hashable, length: int, fill: int = -1) -> xr.Dataset:
    if length == result.sizes[dimension]:
        return result
    extra = {dimension: (0, length - result.sizes[dimension])}
    padded = {
        name: values.variable.pad(extra, constant_values=np.nan if values.dtype.kind == "f" else fill)
        for name, values in result.data_vars.items()
        if dimension in values.dims
    }
    return result.drop_dims([dimension]).assign(padded)
