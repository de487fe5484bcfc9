"""Ordinary problems for a dimod sampler, most of them with penalties."""

import itertools
from collections.abc import Callable

import dimod
import networkx as nx
import numpy as np


def strong_minority(seed: int = 1) -> dimod.BQM:
    """The maximum cut of a grid, one corner of which has weights 100 times as large."""
    random, grid = np.random.default_rng(seed), nx.grid_2d_graph(50, 50)
    weights = {(a, b): int(random.integers(1, 10)) * (100 if max(*a, *b) < 20 else 1) for a, b in grid.edges}
    return dimod.BQM({}, {bond: weight / 2 for bond, weight in weights.items()}, -sum(weights.values()) / 2, "SPIN")


def _one_in_each_row_and_column(size: int, penalty: float) -> dimod.BQM:
    bqm = dimod.BQM("BINARY")
    for one in range(size):
        bqm.add_linear_equality_constraint([((one, other), 1) for other in range(size)], penalty, -1)
        bqm.add_linear_equality_constraint([((other, one), 1) for other in range(size)], penalty, -1)
    return bqm


def assignment(seed: int = 0) -> dimod.BQM:
    bqm = _one_in_each_row_and_column(12, 20)
    bqm.add_linear_from(np.ndenumerate(np.random.default_rng(seed).integers(1, 20, (12, 12)).astype(float)))
    return bqm


def salesman(seed: int = 1, cities: int = 12) -> dimod.BQM:
    places = np.random.default_rng(seed).random((cities, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    bqm = _one_in_each_row_and_column(cities, distances.max())
    for (one, other), stop in itertools.product(itertools.permutations(range(cities), 2), range(cities)):
        bqm.add_quadratic((one, stop), (other, (stop + 1) % cities), distances[one, other])
    return bqm


def independent_set(seed: int = 1) -> dimod.BQM:
    graph = nx.gnp_random_graph(100, 0.3, seed=seed)
    return dimod.BQM(dict.fromkeys(graph, -1), dict.fromkeys(graph.edges, 2), 0, "BINARY")


def colouring(seed: int = 3) -> dimod.BQM:
    graph, bqm = nx.gnp_random_graph(60, 0.15, seed=seed), dimod.BQM("BINARY")
    for node in graph:
        bqm.add_linear_equality_constraint([((node, colour), 1) for colour in range(4)], 1, -1)
    bqm.add_quadratic_from(
        ((a, colour), (b, colour), 1) for a, b in graph.edges if a % 4 != b % 4 for colour in range(4)
    )
    return bqm


def knapsack(seed: int = 1) -> dimod.BQM:
    weights, values = np.random.default_rng(seed).integers(1, 30, (2, 40)).tolist()
    bqm = dimod.BQM({item: -value for item, value in enumerate(values)}, {}, 0, "BINARY")
    bqm.add_linear_inequality_constraint(list(enumerate(weights)), max(values), "slack", ub=sum(weights) // 2)
    return bqm


def vertex_cover(seed: int = 1) -> dimod.BQM:
    graph = nx.barabasi_albert_graph(300, 4, seed=seed)
    bqm = dimod.BQM({node: 1 - 2 * degree for node, degree in graph.degree}, dict.fromkeys(graph.edges, 2), 0, "BINARY")
    bqm.offset = 2 * graph.number_of_edges()
    return bqm


def bisection(seed: int = 1) -> dimod.BQM:
    graph = nx.gnp_random_graph(100, 0.08, seed=seed)
    bqm = dimod.BQM(dict.fromkeys(graph, 0), dict.fromkeys(graph.edges, -0.5), graph.number_of_edges() / 2, "SPIN")
    bqm.add_linear_equality_constraint([(node, 1) for node in graph], 0.5, 0)
    return bqm


PROBLEMS: dict[str, Callable[..., dimod.BQM]] = {
    each.__name__.replace("_", " "): each
    for each in (strong_minority, assignment, independent_set, colouring, salesman, knapsack, vertex_cover, bisection)
}
