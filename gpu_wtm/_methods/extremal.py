from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._base import portable
from .._base.structs import packed_size, site_stride
from .._model.fixed_point import FixedPoint
from .._model.graph import Graph
from .._model.needs import Needs, Outline, SystemTable, Table
from .._model.schedules import Schedule
from .base import Constants, Layout, Method, Platform, Setting, as_tuple, checked_values, memory_constants

# As in kernels/methods/buckets.h and ranking.h.
_BITMAP_BITS = 9
_MIXED, _ONE_A_BUCKET, _SPREAD_OUT = range(3)
_LISTS_ABOVE = {"cpu": 256, "cuda": 4096}  # sites; on a GPU one lane keeps the lists


@dataclass(frozen=True)
class EO(Method):
    """Extremal Optimization, a search for low energies that has no temperature.

    The spins are ranked by what their flips cost. Rank 1 lowers the energy most, and ties are broken at random. Each
    step flips the spin of rank n with the chance

        P(n) ∝ n^(-γ).

    It has no physical time, so it runs along `flips_per_spin`.

    Args:
        gamma: γ, or a list of values. About 1.1 is good for large cubic lattices.

    Note:
        The work for a flip grows as log N if the costs are spread out, as for Gaussian couplings, or evenly spaced, as
        for ±J. Where many costs are nearly equal, as for ±J in a weak field, it grows as N/32.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.EO(1.1), flips_per_spin=[10], seed=2).flips.max().item()
        640
    """

    gamma: float | Sequence[float] | np.ndarray

    _name, _title = "extremal", "EO"
    _first_options = _parameters = ("gamma",)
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
            system_tables=(SystemTable("buckets", "<i4", 3, _buckets),),
        )

    def _layouts(self, outline: Outline, platform: Platform) -> list[Layout]:
        return [Layout("serial", "extremal.h", "OneByOne<ExtremalOptimization>")]

    def _constants(self, graph: Graph, platform: Platform, layout: Layout, bundle: int) -> Constants:
        n_sites = graph.n_sites
        block_bits = ((n_sites - 1) >> 10).bit_length() if n_sites > 4096 else 0
        fine_bits = _fine_bits(n_sites) if n_sites > _LISTS_ABOVE[platform.name] else 0
        # Beside the counts and the random numbers, the words may take only so much as leaves room for 16 warps.
        memory = memory_constants(graph, platform._replace(shared=min(platform.shared, 576)))
        return {**memory, "FINE_BITS": fine_bits, "BLOCK_BITS": block_bits}

    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, bundle: int, constants: Constants
    ) -> tuple[int, int]:
        fine_bits, block_bits = int(constants["FINE_BITS"]), int(constants["BLOCK_BITS"])
        blocks = _tree_size(_BITMAP_BITS + block_bits) if block_bits else 0
        bitmaps = blocks + (packed_size(graph.n_sites) << _BITMAP_BITS)
        lists = _tree_size(fine_bits) + 2**fine_bits + 2 * site_stride(graph.n_sites) if fine_bits else 0
        return 2 * platform.draws + 64 + _tree_size(_BITMAP_BITS), max(bitmaps, lists) + 2 * site_stride(graph.n_sites)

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


def _tree_size(bits: int) -> int:
    return int(2**bits + 2**bits // 8 + 32)


def _fine_bits(n_sites: int) -> int:
    return min((n_sites - 1).bit_length() + 2, 26)


def _buckets(fixed: FixedPoint) -> np.ndarray:
    """How the costs lie in the buckets, and the shifts from a cost to its bitmap and to its list.

    The buckets cover the costs of typical sites; those of a hub pile up in the outer two.
    """
    largest = fixed.reach.max(axis=1)
    cost_bits = np.frexp(np.minimum(largest, 2 * fixed.reach.mean(axis=1)))[1] + 1
    shift = np.maximum(cost_bits - _BITMAP_BITS, 0)
    # The margin covers the rounding of the couplings, which `reach` leaves out.
    is_covered = largest + fixed.values.shape[1] < np.ldexp(0.5, shift + _BITMAP_BITS)
    is_pure = is_covered & (np.gcd.reduce(fixed.values, axis=1) >= 1 << shift)
    fine_bits = _fine_bits(fixed.reach.shape[1])
    fine_shift = np.maximum(cost_bits - fine_bits, 0)
    # Where the largest costs of many sites share a list, so will their costs, and a long list is slow.
    tops = np.minimum(np.ldexp(fixed.reach, -fine_shift[:, None]), 2 ** (fine_bits - 1)).astype(np.int32)
    tops.sort(axis=1)
    longest = 64 + tops.shape[1] // 1000
    is_crowded = (tops[:, longest:] == tops[:, :-longest]).any(axis=1)
    return np.column_stack([np.select([is_pure, is_crowded], [_ONE_A_BUCKET, _MIXED], _SPREAD_OUT), shift, fine_shift])
