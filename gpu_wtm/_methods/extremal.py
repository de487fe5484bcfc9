from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._base import portable
from .._base.layout import packed_size, site_stride
from .._model.fixed_point import FixedPoint
from .._model.graph import Graph
from .._model.needs import Needs, Outline, SystemTable, Table
from .._model.schedules import Schedule
from .base import Constants, Method, Platform, Setting, as_tuple, checked_values, memory_constants

_BUCKETS, _BUCKET_GROUPS = 512, 32


@dataclass(frozen=True)
class EO(Method):
    """Extremal Optimization: flips the spin of rank n with probability ∝ n^-gamma.

    Rank 1 lowers the energy most, and ties are broken at random. `gamma` may be a list.
    """

    gamma: float | Sequence[float] | np.ndarray

    _name = "extremal"
    _axes = ("flips_per_spin",)

    def __post_init__(self) -> None:
        if any(isinstance(value, Schedule) for value in as_tuple(self.gamma)):
            raise TypeError("gamma must be a number or a list of numbers, not a schedule")
        object.__setattr__(self, "gamma", checked_values("gamma", self.gamma, least=0))

    def _settings(self) -> list[Setting]:
        return [Setting("EXTREMAL", parameter=gamma) for gamma in as_tuple(self.gamma)]

    def _needs(self, outline: Outline) -> Needs:
        def thresholds() -> np.ndarray:
            return np.array([_rank_thresholds(gamma, outline.n_sites) for gamma in as_tuple(self.gamma)])

        return Needs(
            tables=(Table("rank_thresholds", "<i4", thresholds),),
            system_tables=(SystemTable("buckets", "<i4", 2, _buckets),),
        )

    def _constants(self, graph: Graph, platform: Platform) -> Constants:
        return memory_constants(graph, platform)

    def _scratch(self, n_sites: int, platform: Platform, constants: Constants) -> tuple[int, int]:
        fast = 2 * platform.draws + _BUCKETS + _BUCKET_GROUPS
        return fast, _BUCKETS * packed_size(n_sites) + 2 * site_stride(n_sites)

    def _flips_per_block(self, graph: Graph) -> int:
        return 256

    def _trial(self) -> Self:
        return replace(self, gamma=[0.5, 1.3])

    @classmethod
    def _rules(cls) -> dict[str, Self]:
        return {"EO": cls(1)}


def _rank_thresholds(gamma: float, n_sites: int) -> np.ndarray:
    """A 31-bit number up to entry n gives rank n or lower, counted from 0."""
    cumulative = np.cumsum(portable.exp(-gamma * portable.log(np.arange(1.0, n_sites + 1))))
    return (np.rint(cumulative / cumulative[-1] * 2.0**31) - 1).astype(np.int32)


def _buckets(fixed: FixedPoint) -> np.ndarray:
    """The shift from a cost to its bucket, and whether each bucket can hold one cost only.

    The buckets cover the costs of typical sites; those of a hub pile up in the outer two.
    """
    largest = fixed.reach.max(axis=1)
    shift = np.maximum(np.frexp(np.minimum(largest, 2 * fixed.reach.mean(axis=1)))[1] - 8, 0)
    exact = ~fixed.residuals.any(axis=1)
    on_grid = np.bitwise_or.reduce(fixed.values, axis=1) & ((1 << shift) - 1) == 0
    return np.column_stack([shift, exact & on_grid & (largest < np.ldexp(256.0, shift))])
