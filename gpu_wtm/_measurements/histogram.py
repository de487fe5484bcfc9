from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._model.needs import KERNELS, Needs, Outline, StateArray, Table
from .base import Measurement, Probe, Recorded, Variable


class HistogramProbe(Probe):
    def hold(self, r: np.ndarray, dwell: np.ndarray) -> None:
        self.arrays["histogram"][r, self.state["bin"][r]] += dwell

    def moved(self, r: np.ndarray, elapsed: np.ndarray) -> None:
        energy = self.state["energy"][r] * self.state["unit"][r]
        self.state["bin"][r] = np.searchsorted(self.arrays["edges"], energy, side="right")

    def at_mark(self, r: np.ndarray, dwell: np.ndarray) -> None:
        """The next `hold` will include `dwell`, which belongs to the burn-in."""
        self.arrays["histogram"][r] = 0
        self.arrays["histogram"][r, self.state["bin"][r]] = -dwell


@dataclass(frozen=True, init=False)
class EnergyHistogram(Measurement):
    """Measures the distribution P(ε) of the energy per spin, weighted by the time spent in each state. EO counts its
    steps.

    It adds `energy_density` with the dimension `energy_bin`, and `weight_below` and `weight_above` for what lies
    outside the edges. The integral of the density and these two weights add up to 1.

    Args:
        edges: the edges of the bins. As in NumPy, the last bin includes its upper edge. With couplings such as 0.1,
            which floats cannot hold exactly, keep the edges between the levels.
        burn_in: the histogram covers the run from here to the last point.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> histogram = gw.EnergyHistogram([-2, -1.5, -1, 0], burn_in=5)
        >>> gw.simulate(glass, gw.WTM(1), time=10, measure=histogram, seed=2).sizes["energy_bin"]
        3
    """

    edges: tuple[float, ...]
    burn_in: float

    _probe = HistogramProbe

    def __init__(self, edges: ArrayLike, burn_in: float = 0) -> None:
        checked = checks.increasing("the histogram's edges", edges)
        if len(checked) < 2:
            raise ValueError("a histogram needs at least two edges, such as numpy.linspace(-1.8, -1.4, 81)")
        vars(self).update(edges=tuple(checked.tolist()), burn_in=checks.real_number("burn_in", burn_in, least=0))

    def _needs(self, outline: Outline) -> Needs:
        start, end = self.burn_in, outline.points[-1]
        if outline.leaves_nothing_after(start):
            raise ValueError(f"burn_in={start:g} leaves nothing for the histogram of a run that ends at {end:g}")
        return Needs(
            state=(StateArray("histogram", "<f8", (len(self.edges) + 1,)),),
            tables=(Table("edges", "<f8", lambda: self._total_energy_edges(outline.n_sites)),),
            numbers={"N_EDGES": len(self.edges)},
            probe=KERNELS / "measurements" / "energy_histogram.h",
            marks=(start,) if start else (),
        )

    def _trial(self, end: float) -> Self:
        return type(self)(np.linspace(-3, 0, 13), burn_in=end / 3)

    def _total_energy_edges(self, n_sites: int) -> np.ndarray:
        """The least total energy in each bin, so that one on an edge falls where energy / N would."""
        lowest = np.array(self.edges)
        lowest[-1] = np.nextafter(lowest[-1], np.inf)
        totals = lowest * n_sites
        below, above = np.nextafter(totals, -np.inf), np.nextafter(totals, np.inf)
        return np.where(below / n_sites >= lowest, below, np.where(totals / n_sites >= lowest, totals, above))

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        edges = np.array(self.edges)
        return {"energy_bin": (edges[:-1] + edges[1:]) / 2, "energy_bin_width": ("energy_bin", np.diff(edges))}

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        is_along_flips = outline.axis == "flips_per_spin"
        duration = Variable("time or steps that the histogram covers", ("run",))
        share = partial(Variable, weights="histogram_duration" if is_along_flips else "none")
        return {
            **({"histogram_duration": duration} if is_along_flips else {}),
            "energy_density": share("probability density of the energy per spin", ("run", "energy_bin")),
            "weight_below": share("fraction of the time below the first edge", ("run",)),
            "weight_above": share("fraction of the time above the last edge", ("run",)),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        progress, weights = recorded.arrays["progress"], recorded.arrays["histogram"].copy()
        last_bin = np.arange(len(weights)), progress["bin"]
        weights[last_bin] += progress["open_dwell"]
        # A frozen replica spends for ever in its last state, and one whose flips took no time has no other.
        stuck = (progress["ended"] == 1) | (weights.max(axis=1) <= 0)
        duration = np.where(progress["ended"] == 1, np.inf, np.maximum(np.cumsum(weights, axis=1)[:, -1], 0))
        weights[stuck] = 0
        weights[last_bin] += stuck
        weights /= np.cumsum(weights, axis=1)[:, -1:]  # unlike sum, this fixes the order of additions
        weights[~recorded.reached[:, -1]] = np.nan
        return {
            **({"histogram_duration": duration} if outline.axis == "flips_per_spin" else {}),
            "energy_density": weights[:, 1:-1] / np.diff(self.edges),
            "weight_below": weights[:, 0],
            "weight_above": weights[:, -1],
        }
