from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

from .._base import checks
from .._base.layout import site_stride
from .._model.graph import Graph
from .._model.needs import Needs, Outline, StateArray
from .base import (
    TRIAL_CONDITIONS,
    Constants,
    Layout,
    Method,
    Platform,
    Setting,
    Values,
    check_thermal,
    thermal_settings,
)

RATES = ("metropolis", "symmetric", "heat-bath")  # in the order of kernels/methods/rates.h

_SERIAL = Layout("serial", "wtm.h", "OneByOne<WaitingTimeMethod<>>")
_TEAMS = Layout("teams", "wtm_in_teams.h", "WtmInTeams", team=8)


@dataclass(frozen=True)
class WTM(Method):
    """The Waiting Time Method of Dall and Sibani.

    A flip that costs Δ has the mean wait max(1, exp(Δ/T)) with `rates="metropolis"`, exp(Δ/2T) with
    "symmetric" and 1 + exp(Δ/T) with "heat-bath". `field` is a uniform field. Both it and
    `temperature` take a number or a schedule, or a list of them.
    """

    temperature: Values
    _: KW_ONLY
    rates: str = "metropolis"
    field: Values = 0

    _name = "wtm"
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
        fits_a_team = platform.shared and 0 < outline.graph.rows.fixed_length <= _TEAMS.team
        return [_SERIAL, _TEAMS] if fits_a_team and outline.n_sites <= 32**3 else [_SERIAL]

    def _constants(self, graph: Graph, platform: Platform, layout: Layout, crew: int) -> Constants:
        levels = max(2, -(-(graph.n_sites - 1).bit_length() // 5))
        heap = _heap_sizes(graph.n_sites, levels)
        shared = heap[-1] if layout == _TEAMS else platform.shared  # four times as many replicas need room
        fitting = (level for level in range(levels) if not shared or sum(heap[level:]) <= shared)
        return {
            "RATES": RATES.index(self.rates),
            "LEVELS": levels,
            "SLOW_LEVELS": next(fitting),
            "LONG_ROWS": False,  # times are twice as wide as words
            # A site's time is read from global memory anyway, so its word costs no further round there.
            "FAST_WORDS": sum(heap) + site_stride(graph.n_sites) <= shared // 2,
            # A warp puts off its time averages: see Tally::hold_until_flip.
            "JOURNAL": 9 if platform.shared and layout == _SERIAL else 1,
        }

    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, crew: int, constants: Constants
    ) -> tuple[int, int]:
        heap, slow_levels = _heap_sizes(graph.n_sites, constants["LEVELS"]), constants["SLOW_LEVELS"]
        return platform.draws + sum(heap[slow_levels:]), sum(heap[:slow_levels])

    def _trial(self) -> Self:
        return replace(self, **TRIAL_CONDITIONS)

    @classmethod
    def _rules(cls) -> dict[str, Self]:
        return {f"WTM ({rates})": cls(1, rates=rates) for rates in RATES}


def _heap_sizes(n_sites: int, levels: int) -> list[int]:
    return [32 * -(-n_sites // 32 ** (level + 1)) for level in range(levels)]
