from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from .._base import checks
from .._base.structs import site_stride
from .._model.graph import Graph
from .._model.needs import Needs, Outline, StateArray
from .._model.schedules import Schedule
from .base import TRIAL_CONDITIONS, Constants, Layout, Method, Platform, Setting, check_thermal, thermal_settings

RATES = ("metropolis", "symmetric", "heat-bath")  # in the order of kernels/methods/rates.h

_SERIAL = Layout("serial", "wtm.h", "OneByOne<WaitingTimeMethod<>>")
_TEAMS = Layout("teams", "wtm_in_teams.h", "WtmInTeams", measures=False, team=8)
_TOGETHER = Layout("together", "wtm_together.h", "OneByOne<WtmTogether>")
_MOST_IN_A_TEAM = 256  # sites; with more, flips are seldom so close that `together` loses
_MOST_KEYS_ON_CHIP = 5000
_SHARE_OF_A_WARP = 2112  # words of shared memory with which 12 warps fit most SMs


@dataclass(frozen=True)
class WTM(Method):
    """The Waiting Time Method of Dall and Sibani.

    Each spin draws an exponential waiting time, and the spin whose time comes first flips. It and its neighbours then
    draw new times. No move is ever rejected, so the cost goes with the number of flips and not with the time. For a
    flip that changes the energy by Δ, the mean wait is

        τ = max(1, exp(Δ/T)),

    which gives the kinetics of `Metropolis` in continuous time.

    Args:
        temperature: a number or a `Schedule`. A list of them becomes a dimension of the result.
        rates: the rule for τ. "metropolis" is the one above. "symmetric" is τ = exp(Δ/2T), the paper's choice b.
            "heat-bath" is τ = 1 + exp(Δ/T).
        field: a uniform field, which counts in the energies. Like the temperature it may be a schedule or a list.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.WTM([0.5, 0.8]), time=10, seed=2).temperature.values.tolist()
        [0.5, 0.8]
    """

    temperature: float | Schedule | Sequence[float | Schedule] | np.ndarray
    _: KW_ONLY
    rates: str = "metropolis"
    field: float | Schedule | Sequence[float | Schedule] | np.ndarray = 0

    _name, _title = "wtm", "WTM"
    _first_options = ("temperature", "rates", "field")
    _axes = ("flips_per_spin", "time")
    _time_is_continuous = True

    def __post_init__(self) -> None:
        checks.one_of("rates", self.rates, RATES)
        check_thermal(self)

    def _settings(self) -> list[Setting]:
        return thermal_settings(f"WTM_{self.rates}", self.temperature, self.field)

    def _needs(self, outline: Outline) -> Needs:
        stride = site_stride(outline.n_sites)
        return Needs(
            state=(StateArray("times", "<i8", (stride,), padding=stride - outline.n_sites),),
            # Flips between moves of the epoch. It balances their O(N) cost against ties in the heap.
            numbers={"REBASE_PERIOD": 1 << (8 + outline.n_sites.bit_length() // 2)},
        )

    def _layouts(self, outline: Outline, platform: Platform) -> list[Layout]:
        rows = outline.graph.rows
        if not platform.shared or rows.lengths.max() > 8:
            return [_SERIAL]
        return [_SERIAL, _TOGETHER, *[_TEAMS] * (rows.fixed_length > 0 and outline.n_sites <= _MOST_IN_A_TEAM)]

    def _constants(self, graph: Graph, platform: Platform, layout: Layout, bundle: int) -> Constants:
        site_bits = (graph.n_sites - 1).bit_length()
        levels = max(2, -(-site_bits // 5))
        upper_bits = max(site_bits - 5 * (levels - 1), 2) if layout == _TOGETHER else 5
        heap = _heap_sizes(graph.n_sites, levels, upper_bits)
        # A site's time is read from global memory anyway, so its word costs no further round there.
        for_heap, for_all = {
            _SERIAL: (platform.shared, platform.shared // 2),
            _TEAMS: (sum(heap), 0),  # four times as many replicas need room
            _TOGETHER: (_MOST_KEYS_ON_CHIP, _SHARE_OF_A_WARP),
        }[layout]
        has_fast_words = sum(heap) + site_stride(graph.n_sites) <= for_all
        return {
            "RATES": RATES.index(self.rates),
            "LEVELS": levels,
            "UPPER_BITS": upper_bits,
            "SLOW_LEVELS": next(level for level in range(levels) if not for_heap or sum(heap[level:]) <= for_heap),
            "LONG_ROWS": False,  # times are twice as wide as words
            "FAST_WORDS": has_fast_words,
            "PAIRED_WORDS": bool(platform.shared) and not has_fast_words and layout != _TEAMS,
            # A warp puts off its time averages: see Tally::hold_until_flip.
            "JOURNAL": 9 if platform.shared and layout == _SERIAL else 1,
        }

    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, bundle: int, constants: Constants
    ) -> tuple[int, int]:
        heap = _heap_sizes(graph.n_sites, constants["LEVELS"], constants["UPPER_BITS"])
        fast, slow = sum(heap[constants["SLOW_LEVELS"] :]), sum(heap[: constants["SLOW_LEVELS"]])
        slow += site_stride(graph.n_sites) * (not constants["PAIRED_WORDS"])
        return (fast, slow + 256 + 128) if layout == _TOGETHER else (fast + platform.draws, slow)

    def _trial(self) -> Self:
        return replace(self, **TRIAL_CONDITIONS)

    @classmethod
    def _rules(cls) -> dict[str, Self]:
        return {f"WTM ({rates})": cls(1, rates=rates) for rates in RATES}


def _heap_sizes(n_sites: int, levels: int, upper_bits: int) -> list[int]:
    below = [*range(0, 5 * (levels - 1), 5), 5 * (levels - 2) + upper_bits]  # bits of a site, under each level's entry
    sizes = [32 * -(-n_sites >> (bits + 5)) for bits in below]
    return [sizes[0], 4 * 32, 0] if (levels, upper_bits) == (3, 2) else sizes
