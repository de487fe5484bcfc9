from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .base import Measurement, Variable, points_reached

if TYPE_CHECKING:
    from .._job import Job
    from .._state import State


@dataclass(frozen=True, init=False)
class EnergyHistogram(Measurement):
    """`energy_density`: P(ε) of the energy per spin, weighted by time spent (by step for EO).

    It covers the run from `burn_in`, a position on the run's axis, to the last point. Its integral,
    `weight_below` and `weight_above` add up to 1. As in NumPy, the last bin includes its upper edge.
    """

    edges: tuple[float, ...]
    burn_in: float

    def __init__(self, edges: ArrayLike, burn_in: float = 0) -> None:
        checked = _checks.increasing("the histogram's edges", edges)
        if len(checked) < 2:
            raise ValueError("a histogram needs at least two edges, such as numpy.linspace(-1.8, -1.4, 81)")
        object.__setattr__(self, "edges", tuple(checked.tolist()))
        object.__setattr__(self, "burn_in", _checks.real_number("burn_in", burn_in, least=0))

    def _check(self, job: Job) -> None:
        start, end = self.burn_in, job.points[-1]
        if start >= end or (job.steps_per_unit and round(start * job.n_sites) == round(end * job.n_sites)):
            raise ValueError(f"burn_in={start:g} leaves nothing for the histogram of a run that ends at {end:g}")

    def _total_energy_edges(self, n_sites: int) -> np.ndarray:
        """The least total energy in each bin, so that one on an edge falls where energy / N would."""
        lowest = np.array(self.edges)
        lowest[-1] = np.nextafter(lowest[-1], np.inf)
        totals = lowest * n_sites
        below, above = np.nextafter(totals, -np.inf), np.nextafter(totals, np.inf)
        return np.where(below / n_sites >= lowest, below, np.where(totals / n_sites >= lowest, totals, above))

    def _coordinates(self, job: Job) -> dict[str, Any]:
        edges = np.array(self.edges)
        return {"energy_bin": (edges[:-1] + edges[1:]) / 2, "energy_bin_width": ("energy_bin", np.diff(edges))}

    def _variables(self, job: Job) -> dict[str, Variable]:
        return {
            "energy_density": Variable("probability density of the energy per spin", ("run", "energy_bin")),
            "weight_below": Variable("fraction of the time below the first edge", ("run",)),
            "weight_above": Variable("fraction of the time above the last edge", ("run",)),
        }

    def _values(self, job: Job, state: State) -> dict[str, np.ndarray]:
        progress, weights = state["progress"], state["histogram"].copy()
        last_bin = np.arange(len(weights)), progress["bin"]
        weights[last_bin] += progress["open_dwell"]
        # A frozen replica spends for ever in its last state, and one whose flips took no time has no other.
        stuck = (progress["ended"] == 1) | (weights.max(axis=1) <= 0)
        weights[stuck] = 0
        weights[last_bin] += stuck
        weights /= np.cumsum(weights, axis=1)[:, -1:]  # unlike sum, this fixes the order of additions
        weights[~points_reached(state)[:, -1]] = np.nan
        return {
            "energy_density": weights[:, 1:-1] / np.diff(self.edges),
            "weight_below": weights[:, 0],
            "weight_above": weights[:, -1],
        }
