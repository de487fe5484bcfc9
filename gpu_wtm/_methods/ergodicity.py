"""Where Metropolis in a fixed order cannot reach every state.

It always accepts a flip that costs nothing. So a state in which each site in turn meets no field becomes its own
reverse, for ever, and a free spin is the smallest case. On a ring of equally strong bonds, domain walls also keep their
directions. All of this needs a connected part of the graph that has no field.
"""

from collections.abc import Collection

import numpy as np

from .._model.graph import Graph, sum_at_sites
from .._model.model import Model

_SAMPLES_TO_SEARCH = 8
_PARTS_TO_SEARCH = 100
_LARGEST_PART = 64  # sites in a 64-bit word; in a larger part such states are too rare to matter
_TRIALS = 2**14
_HARMLESS_SHARE = 2e-3
_HARMLESS_RUNS = 0.5  # that are expected to be trapped; a single one can spoil a specific heat


def find_trap(model: Model, uniform_fields: Collection[float], runs: int) -> str | None:
    graph, is_generated = model.graph, not model.disorder.given
    if is_generated and 0 not in uniform_fields:
        return None
    harmless = min(_HARMLESS_SHARE, _HARMLESS_RUNS / (runs * len(model.samples)))
    is_whole = is_generated and not model.disorder.has_any_range and "dilution" not in model.disorder.attributes()
    if is_whole and graph.n_sites > _LARGEST_PART and graph.n_bonds > graph.n_sites:
        return None  # it is connected, and no ring
    for samples, all_couplings, all_fields in model.chunks():
        for number, couplings, fields in zip(samples, all_couplings, all_fields, strict=True):
            is_searched = model.places_of(number) < _SAMPLES_TO_SEARCH
            if is_generated and not is_searched:
                return None
            (own,) = model.graphs(range(number, number + 1))
            for uniform in uniform_fields if is_searched or not couplings.all() else ():
                if trap := _trap_in(
                    own, couplings, fields + uniform == 0, is_searched, not (is_whole and graph.is_shared), harmless
                ):
                    return f"in sample {number}, {trap}"
    return None


def _trap_in(
    graph: Graph, couplings: np.ndarray, has_no_field: np.ndarray, search: bool, may_split: bool, harmless: float
) -> str | None:
    if not has_no_field.any():
        return None
    edges, couplings = graph.edges[couplings != 0], couplings[couplings != 0]
    degrees = sum_at_sites(edges, np.ones(len(edges)), graph.n_sites)
    if (free := np.flatnonzero(has_no_field & (degrees == 0))).size:
        return f"site {free[0]} has no bond and no field, so it flips at every sweep"
    if not search or len(np.unique(np.abs(couplings))) == len(couplings):  # no two cancel
        return None
    part_of = _parts(edges, graph.n_sites) if may_split else np.zeros(graph.n_sites, int)
    is_ring = np.bincount(part_of, degrees != 2) == 0
    can_tie = np.bincount(part_of, ~has_no_field | (degrees < 2)) == 0
    for part in np.flatnonzero(can_tie & (is_ring | (np.bincount(part_of) <= _LARGEST_PART)))[:_PARTS_TO_SEARCH]:
        sites, inside = np.flatnonzero(part_of == part), part_of[edges[:, 0]] == part
        if is_ring[part]:
            if np.ptp(np.abs(couplings[inside])) == 0:
                return f"site {sites[0]} is on a ring of equally strong bonds"
        elif (share := _trapped_share(graph, sites, edges[inside], couplings[inside])) > harmless:
            return f"about {100 * share:.2g}% of the states only alternate with their reverse"
    return None


def _parts(edges: np.ndarray, n_sites: int) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph

    return csgraph.connected_components(coo_array((np.ones(len(edges)), tuple(edges.T)), (n_sites,) * 2), False)[1]


def _trapped_share(graph: Graph, sites: np.ndarray, edges: np.ndarray, couplings: np.ndarray) -> float:
    # Neighbours differ in colour, and those of a lower one have been reversed when a site's turn comes.
    first, second = np.searchsorted(sites, edges).T
    matrix = np.zeros((len(sites), len(sites)))
    matrix[first, second] = couplings * np.sign(np.diff(graph.colours[edges])[:, 0])
    states = np.random.default_rng(0).integers(0, 2**64, _TRIALS, np.uint64)
    for row in matrix - matrix.T:
        neighbors = np.flatnonzero(row)
        spins = 1 - 2.0 * (states[:, None] >> neighbors.astype(np.uint64) & np.uint64(1))
        states = states[np.abs(spins @ row[neighbors]) < 1e-9 * np.abs(row).sum()]
    return len(states) / _TRIALS
