from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.layout import unpack_spins
from .._model.graph import Graph
from .._model.needs import Needs, Outline
from .._model.overlaps import connected_square
from .base import Measurement, Recorded, Variable, overlap_of


@dataclass(frozen=True)
class Overlap(Measurement):
    """`overlap` and `link_overlap` at each point, between runs 0 and 1, 2 and 3, and so on.

    If the runs come in fours, also `connected_overlap_squared`, whose thermal average is Σ (⟨ss⟩ - ⟨s⟩⟨s⟩)² / N².
    """

    def _needs(self, outline: Outline) -> Needs:
        if outline.runs % 2:
            raise ValueError(f"Overlap compares pairs of runs, so runs must be even, not {outline.runs}")
        if not outline.graph.n_bonds:
            raise ValueError("Overlap includes the link overlap, which needs a graph with bonds")
        return Needs(states_at_points=True, together=4 if _has_quartets(outline) else 2)

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        quartets = {"quartet": np.arange(outline.runs // 4)} if _has_quartets(outline) else {}
        return {"pair": np.arange(outline.runs // 2), **quartets}

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        connected = Variable("square of the connected overlap of four runs", ("quartet", outline.axis))
        return {
            **({"connected_overlap_squared": connected} if _has_quartets(outline) else {}),
            "overlap": Variable("spin overlap", ("pair", outline.axis)),
            "link_overlap": Variable("link overlap", ("pair", outline.axis)),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        states, reached = recorded.states_at_points, recorded.reached
        reached = reached[::2] & reached[1::2]
        spin = overlap_of(states[::2], states[1::2], outline.n_sites)
        link = _agreeing_links(states[::2] ^ states[1::2], outline.graph, recorded) / outline.graph.n_bonds
        values = {"overlap": np.where(reached, spin, np.nan), "link_overlap": np.where(reached, link, np.nan)}
        if _has_quartets(outline):
            connected = connected_square(lambda a, b: overlap_of(states[a::4], states[b::4], outline.n_sites))
            values["connected_overlap_squared"] = np.where(reached[::2] & reached[1::2], connected, np.nan)
        return values


def _agreeing_links(differences: np.ndarray, graph: Graph, recorded: Recorded) -> np.ndarray:
    """Σ q q over the bonds, for each pair and point."""
    step = max(1, 2**22 // (graph.n_bonds + graph.n_sites))

    def summed(packed: np.ndarray, edges: np.ndarray) -> np.ndarray:
        sums = np.empty(len(packed))
        for start in range(0, len(packed), step):
            by_site = unpack_spins(packed[start : start + step], graph.n_sites).T.copy()
            sums[start : start + step] = (by_site[edges[:, 0]] * by_site[edges[:, 1]]).sum(axis=0, dtype=np.int32)
        return sums

    if graph.is_shared:
        return summed(differences.reshape(-1, differences.shape[-1]), graph.edges).reshape(differences.shape[:2])
    firsts = range(0, 2 * len(differences), 2 * (pairs := max(step // 16, 1)))
    all_edges = (edges for first in firsts for edges in recorded.edges(slice(first, first + 2 * pairs, 2)))
    return np.array(list(map(summed, differences, all_edges)))


def _has_quartets(outline: Outline) -> bool:
    return outline.runs % 4 == 0
