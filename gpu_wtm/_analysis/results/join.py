"""Puts the results of a scan side by side."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._base.files import AnyPath
from ..._base.notices import listing, warn
from ..._format.metadata import AXES, METADATA
from ..._format.upgrade import ADDED_LATER
from .dimensions import among
from .gaps import MARKS, REPEATS, marked, with_presence
from .inputs import holds_ground_states
from .parts import agree_on, opened_all, padded, padded_alike, provenance

_PARAMETERS = ("temperature", "field", "gamma")


def join(results: Iterable[xr.Dataset | AnyPath], name: str, labels: Sequence[Any]) -> xr.Dataset:
    """Puts results side by side along a new dimension, as for a scan over sizes. Every statistic and plot takes that.

    The results may differ in any parameter, and in their samples, runs and points. What one lacks is left out of its
    averages. Give each size its own seed: with one seed, sizes share couplings, and a warning says so.

    Args:
        results: the results, or the paths of their files.
        name: the name of the new dimension. `crossing` and `critical_point` expect "size".
        labels: its value for each result.

    Returns:
        One Dataset. It is lazy if a part is, as from `xr.open_dataset`. Paths are read into memory.

    Examples:
        >>> import gpu_wtm as gw
        >>> results = [gw.simulate(gw.edwards_anderson((L, L, L), 2, seed=L), gw.WTM(1), time=1) for L in (3, 4)]
        >>> gw.join(results, "size", [3, 4]).n_sites.values.tolist()
        [27, 64]
    """
    names, parts = opened_all("join", results)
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
        key: value for key, value in parts[0].attrs.items() if all(agree_on(key, parts[0], part) for part in parts)
    }
    attributes |= provenance(parts) | {"partial": max(part.attrs.get("partial", 0) for part in parts)}

    parts = _alike(
        [part[[each for each in part.data_vars if each in shared]].drop_vars(name, errors="ignore") for part in parts]
    )
    inner = _with_gaps(parts)
    parts = [_with_marks(part, inner) for part in parts] if inner else parts
    # Spins and flags keep their types. Counts become floats if there are gaps, which NaN then marks.
    fills = {key: 0 for key, each in parts[0].variables.items() if each.dtype in (np.int8, np.bool_)} | {"protocol": ""}
    joined = xr.concat(
        parts, index, data_vars="all", coords="different", compat="equals", join="outer", fill_value=fills
    )
    marks = {own: joined[f"has_{own}"].variable for own in inner}
    joined = joined.drop_vars([f"has_{own}" for own in inner]).drop_encoding()
    joined.attrs = attributes
    return marked(joined, marks)


def _with_gaps(parts: list[xr.Dataset]) -> list[str]:
    """The dimensions along which a part of the join may lack something. It may lack a whole entry of a list."""
    inner = among(parts[0], "sample", *REPEATS, *AXES)
    differing = {
        name
        for name, index in parts[0].indexes.items()
        for part in parts
        if f"has_{name}" in part.coords or not index.equals(part.indexes.get(name))
    }
    return inner if differing - set(inner) else [name for name in inner if name in differing]


def _with_marks(part: xr.Dataset, inner: list[str]) -> xr.Dataset:
    """As variables, which the join pads like any other. So its gaps are known without reading a result."""
    like = next((part.variables[name] for name in ("flips", "hits", "protocol") if name in part.variables), None)
    sizes = {} if like is None else like.sizes
    entries = {name: size for name, size in sizes.items() if name not in ("sample", *REPEATS, *AXES)}
    marks = {}
    for own in inner:
        mark = part.variables.get(f"has_{own}", xr.Variable(own, np.ones(part.sizes[own], bool)))
        marks[f"has_{own}"] = mark.set_dims({**entries, **mark.sizes}).astype(bool)
    return part.drop_vars(MARKS, errors="ignore").assign(marks)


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
        columns = [part.variables[name] for name in ("coupling_seed", "disorder_id", "glass")]
        sizes = {name: size for each in columns for name, size in each.sizes.items()}
        for seed, own, label in set(
            zip(*(each.set_dims(sizes).values.ravel().tolist() for each in columns), strict=True)
        ):
            for other, other_label, samples in owners.setdefault(seed, []):
                if seed >= 0 and other != own and np.isin(part["sample"], samples).any():
                    return warn(
                        f"the glasses '{other_label}' and '{label}' have one seed, so their samples share couplings "
                        "and their averages are correlated. Give each size a seed of its own"
                    )
            owners[seed].append((own, label, part["sample"].values))


def _alike(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """With the same dimensions and coordinates, and equally many sites and records."""
    parts = list(map(with_presence, parts))
    if any("site" not in part.coords or not part["site"].variable.equals(parts[0]["site"].variable) for part in parts):
        parts = [part.drop_vars("site", errors="ignore") for part in parts]
    if "site" in parts[0].dims:
        parts = [padded(part, "site", max(each.sizes["site"] for each in parts), 0) for part in parts]
    for name in {name for part in parts for name in part.dims}:
        if any(name not in part.dims and name not in part.coords for part in parts):
            raise ValueError(f"only some of these results have the dimension {name!r}; select one entry of it first")
        parts = [part if name in part.dims else _with_list_of_one(part, name, parts) for part in parts]
    for name in {name for part in parts for name in part.coords} - {*MARKS}:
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
