import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.structs import unpack_spins
from .._model.graph import Graph
from .._model.needs import Needs, Outline
from .._model.tasks import Tasks
from .base import Recorded, Variable, portions
from .pairs import OfPairs, rows_of_pairs

_LONGEST_IN_KERNELS = 1024  # beyond this side the reference's Fourier transform is faster


@dataclass(frozen=True, repr=False)
class SpatialCorrelation(OfPairs):
    """Measures over what distance two runs on the same lattice agree, at each point.

        C4(r) = Σ q(x) q(x + r) / N, where q(x) is the product of the two runs' spins at the site x.

    It adds `c4`, with the dimensions `pair` and `distance`. That is averaged over the axes of the lattice, for r from 0
    to half the shortest side above 1. Along an open axis, only the pairs of sites that exist count. If the sides
    differ, as in a film, `c4_by_axis` also has each `lattice_axis` on its own, out to half of that side.

    Args:
        all_pairs: as in `Overlap`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=10, runs=2, measure=gw.SpatialCorrelation(), seed=2)
        >>> result.c4.sel(distance=0).min().item()
        1.0
    """

    def _needs(self, outline: Outline) -> Needs:
        if max(outline.graph.shape, default=1) < 2:
            raise ValueError(
                "SpatialCorrelation needs the distances of a lattice from edwards_anderson, and this graph is none"
            )
        return Needs(states_at_points=True, together=self._together(outline))

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        sides = _sides(outline)
        coordinates = super()._coordinates(outline) | {"distance": np.arange(min(sides.values()) // 2 + 1)}
        by_axis = {
            "lattice_axis": np.array(list(sides)),
            "axis_length": ("lattice_axis", list(sides.values())),
            "axial_distance": np.arange(max(sides.values()) // 2 + 1),
        }
        return coordinates | (by_axis if _is_anisotropic(outline) else {})

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        what, leading = "spatial correlation of the overlap", ("pair", outline.axis)
        by_axis = {"c4_by_axis": Variable(f"{what} along each axis", (*leading, "lattice_axis", "axial_distance"))}
        return {"c4": Variable(what, (*leading, "distance"))} | (by_axis if _is_anisotropic(outline) else {})

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        states, graph, sides = recorded.states_at_points, outline.graph, _sides(outline)
        first, second = self._pairs(outline, len(states))
        c4 = np.full((len(first), states.shape[1], len(sides), max(sides.values()) // 2 + 1), np.nan)
        for place, (axis, side) in enumerate(sides.items()):
            distances, wraps = np.arange(side // 2 + 1), graph.periodic[axis]
            terms = (side - distances * (not wraps)) * (graph.n_sites // side)
            for points in portions(states.shape[1], len(first) * len(distances)):
                some = states[:, points]
                tasks = _comparisons(graph, axis, some, rows_of_pairs(first, second, some.shape[1]))
                unlike = recorded.runner.run(tasks) if side <= _LONGEST_IN_KERNELS else tasks.reference(tasks.rows)
                c4[:, points, place, : len(distances)] = ((terms - 2 * unlike) / terms).reshape(
                    len(first), -1, len(terms)
                )
        c4[~(recorded.reached[first] & recorded.reached[second])] = np.nan
        mean = c4[..., : min(sides.values()) // 2 + 1].sum(axis=2) / len(sides)
        return {"c4": mean} | ({"c4_by_axis": c4} if _is_anisotropic(outline) else {})


def _sides(outline: Outline) -> dict[int, int]:
    """By axis."""
    return {axis: side for axis, side in enumerate(outline.graph.shape) if side > 1}


def _is_anisotropic(outline: Outline) -> bool:
    return len(set(_sides(outline).values())) > 1


def _comparisons(graph: Graph, axis: int, states: np.ndarray, rows: np.ndarray) -> Tasks:
    """For each distance along the axis, they count the pairs of sites whose overlaps differ."""
    side, stride, wraps = graph.shape[axis], math.prod(graph.shape[axis + 1 :]), graph.periodic[axis]
    states, count, width = states.reshape(-1, states.shape[-1]), -(-graph.n_sites // 64), side // 2 + 1

    def reference(rows: np.ndarray) -> np.ndarray:
        unlike, length = np.empty((len(rows), width), np.int64), side if wraps else 2 * side
        terms = (side - np.arange(width) * (not wraps)) * (graph.n_sites // side)
        for these in portions(len(rows), 8 * graph.n_sites):
            q = unpack_spins(states[rows[these, 0]] ^ states[rows[these, 1]], graph.n_sites).astype(float)
            power = (np.abs(np.fft.rfft(q.reshape(len(q), -1, side, stride), length, axis=2)) ** 2).sum(axis=(1, 3))
            unlike[these] = (terms - np.rint(np.fft.irfft(power, length)[:, :width]).astype(np.int64)) // 2
        return unlike

    def packed(chosen: np.ndarray) -> np.ndarray:
        """The sites at the chosen places along the axis."""
        bits = np.broadcast_to(chosen[:, None], (graph.n_sites // side // stride, side, stride)).ravel()
        return np.packbits(np.pad(bits, (0, -len(bits) % 64)), bitorder="little").view("<i8")

    is_last = np.arange(side) == side - 1
    tables = {"states": states, "onward": packed(~is_last), "wrapped": packed(is_last & wraps)}
    numbers = {"N_WORDS": states.shape[1], "SIDE": side, "STRIDE": stride, "WRAPS": wraps}
    return Tasks("spatial_correlation.h", reference, rows, tables, numbers, width, 7 * (count + 1), count * side)
