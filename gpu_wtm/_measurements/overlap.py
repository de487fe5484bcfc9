from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._layout import unpack_spins
from .base import Measurement, Variable, overlap_of, points_reached, states_at_points

if TYPE_CHECKING:
    from .._job import Job
    from .._state import State


@dataclass(frozen=True)
class Overlap(Measurement):
    """`overlap` and `link_overlap` at each point, between runs 0 and 1, 2 and 3, and so on."""

    def _check(self, job: Job) -> None:
        if job.runs % 2:
            raise ValueError(f"Overlap compares pairs of runs, so runs must be even, not {job.runs}")
        if not job.glass._graph.n_bonds:
            raise ValueError("Overlap includes the link overlap, which needs a graph with bonds")

    def _coordinates(self, job: Job) -> dict[str, Any]:
        return {"pair": np.arange(job.runs // 2)}

    def _variables(self, job: Job) -> dict[str, Variable]:
        return {
            "overlap": Variable("spin overlap", ("pair", job.axis)),
            "link_overlap": Variable("link overlap", ("pair", job.axis)),
        }

    def _values(self, job: Job, state: State) -> dict[str, np.ndarray]:
        states, reached = states_at_points(job, state), points_reached(state)
        reached = reached[::2] & reached[1::2]
        spin = overlap_of(states[::2], states[1::2], job.n_sites)
        differences = (states[::2] ^ states[1::2]).reshape(spin.size, -1)
        first, second = job.glass.edges.T
        agreeing = np.empty(spin.size)
        step = max(1, 2**22 // (len(first) + job.n_sites))
        for start in range(0, spin.size, step):
            by_site = unpack_spins(differences[start : start + step], job.n_sites).T.copy()
            agreeing[start : start + step] = (by_site[first] * by_site[second]).sum(axis=0, dtype=np.int32)
        link = agreeing.reshape(spin.shape) / len(first)
        return {"overlap": np.where(reached, spin, np.nan), "link_overlap": np.where(reached, link, np.nan)}
