"""All that changes while replicas run: arrays with one row per replica, the same on every back end."""

import numpy as np

from ._graph import round_up
from ._job import Job
from ._layout import OBSERVATION, PROGRESS, RECORD, aligned_zeros, pack_spins
from ._measurements import EnergyHistogram, Records
from ._methods import WTM
from ._random import Stream, dynamics_key, leading_numbers

State = dict[str, np.ndarray]

# The NumPy back end may add this many records in one step.
RECORD_MARGIN = 64


def site_stride(n_sites: int) -> int:
    """Leaves room for a vector that starts at the last site, and for three whole ones."""
    return max(round_up(n_sites + 16, 32), 64)


def row_layout(job: Job) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    packed, stride = -(-job.n_sites // 32), site_stride(job.n_sites)
    histogram = job.find(EnergyHistogram)
    return {
        "progress": ((), PROGRESS),
        "words": ((stride,), np.dtype("<i4")),
        "times": ((stride if isinstance(job.method, WTM) else 0,), np.dtype("<i8")),
        "best_spins": ((packed,), np.dtype("<i4")),
        "observations": ((len(job.points),), OBSERVATION),
        "snapshots": ((job.n_snapshots, packed), np.dtype("<i4")),
        "histogram": ((len(histogram.edges) + 1 if histogram else 0,), np.dtype("<f8")),
        "records": ((job.n_sites + 2 * RECORD_MARGIN if job.find(Records) else 0,), RECORD),
    }


def bytes_per_replica(job: Job) -> int:
    """Its state and its share of the couplings."""
    own = sum(int(np.prod(shape)) * dtype.itemsize for shape, dtype in row_layout(job).values())
    return own + 8 * len(job.glass._graph.rows.neighbors) // job.runs


def keys_of(job: Job) -> np.ndarray:
    return np.array([dynamics_key(job.seed, setting.spelled_out()) for setting in job.settings], np.uint64)


def fresh_state(job: Job, replicas: range) -> State:
    """Replicas that have not started. A back end finds their initial spins in `best_spins`."""
    state = {name: aligned_zeros((len(replicas), *shape), dtype) for name, (shape, dtype) in row_layout(job).items()}
    state["observations"][...] = (np.nan, np.nan, np.nan, np.nan, -1, 0, 0)
    if job.initial is not None:
        state["best_spins"][...] = pack_spins(job.initial_spins(replicas))
    else:
        setting, sample, run = job.locate(replicas)
        numbers = sample + job.glass._samples.start
        bits = leading_numbers(keys_of(job)[setting], Stream.INITIAL, numbers, run, state["best_spins"].shape[1])
        bits[:, -1] &= np.uint32(0xFFFFFFFF >> (-job.n_sites % 32))
        state["best_spins"][...] = bits.view(np.int32)
    return state


def rows_of(state: State, rows: slice) -> State:
    return {name: array[rows] for name, array in state.items()}


def unfinished(job: Job, replicas: range, state: State) -> np.ndarray:
    return np.flatnonzero(state["progress"]["next_stop"] < job.n_stops(replicas))


def work_done(job: Job, replicas: range, state: State) -> np.ndarray:
    """The fraction of its axis that each replica has covered."""
    progress = state["progress"]
    if job.steps_per_unit:
        position = progress["flips" if job.by_flips else "draws"] / job.steps_per_unit
    else:
        position = progress["epoch"] + progress["origin"] + progress["now"]
    end = job.points[-1] or 1.0
    return np.where(progress["next_stop"] < job.n_stops(replicas), np.minimum(position, end) / end, 1)


def records_need_room(state: State) -> bool:
    capacity = state["records"].shape[1]
    return bool(capacity) and int(state["progress"]["n_records"].max()) + RECORD_MARGIN > capacity


def resize_records(state: State, capacity: int) -> None:
    old = state["records"]
    state["records"] = aligned_zeros((len(old), capacity), RECORD)
    state["records"][:, : old.shape[1]] = old
