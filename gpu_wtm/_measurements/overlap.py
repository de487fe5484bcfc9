from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.layout import unpack_spins
from .._model.model import Model
from .._model.needs import Needs, Outline
from .._model.overlaps import connected_square
from .base import Recorded, Variable, overlap_of, portions
from .pairs import OfPairs


@dataclass(frozen=True, repr=False)
class Overlap(OfPairs):
    """`overlap` and `link_overlap` at each point, between runs 0 and 1, 2 and 3, and so on; or of `all_pairs`.

    If the runs come in fours, also `connected_overlap_squared`, whose thermal average is Σ (⟨ss⟩ - ⟨s⟩⟨s⟩)² / N².
    """

    def _needs(self, outline: Outline) -> Needs:
        together = max(self._together(outline), 4 * _has_quartets(outline))
        if not outline.graph.n_bonds:
            raise ValueError("Overlap includes the link overlap, which needs a graph with bonds")
        return Needs(states_at_points=True, together=together)

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        quartets = {"quartet": np.arange(outline.runs // 4)} if _has_quartets(outline) else {}
        return super()._coordinates(outline) | quartets

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        connected = Variable("square of the connected overlap of four runs", ("quartet", outline.axis))
        return {
            **({"connected_overlap_squared": connected} if _has_quartets(outline) else {}),
            "overlap": Variable("spin overlap", ("pair", outline.axis)),
            "link_overlap": Variable("link overlap", ("pair", outline.axis)),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        states, reached = recorded.states_at_points, recorded.reached
        first, second = self._pairs(outline, len(states))
        spin, link = np.empty((2, len(first), states.shape[1]))
        for these in portions(len(first), states[0].size * 32 + outline.graph.n_bonds):
            one, other = states[first[these]], states[second[these]]
            spin[these] = overlap_of(one, other, outline.n_sites)
            link[these] = _agreeing_links(one ^ other, recorded.model, recorded.samples[first[these]])
        both = reached[first] & reached[second]
        values = {
            "overlap": np.where(both, spin, np.nan),
            "link_overlap": np.where(both, link / outline.graph.n_bonds, np.nan),
        }
        if _has_quartets(outline):
            connected = connected_square(lambda a, b: overlap_of(states[a::4], states[b::4], outline.n_sites))
            all_four = reached.reshape(len(connected), 4, -1).all(axis=1)
            values["connected_overlap_squared"] = np.where(all_four, connected, np.nan)
        return values


def _agreeing_links(differences: np.ndarray, model: Model, samples: np.ndarray) -> np.ndarray:
    """Σ q q over the bonds, for each pair and point."""
    graph = model.graph

    def summed(packed: np.ndarray, edges: np.ndarray) -> np.ndarray:
        sums = np.empty(len(packed))
        for these in portions(len(packed), graph.n_bonds + graph.n_sites):
            by_site = unpack_spins(packed[these], graph.n_sites).T.copy()
            sums[these] = (by_site[edges[:, 0]] * by_site[edges[:, 1]]).sum(axis=0, dtype=np.int32)
        return sums

    if graph.is_shared:
        return summed(differences.reshape(-1, differences.shape[-1]), graph.edges).reshape(differences.shape[:2])
    distinct, places = np.unique(samples, return_inverse=True)
    return np.array(list(map(summed, differences, model.edges(distinct)[places])))


def _has_quartets(outline: Outline) -> bool:
    return outline.runs % 4 == 0
