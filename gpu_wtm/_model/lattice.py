"""Edwards-Anderson lattices, whose samples are made on demand."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .disorder import GivenDisorder, Samples, Traits
from .generated import DILUTION, Couplings, GeneratedDisorder, uniform
from .glass import SpinGlass, glass_from_model, per_sample
from .graph import MAX_BONDS, MAX_SPINS, Graph
from .model import Model


def edwards_anderson(
    shape: Sequence[int],
    samples: int = 1,
    *,
    couplings: Couplings | ArrayLike = "gaussian",
    periodic: bool | Sequence[bool] = True,
    seed: int | None = None,
    dilution: float = 0,
    random_field: float = 0,
    antiperiodic: int | None = None,
    negative: float = 0.5,
) -> SpinGlass:
    """Makes samples of the Edwards-Anderson model: a hypercubic lattice with random couplings between neighbours.

        H = -Σ J s s - Σ h s

    Samples are made when they are needed, and sample k depends only on the seed and on k. Sites are numbered in C
    order, so `spins.reshape(shape)` is the lattice.

    Args:
        shape: the sides, in any dimension. A periodic side must be at least 3, or it would make a loop or a double
            bond.
        samples: how many samples to make.
        couplings: "gaussian" with variance 1, "bimodal" for ±1, or "ferro" for +1. It may also be a function that turns
            uniform numbers in (0, 1) into couplings, such as `scipy.stats.laplace.ppf`. Or give the couplings
            themselves, with the shape (samples, bonds) and in the order of the lattice's `edges`.
        periodic: whether the boundaries are periodic, for all axes or for each.
        seed: the seed of the disorder. Without one, a seed is drawn and recorded in results.
        dilution: the chance that a bond is 0.
        random_field: the standard deviation of Gaussian fields on the sites.
        antiperiodic: the number of an axis. The samples stay the same, but the bonds across that boundary change sign.
        negative: for "bimodal" couplings, the chance that a bond is -1.

    Returns:
        The glass.

    Note:
        A function for the couplings is called whenever samples are made. If a variable that it uses has changed since
        you made the glass, the glass is refused. In a loop, bind the variable: `lambda u, a=a: a * (u - 0.5)`.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.edwards_anderson((4, 4, 4), samples=10, seed=1)
        <SpinGlass: 64 spins, 192 bonds, samples 0:10>
    """
    if np.ndim(shape) != 1 or not len(shape):
        raise TypeError(f"shape must be a sequence of sides such as (10, 10, 10), not {shape!r}")
    sides = tuple(checks.whole_number("each side of shape", side) for side in shape)
    flags: Any = periodic if np.ndim(periodic) else [periodic] * len(sides)
    wraps = tuple(checks.flag("periodic", each) for each in flags)
    if len(wraps) != len(sides):
        raise ValueError(f"periodic must be True or False, or one of those for each of the {len(sides)} axes")
    if (least := min((side for side, wrap in zip(sides, wraps, strict=True) if wrap), default=3)) < 3:
        flaw = "joins a site to itself" if least == 1 else "joins two sites twice"
        raise ValueError(f"a periodic side of {least} {flaw}; use sides of 3 or more, or periodic=False")
    if antiperiodic is not None:
        antiperiodic = checks.whole_number("the axis antiperiodic", antiperiodic, -len(sides), len(sides) - 1) % len(
            sides
        )
        if not wraps[antiperiodic]:
            raise ValueError(f"axis {antiperiodic} is open, so it cannot be antiperiodic")
    if not 0 <= (dilution := checks.real_number("dilution", dilution)) <= 1:
        raise ValueError(f"dilution is the chance that a bond is 0, from 0 to 1, not {dilution:g}")
    checks.whole_number("the number of spins", math.prod(sides), 1, MAX_SPINS)
    graph = _lattice(sides, wraps)
    checks.whole_number("the number of bonds", graph.n_bonds, 0, MAX_BONDS)
    samples = checks.whole_number("samples", samples)
    if isinstance(couplings, str) or callable(couplings) or not np.ndim(couplings):
        kind: Any = couplings
        disorder = LatticeDisorder(graph, kind, seed, dilution, random_field, antiperiodic, negative)
        return glass_from_model(Model(graph, disorder, range(samples)))
    if dilution or random_field or antiperiodic is not None or negative != 0.5:
        raise ValueError(
            "couplings given as an array are taken as they are, without dilution, random_field, antiperiodic or "
            "negative"
        )
    values = per_sample("couplings", couplings, "bonds")
    if values.shape[1] != graph.n_bonds:
        raise ValueError(
            f"this lattice has {graph.n_bonds} bonds, but there are {values.shape[1]} couplings per sample"
        )
    if 1 not in (samples, len(values)) and samples != len(values):
        raise ValueError(f"samples is {samples}, but couplings has {len(values)} rows")
    given = GivenDisorder(values, np.zeros((1, graph.n_sites)), graph.attributes())
    return glass_from_model(Model(graph, given, range(max(samples, len(values)))))


class Lattice(Graph):
    def __init__(self, shape: tuple[int, ...], periodic: tuple[bool, ...]) -> None:
        self.shape, self.periodic = shape, periodic
        self.periodic_shape = shape if all(periodic) else ()
        self.n_sites = math.prod(shape)
        self.bonds_by_axis = [
            self.n_sites // side * (side - (not wrap)) for side, wrap in zip(shape, periodic, strict=True)
        ]
        self.n_bonds = sum(self.bonds_by_axis)

    @cached_property
    def edges(self) -> np.ndarray:
        """Axis by axis, from each site to the next."""
        sites = np.arange(self.n_sites).reshape(self.shape)
        parts = []
        for axis, side in enumerate(self.shape):
            pairs = np.stack([sites, np.roll(sites, -1, axis)], axis=-1)
            parts.append((pairs if self.periodic[axis] else pairs.take(np.arange(side - 1), axis)).reshape(-1, 2))
        edges = np.concatenate(parts)
        edges.flags.writeable = False
        return edges

    def attributes(self) -> dict[str, Any]:
        wraps = [int(each) for each in self.periodic]
        periodic = wraps[0] if len(set(wraps)) == 1 else "x".join(map(str, wraps))
        return {"shape": "x".join(map(str, self.shape)), "periodic": periodic}

    def coordinates(self) -> dict[str, int]:
        longest = [wraps for side, wraps in zip(self.shape, self.periodic, strict=True) if side == max(self.shape)]
        return {"n_axes": sum(side > 1 for side in self.shape), "open_boundaries": int(not all(longest))}

    def boundary(self, axis: int) -> np.ndarray:
        """The bonds that wrap around a periodic axis."""
        return sum(self.bonds_by_axis[:axis]) + np.arange(self.n_sites).reshape(self.shape).take(-1, axis).ravel()

    def _greedy_colours(self) -> np.ndarray:
        if any(side % 2 and wrap for side, wrap in zip(self.shape, self.periodic, strict=True)):
            return super()._greedy_colours()
        return (sum(np.indices(self.shape, sparse=True), np.zeros(1, int)) % 2).reshape(-1)  # the checkerboard

    def __reduce__(self) -> tuple[Any, ...]:
        return _lattice, (self.shape, self.periodic)


@lru_cache(maxsize=1)
def _lattice(shape: tuple[int, ...], periodic: tuple[bool, ...]) -> Lattice:
    """Cached, so that a worker with many tasks on one lattice builds its rows once."""
    return Lattice(shape, periodic)


class LatticeDisorder(GeneratedDisorder):
    def __init__(
        self,
        lattice: Lattice,
        kind: Couplings,
        seed: int | None,
        dilution: float,
        random_field: float,
        antiperiodic: int | None,
        negative: float,
    ) -> None:
        described = {
            "model": "edwards_anderson",
            **lattice.attributes(),
            **({"dilution": dilution} if dilution else {}),
            **({} if antiperiodic is None else {"antiperiodic": antiperiodic}),
        }
        super().__init__(lattice, kind, seed, described, random_field, negative=negative)
        self.lattice, self.dilution, self.antiperiodic = lattice, dilution, antiperiodic

    def _draw(self, samples: Samples) -> np.ndarray:
        values = super()._draw(samples)
        if self.antiperiodic is not None:
            values[:, self.lattice.boundary(self.antiperiodic)] *= -1
        if self.dilution:
            values[uniform(self.bits(DILUTION, samples, self.lattice.n_bonds)) < self.dilution] = 0
        return values

    def coupling_sizes(self) -> np.ndarray:
        return np.union1d(super().coupling_sizes(), [0] * (self.dilution > 0))

    def diluted_variance(self) -> float:
        return super().traits().gaussian_variance if self.dilution else 0.0

    def traits(self) -> Traits:
        return super().traits()._replace(gaussian_variance=0.0) if self.dilution else super().traits()
