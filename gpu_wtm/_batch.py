"""A range of a job's replicas, with all the arrays that a back end needs to advance them."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from . import _portable
from ._fixed_point import FixedPoint, to_fixed_point
from ._glass import chunks_of
from ._graph import Graph
from ._job import Job
from ._layout import IDENTITY, STOP, aligned_zeros
from ._measurements import EnergyHistogram
from ._methods import EO
from ._state import State, keys_of, site_stride, unfinished


class Batch:
    def __init__(self, job: Job, replicas: range, state: State, threads: int = 1) -> None:
        self.job, self.replicas, self.state = job, replicas, state
        graph = job.glass._graph
        setting, sample, run = job.locate(replicas)
        self.identities = np.zeros(len(replicas), IDENTITY)
        for name, values in (
            ("key", keys_of(job)[setting]),
            ("sample", sample + job.glass._samples.start),
            ("run", run),
            ("parameter", setting),
            ("n_stops", job.n_stops(replicas)),
        ):
            self.identities[name] = values
        stops = np.zeros((len(job.plans), max(map(len, job.plans))), STOP)
        for row, plan in zip(stops, job.plans, strict=True):
            row[: len(plan)] = plan
        histogram = job.find(EnergyHistogram)
        gammas = [each.gamma for each in job.settings] if isinstance(job.method, EO) else []
        self.inputs: dict[str, np.ndarray] = {
            "identities": self.identities,
            "stops": stops,
            "row_starts": graph.rows.starts,
            "neighbors": _aligned_copy(graph.rows.neighbors),
            "lattice": _lattice_lanes(graph),
            "sweep": _sweep_table(graph) if job.settings[0].rule == "METROPOLIS_SWEEP" else np.zeros(0, np.int32),
            **self._systems(setting, sample, threads),
            "rank_thresholds": np.array([rank_thresholds(gamma, job.n_sites) for gamma in gammas], np.int32),
            "edges": histogram._total_energy_edges(job.n_sites) if histogram else np.zeros(0),
        }
        state["progress"]["unit"] = self.identities["unit"]

    def unfinished(self) -> np.ndarray:
        return unfinished(self.job, self.replicas, self.state)

    def _systems(self, setting: np.ndarray, sample: np.ndarray, threads: int) -> dict[str, np.ndarray]:
        """A system is a sample in fixed point, whose unit depends on how strong the field gets."""
        rows = self.job.glass._graph.rows
        strengths, strength_of = np.unique([each.largest_field for each in self.job.settings], return_inverse=True)
        first, n_samples = int(sample[0]), int(sample[-1] - sample[0]) + 1
        needed = np.unique(strength_of[setting])
        system = np.searchsorted(needed, strength_of[setting]) * n_samples + sample - first

        shape = (len(needed) * n_samples, len(rows.neighbors))
        couplings, residuals = aligned_zeros(shape, np.int32), np.zeros(shape, np.int32)  # untouched pages are free
        traits = np.zeros(shape[0], IDENTITY)
        glass = self.job.glass[first : first + n_samples]

        def fill(samples: range) -> bool:
            """Says whether rounding took anything."""
            values, inexact = (glass._disorder.couplings(samples), glass._disorder.fields(samples)), False
            for position, strength in enumerate(strengths[needed]):
                start = position * n_samples + samples.start - glass._samples.start
                these = slice(start, start + len(samples))
                fixed = to_fixed_point(rows, *values, strength)
                couplings[these], traits["unit"][these] = rows.laid_out(fixed.values), fixed.units
                if fixed.residuals.any():
                    residuals[these], inexact = rows.laid_out(fixed.residuals), True
                if isinstance(self.job.method, EO):
                    traits["bucket_shift"][these], traits["buckets_are_pure"][these] = _buckets(fixed)
            return inexact

        with ThreadPoolExecutor(threads) as pool:
            inexact = any(list(pool.map(fill, chunks_of(glass._samples, len(rows.neighbors) // 2))))

        self.identities["system"] = system
        for name in ("unit", "bucket_shift", "buckets_are_pure"):
            self.identities[name] = traits[name][system]
        return {"couplings": couplings, "residuals": residuals if inexact else np.zeros(0, np.int32)}


def rebase_period(n_sites: int) -> int:
    """Flips between moves of the WTM's epoch. It balances their O(N) cost against ties in the heap."""
    return 1 << (8 + n_sites.bit_length() // 2)


def frozen_check_period(n_sites: int) -> int:
    """Attempts between looks at whether a Metropolis replica can still flip."""
    return 1 << max(12, n_sites.bit_length() + 1)


def rank_thresholds(gamma: float, n_sites: int) -> np.ndarray:
    """A 31-bit number up to entry n gives rank n or lower, counted from 0."""
    cumulative = np.cumsum(_portable.exp(-gamma * _portable.log(np.arange(1.0, n_sites + 1))))
    return (np.rint(cumulative / cumulative[-1] * 2.0**31) - 1).astype(np.int32)


def _buckets(fixed: FixedPoint) -> tuple[Any, Any]:
    """EO's 512 buckets cover the costs of typical sites; those of a hub pile up in the outer two."""
    largest = fixed.reach.max(axis=1)
    shift = np.maximum(np.frexp(np.minimum(largest, 2 * fixed.reach.mean(axis=1)))[1] - 8, 0)
    exact = ~fixed.residuals.any(axis=1)
    on_grid = np.bitwise_or.reduce(fixed.values, axis=1) & ((1 << shift) - 1) == 0
    return shift, exact & on_grid & (largest < np.ldexp(256.0, shift))


def _lattice_lanes(graph: Graph) -> np.ndarray:
    """For each lane of a periodic lattice's row: its step, the period of its axis, and 2^32 / period."""
    shape = graph.periodic_shape
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    periods = [stride * side for stride, side in zip(strides, shape, strict=True)]
    steps = [0, *strides, *(period - stride for period, stride in zip(periods, strides, strict=True))]
    lanes = np.zeros((3, 32), np.int64)
    lanes[0, : len(steps)] = steps
    lanes[1] = max(graph.n_sites, 3)
    lanes[1, 1 : len(steps)] = periods * 2
    lanes[2] = 2**32 // lanes[1]
    return lanes.astype(np.int32)


def _sweep_table(graph: Graph) -> np.ndarray:
    order = np.argsort(graph.colours, kind="stable")
    table = aligned_zeros((2, site_stride(graph.n_sites)), np.int32)
    table[:, : graph.n_sites] = order, np.cumsum(np.bincount(graph.colours))[graph.colours[order]]
    return table


def _aligned_copy(array: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy
