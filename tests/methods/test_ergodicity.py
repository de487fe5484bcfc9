"""Sweeps warn where they cannot reach every state."""

import warnings

import exact
import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import gpu_wtm as gw


def warns(glass, temperature=1.0, field=0, order="sweep"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gw.simulate(glass, gw.Metropolis(temperature, order=order, field=field), time=[0], backend="numpy")
    return any(each.category is gw.ThermalWarning for each in caught)


def uniform(graph):
    return gw.SpinGlass.from_networkx(graph)


SMALL = {
    "ring": uniform(nx.cycle_graph(7)),
    "±J ring": gw.edwards_anderson((8,), couplings="bimodal", seed=1),
    "Gaussian ring": gw.edwards_anderson((8,), seed=1),
    "ring with a strong bond": gw.SpinGlass(list(nx.cycle_graph(6).edges), [2, 1, 1, 1, 1, 1]),
    "open chain": uniform(nx.path_graph(7)),
    "3 × 3 ferromagnet": gw.edwards_anderson((3, 3), couplings="ferro"),
    "open square": uniform(nx.grid_graph((3, 3))),
    "five joined spins": uniform(nx.complete_graph(5)),
    "six joined spins": uniform(nx.complete_graph(6)),
    "ring beside a chain": uniform(nx.disjoint_union(nx.path_graph(3), nx.cycle_graph(4))),
    "free spin": gw.SpinGlass([(0, 1), (1, 2)], [1.0, 0.0]),
    "spin in a field": gw.SpinGlass([(0, 1)], [1.0], fields=[0, 0, 0.3]),
}


@pytest.mark.parametrize("name", SMALL)
def test_the_warning_agrees_with_the_transition_matrix(name):
    two_sweeps = exact.propagator(SMALL[name], "metropolis-sweep", 1.0, 2)
    assert warns(SMALL[name]) == (connected_components(two_sweeps > 1e-14)[0] > 1)


def test_large_glasses_fields_and_other_rules():
    ring = gw.edwards_anderson((500,), 3, couplings="bimodal", seed=1)
    cube = gw.edwards_anderson((4, 4, 4), 30, couplings="bimodal", seed=1)
    assert warns(ring)
    assert warns(ring, field=[0.5, gw.Steps({0: 1, 5: 0})])
    assert warns(gw.SpinGlass(cube.edges, cube.couplings * (np.random.default_rng(1).random((30, 192)) < 0.6)))
    assert not any([warns(ring, field=0.5), warns(ring, 0), warns(ring, order="random"), warns(cube)])
