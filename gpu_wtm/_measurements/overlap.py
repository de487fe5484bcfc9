from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.structs import unpack_spins
from .._model.needs import Needs, Outline
from .._model.overlaps import connected_square
from .._model.tasks import Tasks
from .base import LINK_DISTANCE, Recorded, Variable, overlap_of, portions
from .pairs import OfPairs, rows_of_pairs


@dataclass(frozen=True, repr=False)
class Overlap(OfPairs):
    """Measures how alike two runs a and b on the same sample are, at each point.

        q = Σ s_a s_b / N, and q_link is the mean over the bonds of (s s)_a (s s)_b.

    It adds `overlap` and `link_overlap`, with the dimension `pair`. If the runs come in fours, it also adds
    `connected_overlap_squared` for each `quartet`. The thermal average of that is Σ (⟨s s⟩ - ⟨s⟩⟨s⟩)² / N².

    Args:
        all_pairs: by default runs 0 and 1 are compared, then 2 and 3, and so on. True compares every pair of any number
            of runs, and labels them with `first_run` and `second_run`. That cannot be in one job with `Moments`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.WTM(1), time=10, runs=4, measure=gw.Overlap(all_pairs=True), seed=2).sizes["pair"]
        6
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
            **(
                {"link_distance": Variable(LINK_DISTANCE, ("pair", outline.axis))} if outline.diluted_variance() else {}
            ),
            "overlap": Variable("spin overlap", ("pair", outline.axis)),
            "link_overlap": Variable("link overlap", ("pair", outline.axis)),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        states, reached = recorded.states_at_points, recorded.reached
        first, second = self._pairs(outline, len(states))
        unlike = _counts(recorded, first, second, skips_zeros=False)
        both = reached[first] & reached[second]
        values = {
            name: np.where(both, (terms - 2 * unlike[..., place]) / terms, np.nan)
            for place, (name, terms) in enumerate(
                [("overlap", outline.n_sites), ("link_overlap", outline.graph.n_bonds)]
            )
        }
        if variance := outline.diluted_variance():
            broken = _counts(recorded, first, second, skips_zeros=True)[..., 1]
            values["link_distance"] = np.where(both, 2 * variance * broken / outline.graph.n_bonds, np.nan)
        if _has_quartets(outline):
            connected = connected_square(lambda a, b: overlap_of(states[a::4], states[b::4], outline.n_sites))
            all_four = reached.reshape(len(connected), 4, -1).all(axis=1)
            values["connected_overlap_squared"] = np.where(all_four, connected, np.nan)
        return values


def _counts(recorded: Recorded, first: np.ndarray, second: np.ndarray, skips_zeros: bool) -> np.ndarray:
    graph, n_points = recorded.model.graph, recorded.states_at_points.shape[1]
    unlike = np.empty((len(first), n_points, 2), np.int64)
    for these in portions(len(first), n_points + graph.n_bonds * (skips_zeros or not graph.is_shared)):
        tasks = _comparisons(recorded, first[these], second[these], skips_zeros)
        unlike[these] = recorded.runner.run(tasks).reshape(-1, n_points, 2)
    return unlike


def _comparisons(recorded: Recorded, first: np.ndarray, second: np.ndarray, skips_zeros: bool) -> Tasks:
    """They count the sites and the bonds at which the two runs of each pair differ, at each point."""
    graph, (_, n_points, n_words) = recorded.model.graph, recorded.states_at_points.shape
    samples, graph_of = np.unique(recorded.samples[first] * (skips_zeros or not graph.is_shared), return_inverse=True)
    ends = recorded.model.edges(samples).swapaxes(1, 2).astype(np.int32)
    if skips_zeros:  # a bond from site 0 to itself is never broken
        ends *= recorded.model.disorder.couplings(samples)[:, None] != 0
    states = recorded.states_at_points.reshape(-1, n_words)

    def reference(rows: np.ndarray) -> np.ndarray:
        unlike = np.empty((len(rows), 2), np.int64)
        for number, (these,) in ((each, np.nonzero(rows[:, 2] == each)) for each in np.unique(rows[:, 2])):
            for some in (these[part] for part in portions(len(these), graph.n_bonds + graph.n_sites)):
                differs = unpack_spins(states[rows[some, 0]] ^ states[rows[some, 1]], graph.n_sites).T.copy() < 0
                unlike[some, 0] = differs.sum(axis=0)
                unlike[some, 1] = (differs[ends[number, 0]] != differs[ends[number, 1]]).sum(axis=0)
        return unlike

    rows = np.column_stack([rows_of_pairs(first, second, n_points), graph_of.repeat(n_points)])
    numbers = {"N_WORDS": n_words, "N_BONDS": graph.n_bonds}
    return Tasks("overlap.h", reference, rows, {"states": states, "ends": ends}, numbers, 2, n_words, graph.n_bonds)


def _has_quartets(outline: Outline) -> bool:
    return outline.runs % 4 == 0
