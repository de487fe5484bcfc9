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
    """`energy_density`: P(ε) of the energy per spin, weighted by time spent (by step for EO).

    It covers the run from `burn_in`, a position on the run's axis, to the last point. Its integral,
    `weight_below` and `weight_above` add up to 1. As in NumPy, the last bin includes its upper edge.
    """

    edges: tuple[float, ...]
    burn_in: float

    _probe = HistogramProbe

    def __init__(self, edges: ArrayLike, burn_in: float = 0) -> None:
        checked = checks.increasing("the histogram's edges", edges)
        if len(checked) < 2:
            raise ValueError("a histogram needs at least two edges, such as numpy.linspace(-1.8, -1.4, 81)")
        object.__setattr__(self, "edges", tuple(checked.tolist()))
        object.__setattr__(self, "burn_in", checks.real_number("burn_in", burn_in, least=0))

    def _needs(self, outline: Outline) -> Needs:
        start, end = self.burn_in, outline.points[-1]
        if outline.leaves_nothing_after(start):
            raise ValueError(f"burn_in={start:g} leaves nothing for the histogram of a run that ends at {end:g}")
        return Needs(
            state=(StateArray("histogram", "<f8", (len(self.edges) + 1,)),),
            tables=(Table("edges", "<f8", lambda: self._total_energy_edges(outline.n_sites)),),
            numbers={"N_EDGES": len(self.edges)},
            probe=KERNELS / "measurements" / "histogram.h",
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
