"""All that changes while replicas run: arrays with one row per replica, the same on every back end."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.random import Stream, leading_numbers
from .._base.structs import State, aligned_zeros, pack_spins, unpack_spins
from .._model.needs import LIST_MARGIN, StateArray
from .._model.signs import table_size
from .job import Job


def bytes_per_replica(job: Job) -> int:
    """Its state and its share of the couplings."""
    own = sum(array.row_bytes for array in job.state_arrays)
    graph = job.model.graph
    if job.signs:
        return own + 4 * table_size(graph, job.signs) // job.runs
    return own + (8 if graph.is_shared else 14) * len(graph.rows.neighbors) // job.runs


def fresh_state(job: Job, replicas: np.ndarray) -> State:
    """Replicas that have not started. A back end finds their initial spins in `best_spins`."""
    state = {array.name: aligned_zeros((len(replicas), *array.shape), array.dtype) for array in job.state_arrays}
    state["observations"][...] = (np.nan, np.nan, np.nan, np.nan, -1, 0, 0)
    if job.initial is not None:
        state["best_spins"][...] = pack_spins(job.initial_spins(replicas))
    else:
        setting, sample, run = job.locate(replicas)
        bits = leading_numbers(job.keys[setting], Stream.INITIAL, sample, run, state["best_spins"].shape[1])
        bits[:, -1] &= np.uint32(0xFFFFFFFF >> (-job.n_sites % 32))
        state["best_spins"][...] = bits.view(np.int32)
    return state


def present_spins(job: Job, state: State) -> np.ndarray:
    if job.signs:
        return unpack_spins(state["words"], job.n_sites)
    return 1 - 2 * (state["words"][:, : job.n_sites] & 1).astype(np.int8)


def is_unfinished(job: Job, replicas: np.ndarray, state: State) -> np.ndarray:
    return state["progress"]["next_stop"] < job.n_stops(replicas)


def work_done(job: Job, replicas: np.ndarray, state: State) -> np.ndarray:
    """The fraction of its axis that each replica has covered."""
    progress = state["progress"]
    if job.steps_per_unit:
        position = progress["flips" if job.by_flips else "draws"] / job.steps_per_unit
    else:
        position = progress["epoch"] + progress["origin"] + progress["now"]
    end = job.points[-1] or 1.0
    return np.where(is_unfinished(job, replicas, state), np.minimum(position, end) / end, 1)


def lists_of(job: Job) -> list[StateArray]:
    return [array for array in job.state_arrays if array.counter]


def counts_of(array: StateArray, state: Mapping[str, Any]) -> np.ndarray:
    assert array.counter
    return state[array.counter[0]][array.counter[1]]


def lists_short_of_room(job: Job, state: Mapping[str, Any]) -> list[StateArray]:
    return [each for each in lists_of(job) if counts_of(each, state).max() + LIST_MARGIN > state[each.name].shape[1]]


def make_room(job: Job, state: State) -> None:
    for array in lists_short_of_room(job, state):
        old = state[array.name]
        capacity = 2 * max(old.shape[1], int(counts_of(array, state).max()), LIST_MARGIN)
        state[array.name] = aligned_zeros((len(old), capacity), old.dtype)
        state[array.name][:, : old.shape[1]] = old
