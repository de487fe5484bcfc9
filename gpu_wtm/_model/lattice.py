"""Edwards-Anderson lattices, whose samples are made on demand."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._base import checks, portable
from .._base.random import Stream, leading_numbers
from .disorder import Disorder, Samples, Traits, chunks_of
from .glass import SpinGlass, glass_from_model
from .graph import MAX_BONDS, MAX_SPINS, Graph
from .model import Model

COUPLINGS = ("gaussian", "bimodal", "ferro")

# Gaussian couplings are multiples of this, so that fixed point holds them exactly.
_GRID = 2.0**-22


def edwards_anderson(
    shape: Sequence[int],
    samples: int = 1,
    *,
    couplings: str = "gaussian",
    periodic: bool = True,
    seed: int | None = None,
) -> SpinGlass:
    """A hypercubic lattice in any dimension. Sample k depends on the seed and k alone.

    `couplings` is "gaussian" (unit variance), "bimodal" (±1) or "ferro" (+1). Sites are numbered in
    C order, so `spins.reshape(shape)` is the lattice.

    >>> edwards_anderson((4, 4, 4), samples=10, seed=1)
    <SpinGlass: 64 spins, 192 bonds, samples 0:10>
    """
    if np.ndim(shape) != 1 or not len(shape):
        raise TypeError(f"shape must be a sequence of sides such as (10, 10, 10), not {shape!r}")
    sides = tuple(checks.whole_number("each side of shape", side) for side in shape)
    if not isinstance(periodic, bool | np.bool_):
        raise TypeError(f"periodic must be True or False, not {periodic!r}")
    if periodic and min(sides) < 3:
        flaw = "joins a site to itself" if min(sides) == 1 else "joins two sites twice"
        raise ValueError(f"a periodic side of {min(sides)} {flaw}; use sides of 3 or more, or periodic=False")
    checks.whole_number("the number of spins", math.prod(sides), 1, MAX_SPINS)
    graph = _lattice(sides, bool(periodic))
    checks.whole_number("the number of bonds", graph.n_bonds, 0, MAX_BONDS)
    disorder = LatticeDisorder(graph, checks.one_of("couplings", couplings, COUPLINGS), seed)
    return glass_from_model(Model(graph, disorder, range(checks.whole_number("samples", samples))))


class Lattice(Graph):
    def __init__(self, shape: tuple[int, ...], periodic: bool) -> None:
        self.shape, self.periodic = shape, periodic
        self.periodic_shape = shape if periodic else ()
        self.n_sites = math.prod(shape)
        self.n_bonds = sum(self.n_sites // side * (side - (not periodic)) for side in shape)

    @cached_property
    def edges(self) -> np.ndarray:
        """Axis by axis, from each site to the next."""
        sites = np.arange(self.n_sites).reshape(self.shape)
        parts = []
        for axis, side in enumerate(self.shape):
            pairs = np.stack([sites, np.roll(sites, -1, axis)], axis=-1)
            parts.append((pairs if self.periodic else pairs.take(np.arange(side - 1), axis)).reshape(-1, 2))
        edges = np.concatenate(parts)
        edges.flags.writeable = False
        return edges

    def _greedy_colours(self) -> np.ndarray:
        if self.periodic and any(side % 2 for side in self.shape):
            return super()._greedy_colours()
        return (sum(np.indices(self.shape, sparse=True), np.zeros(1, int)) % 2).reshape(-1)  # the checkerboard

    def __reduce__(self) -> tuple[Any, ...]:
        return _lattice, (self.shape, self.periodic)


@lru_cache(maxsize=1)
def _lattice(shape: tuple[int, ...], periodic: bool) -> Lattice:
    """Cached, so that a worker with many tasks on one lattice builds its rows once."""
    return Lattice(shape, periodic)


class LatticeDisorder(Disorder):
    def __init__(self, lattice: Lattice, kind: str, seed: int | None) -> None:
        self.lattice, self.kind = lattice, kind
        self.seed = checks.seed_or_drawn(seed)
        self.seed_is_provisional = seed is None

    def couplings(self, samples: Samples) -> np.ndarray:
        values = np.ones((len(samples), self.lattice.n_bonds))
        if self.kind != "ferro":
            for chunk in chunks_of(len(samples), self.lattice.n_bonds):
                values[chunk] = self._draw(samples[chunk])
        values.flags.writeable = False
        return values

    def _draw(self, samples: Samples) -> np.ndarray:
        n_bonds = self.lattice.n_bonds
        bits = leading_numbers(self.seed, Stream.DISORDER, np.asarray(samples), 0, n_bonds + n_bonds % 2)
        if self.kind == "bimodal":
            return 1 - 2.0 * (bits[:, :n_bonds] >> 31)
        # Box and Muller.
        radius = np.sqrt(-2 * portable.log((bits[:, ::2] + 0.5) * 2.0**-32))
        cos, sin = portable.cos_and_sin(((bits[:, 1::2] + 0.5) * 2.0**-31 - 1) * math.pi)
        normal = np.stack([radius * cos, radius * sin], axis=-1).reshape(len(samples), -1)[:, :n_bonds]
        return np.rint(normal / _GRID) * _GRID

    def fields(self, samples: Samples) -> np.ndarray:
        return np.broadcast_to(0.0, (len(samples), self.lattice.n_sites))

    def traits(self) -> Traits:
        return Traits(0.0, float(self.kind == "gaussian"))

    def attributes(self) -> dict[str, Any]:
        return {
            "model": "edwards_anderson",
            "shape": "x".join(map(str, self.lattice.shape)),
            "couplings": self.kind,
            "periodic": int(self.lattice.periodic),
            "disorder_seed": self.seed,
        }
