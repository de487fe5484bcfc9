"""A user's initial states, brought to the shape (sample, setting, run, site)."""

import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.notices import listing, warn
from .._methods import Method
from .._model.disorder import SampleRows
from .._model.glass import without_padding
from .._model.model import Model

_REPLICA_DIMS = ("sample", "run", "site")


def checked_initial(initial: Any, model: Model, method: Method, runs: int) -> SampleRows:
    if hasattr(initial, "data_vars"):
        raise TypeError("initial must be an array of spins, such as result.spins, not a whole result")
    lists = method._lists()
    if hasattr(initial, "dims"):
        initial = _by_label(without_padding(initial), model, lists)
    spins = checks.spin_array("initial", initial)
    lengths, shape = tuple(map(len, lists.values())) or (1,), (len(model.samples), runs, model.graph.n_sites)
    try:
        whole = np.broadcast_to(spins, lengths + shape)
    except ValueError:
        raise ValueError(
            f"initial has shape {spins.shape}, which does not broadcast to (sample, run, site) = {shape}"
        ) from None
    distinct = whole[tuple(slice(None) if stride else slice(1) for stride in whole.strides)]
    if math.prod(distinct.shape[:-3]) > 1:
        distinct = np.broadcast_to(distinct, lengths + distinct.shape[-3:])
    return SampleRows(distinct.reshape(-1, *distinct.shape[-3:]).swapaxes(0, 1), model.samples)


def runs_share_a_state(initial: SampleRows, runs: int) -> bool:
    """Whether two runs on one sample begin alike, or as each other's reverse, in most of the first samples."""
    states = initial.values[:16]
    if runs == 1 or states.shape[2] == 1:
        return runs > 1
    packed = np.packbits(states == states[..., :1], axis=-1)
    repeats = [len(np.unique(each, axis=0)) < runs for each in packed.reshape(-1, *packed.shape[2:])]
    return bool(np.mean(repeats) > 0.5)


def _by_label(initial: Any, model: Model, lists: dict[str, list[Any]]) -> np.ndarray:
    if "sample" in initial.indexes and initial.sizes["sample"] > 1:
        wanted = np.asarray(model.samples)
        if (missing := np.setdiff1d(wanted, initial["sample"].values)).size:
            raise ValueError(f"initial has no state for sample {missing[0]}")
        if not initial.indexes["sample"].is_unique:
            raise ValueError("initial has a sample twice; choose one with .isel")
        initial = initial.sel(sample=wanted)
    if "site" in initial.indexes and not initial.indexes["site"].is_monotonic_increasing:
        warn("the sites of initial are out of order, and are taken as they stand; sortby('site') restores the order")

    for name, labels in lists.items():
        if name in initial.indexes and initial.indexes[name].is_unique and set(labels) <= set(initial.indexes[name]):
            initial = initial.sel({name: labels})
    initial = initial.squeeze([name for name in initial.dims if name not in _REPLICA_DIMS and initial.sizes[name] == 1])
    # Other values, or those of another parameter, continue entry by entry.
    order = {name: name for name in lists}
    for own in (name for name in initial.dims if name not in _REPLICA_DIMS):
        free = [own] if own in lists else [name for name in lists if order[name] not in initial.dims]
        fitting = [name for name in free if len(lists[name]) == initial.sizes[own]]
        if len(fitting) != 1 and own in lists:
            absent = listing(str(label) for label in lists[own] if label not in initial[own].values.tolist())
            raise ValueError(f"initial has no state for {own} {absent}; choose one entry with .sel")
        if len(fitting) != 1:
            raise ValueError(f"initial has the dimension {own!r}, which this job lacks; choose one entry with .sel")
        name, order[fitting[0]] = fitting[0], own
        if own in initial.coords and (own != name or initial[own].values.tolist() != lists[name]):
            pairs = listing(
                f"{old} → {new}" for old, new in zip(initial[own].values.tolist(), lists[name], strict=True)
            )
            warn(
                f"the labels of initial's {own} are not those of this job's {name}, so they are matched by position: "
                f"{pairs}. If that is meant, say so with drop_vars({own!r})"
            )
    dims = [*order.values(), *_REPLICA_DIMS]
    return (
        initial.variable.set_dims([*(name for name in dims if name not in initial.dims), *initial.dims])
        .transpose(*dims)
        .values
    )
