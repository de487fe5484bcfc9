"""Mean-field glasses: Sherrington and Kirkpatrick's, and those on random regular graphs."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from .._base import checks
from .disorder import Samples
from .generated import Couplings, GeneratedDisorder, in_chunks
from .glass import SpinGlass, glass_from_model
from .graph import MAX_BONDS, MAX_SPINS, Graph, Rows, digest_of
from .model import Model
from .regular_graphs import regular_graphs


def sherrington_kirkpatrick(
    n_spins: int,
    samples: int = 1,
    *,
    couplings: Couplings = "gaussian",
    seed: int | None = None,
    random_field: float = 0,
) -> SpinGlass:
    """Makes samples of the Sherrington-Kirkpatrick model, in which every pair of spins is coupled.

        H = -Σ J s s - Σ h s, where J has the variance 1/N.

    Args:
        n_spins: N.
        samples: how many samples to make. Sample k depends only on the seed and on k.
        couplings: as in `edwards_anderson`, but divided by √N. With "ferro" each coupling is 1/N.
        seed: the seed of the disorder.
        random_field: the standard deviation of Gaussian fields on the sites.

    Returns:
        The glass.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.sherrington_kirkpatrick(10, samples=3, seed=1)
        <SpinGlass: 10 spins, 45 bonds, samples 0:3>
    """
    n_spins = checks.whole_number("n_spins", n_spins, 1, math.isqrt(2 * MAX_BONDS))
    graph = _complete_graph(n_spins)
    scale = 1 / (n_spins if isinstance(couplings, str) and couplings == "ferro" else math.sqrt(n_spins))
    disorder = GeneratedDisorder(graph, couplings, seed, {"model": "sherrington_kirkpatrick"}, random_field, scale)
    return glass_from_model(Model(graph, disorder, range(checks.whole_number("samples", samples))))


def random_regular(
    n_spins: int,
    degree: int,
    samples: int = 1,
    *,
    couplings: Couplings = "gaussian",
    seed: int | None = None,
    random_field: float = 0,
) -> SpinGlass:
    """Makes samples on random graphs in which every spin has the same number of neighbours.

    Each sample has a graph of its own, without loops or double bonds. For small N and small degrees all such graphs are
    exactly equally likely. Otherwise they become so as N grows.

    Args:
        n_spins: N.
        degree: the number of neighbours.
        samples: how many samples to make. Sample k depends only on the seed and on k.
        couplings: as in `edwards_anderson`.
        seed: the seed of the graphs and the couplings.
        random_field: the standard deviation of Gaussian fields on the sites.

    Returns:
        The glass. Its `edges` have the shape (samples, bonds, 2).

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.random_regular(10, 3, samples=4, seed=1).edges.shape
        (4, 15, 2)
    """
    n_spins = checks.whole_number("n_spins", n_spins, 1, MAX_SPINS)
    degree = checks.whole_number("degree", degree, 0)
    if degree >= n_spins:
        raise ValueError(f"the degree must be below n_spins, but {n_spins} spins cannot each have {degree} neighbours")
    if n_spins * degree % 2:
        raise ValueError(f"no graph of {n_spins} spins has the degree {degree}: their product must be even")
    checks.whole_number("the number of bonds", n_spins * degree // 2, 0, MAX_BONDS)
    graph = RegularGraphs(n_spins, degree)
    disorder = RegularDisorder(graph, couplings, seed, {"model": "random_regular", "degree": degree}, random_field)
    return glass_from_model(Model(graph, disorder, range(checks.whole_number("samples", samples))))


class CompleteGraph(Graph):
    def __init__(self, n_sites: int) -> None:
        self.n_sites, self.n_bonds = n_sites, n_sites * (n_sites - 1) // 2

    @cached_property
    def edges(self) -> np.ndarray:
        edges = np.column_stack(np.triu_indices(self.n_sites, 1))
        edges.flags.writeable = False
        return edges

    def _greedy_colours(self) -> np.ndarray:
        return np.arange(self.n_sites)

    def __reduce__(self) -> tuple[Any, ...]:
        return _complete_graph, (self.n_sites,)


@lru_cache(maxsize=1)
def _complete_graph(n_sites: int) -> CompleteGraph:
    return CompleteGraph(n_sites)


class RegularGraphs(Graph):
    """What the samples' graphs have in common, which is the lengths of their rows."""

    is_shared = False

    def __init__(self, n_sites: int, degree: int) -> None:
        self.n_sites, self.degree, self.n_bonds = n_sites, degree, n_sites * degree // 2

    @cached_property
    def digest(self) -> str:
        return digest_of(np.array([self.n_sites, self.degree], "<i8"))

    @cached_property
    def rows(self) -> Rows:
        return Graph(np.repeat(np.arange(self.n_sites), self.degree).reshape(2, -1).T, self.n_sites).rows


class RegularDisorder(GeneratedDisorder):
    def edges(self, samples: Samples) -> np.ndarray:
        make = partial(regular_graphs, self.graph.n_sites, self.described["degree"], self.seed)
        return in_chunks(make, np.asarray(samples), self.graph.n_bonds, 2, dtype=np.int64)
