from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base import checks
from .._base.structs import round_up, site_stride, struct
from .._model.graph import Graph
from .._model.model import LARGEST_ENERGY
from .._model.needs import GraphTable, Needs, Outline, StateArray
from .._model.recorded import Recorded, Variable
from .._model.schedules import Schedule
from . import multispin as packed
from .base import (
    Constants,
    Layout,
    Method,
    Platform,
    Setting,
    as_tuple,
    checked_values,
    is_list,
    sweep_table,
    thermal_settings,
)

MOST_TEMPERATURES = 256
RUNG = struct(("<i8", "exchanges round_trips heading"))


@dataclass(frozen=True, init=False, repr=False)
class Tempering(Method):
    """Parallel tempering, which reaches equilibrium below T_c far sooner than a run at one temperature.

    Each run holds one state at every temperature. After each heat-bath sweep, neighbouring temperatures exchange their
    states with the chance

        min(1, exp((1/T - 1/T′)(E - E′))).

    Exchanges are tried between temperatures 0-1, 2-3, and so on, and then between 1-2, 3-4, and so on, counted from the
    coldest. Time counts sweeps. Measurements see the state that a temperature holds after each sweep, and `flips`
    counts the flips of single spins. The result also has `exchange_rate` and `round_trips`.

    Args:
        temperatures: from 2 to 256 temperatures above 0, in any order. `ladder` finds good ones.
        field: a uniform field, or a list of them.
        cluster_moves: whether to add Houdayer's cluster move between runs 0 and 1, 2 and 3, and so on. It pays in two
            dimensions and on diluted graphs. In three dimensions the clusters span the lattice, and it does not.
        multispin: whether to keep each spin in one bit, which is far faster for many ladders. It needs ±J couplings and
            no field. Its sweeps follow Metropolis's rule, with random numbers of their own.

    Note:
        A ladder is the work of one thread or one warp, so a GPU needs about a thousand of them to be full. A launch is
        at least one sweep of a ladder. Beyond about 1e8 spins in a ladder, that may outlast the watchdog of a display.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.Tempering([0.5, 1, 2], cluster_moves=True)
        Tempering([0.5, 1.0, 2.0], field=0.0, cluster_moves=True)
    """

    temperature: tuple[float, ...]
    field: float | tuple[float, ...]
    cluster_moves: bool
    multispin: bool = False

    _name, _title = "tempering", "Tempering"
    _first_options = ("temperature", "field", "cluster_moves")
    _axes = ("time",)

    def __init__(
        self,
        temperatures: Sequence[float] | np.ndarray,
        *,
        field: float | Sequence[float] | np.ndarray = 0,
        cluster_moves: bool = False,
        multispin: bool = False,
    ) -> None:
        if any(isinstance(each, Schedule) for each in (*as_tuple(temperatures), *as_tuple(field))):
            raise TypeError("Tempering takes constant temperatures and fields, not schedules")
        if not is_list(temperatures) or not 2 <= len(as_tuple(temperatures)) <= MOST_TEMPERATURES:
            raise ValueError(
                f"Tempering takes a list of 2 to {MOST_TEMPERATURES} temperatures, such as one from gw.ladder, "
                f"not {len(as_tuple(temperatures))}"
            )
        ladder = checked_values("temperature", temperatures, least=0)
        if min(ladder) < 1 / LARGEST_ENERGY:
            raise ValueError(f"Tempering needs temperatures above 0, not {min(ladder):g}")
        vars(self).update(
            temperature=ladder,
            field=checked_values("field", field, least=-np.inf),
            cluster_moves=checks.flag("cluster_moves", cluster_moves),
            multispin=checks.flag("multispin", multispin),
        )
        if self.multispin:
            packed.refuse_fields(self._settings())

    def __repr__(self) -> str:
        field = list(self.field) if isinstance(self.field, tuple) else self.field
        options = f"field={field}, cluster_moves={self.cluster_moves}{', multispin=True' * self.multispin}"
        return f"Tempering({list(self.temperature)}, {options})"

    @property
    def _takes_whole_sweeps(self) -> bool:
        return True

    def _traits(self) -> dict[str, int]:
        return super()._traits() | {"is_tempered": 1, "pairs_coupled": int(self.cluster_moves)}

    def _has_multispin_form(self) -> bool:
        return not any(as_tuple(self.field))

    def _settings(self) -> list[Setting]:
        return thermal_settings(
            "TEMPERING" + "_MULTISPIN" * self.multispin + "_CLUSTERS" * self.cluster_moves, self.temperature, self.field
        )

    def _needs(self, outline: Outline) -> Needs:
        if self.cluster_moves and outline.runs % 2:
            raise ValueError(f"cluster moves are between pairs of runs, so runs must be even, not {outline.runs}")
        rising, n_fields = np.argsort(self.temperature).tolist(), len(as_tuple(self.field))
        needs = Needs(
            state=(
                StateArray("rungs", RUNG, struct="Rung"),
                StateArray("rungs_at_points", RUNG, (len(outline.points),), struct="Rung", per_point=True),
            ),
            graph_tables=(GraphTable("sweep", "<i4", sweep_table),),
            numbers={"N_RUNGS": len(rising)},
            together=1 + self.cluster_moves,
            ladders=tuple(tuple(place * n_fields + field for place in rising) for field in range(n_fields)),
        )
        return packed.needs(needs, outline, self._settings()) if self.multispin else needs

    def _layouts(self, outline: Outline, platform: Platform) -> list[Layout]:
        if self.multispin:
            return packed.layouts(outline, platform, "tempering.h", "PackedTempering")
        return [Layout("ladders", "tempering.h", "Tempering")]

    def _constants(self, graph: Graph, platform: Platform, layout: Layout, bundle: int) -> Constants:
        if self.multispin:
            own = {"CLUSTER_MOVES": self.cluster_moves, "LADDER_WIDTH": bundle // len(self.temperature)}
            return {**packed.constants(graph, platform, layout, bundle), **own}
        return {
            "CLUSTER_MOVES": self.cluster_moves,
            "FAST_SPINS": _spin_words(graph, platform, bundle) <= platform.shared,
            "LONG_ROWS": False,
            "FAST_WORDS": False,
        }

    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, bundle: int, constants: Constants
    ) -> tuple[int, int]:
        if self.multispin:
            return packed.scratch(graph, platform, layout, constants)
        spins, stride = _spin_words(graph, platform, bundle), site_stride(graph.n_sites)
        slow = 13 * round_up(bundle, 32) + 96 + stride + (3 * stride + 64) * self.cluster_moves
        return (spins, slow) if constants["FAST_SPINS"] else (0, slow + spins)

    def _coordinates(self) -> dict[str, Any]:
        rising = np.append(np.sort(self.temperature), np.nan)
        return {"next_temperature": ("temperature", rising[np.searchsorted(rising, self.temperature) + 1])}

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        along = ("run", outline.axis)
        return {
            "exchange_rate": Variable("share of exchanges with the next higher temperature accepted so far", along),
            "round_trips": Variable("round trips so far, for each state of the ladder", along, lacks="temperature"),
        }

    def _values(self, outline: Outline, recorded: Recorded, setting: np.ndarray) -> dict[str, np.ndarray]:
        """Only the coldest row of a ladder counts round trips, and the result keeps the largest count."""
        rungs, sweeps = recorded.arrays["rungs_at_points"], np.rint(outline.points)
        is_hottest = setting // len(as_tuple(self.field)) == np.argmax(self.temperature)
        was_tried = recorded.reached & (sweeps > 0) & ~is_hottest[:, None]
        return {
            "exchange_rate": np.where(was_tried, rungs["exchanges"] / np.maximum(sweeps, 1), np.nan),
            "round_trips": np.where(recorded.reached, rungs["round_trips"] / len(self.temperature), np.nan),
        }

    def _trial(self) -> Self:
        if self.multispin:  # no longer than this ladder, for which the kernel has room
            return type(self)(
                [3, 2.6, 0.3, 2.9][: len(self.temperature)], cluster_moves=self.cluster_moves, multispin=True
            )
        return type(self)([0.3, 2.6, 2.9, 3.0], field=0.1, cluster_moves=self.cluster_moves)

    @classmethod
    def _rules(cls) -> dict[str, Self]:
        return {"Tempering": cls([1, 2]), "Tempering (cluster moves)": cls([1, 2], cluster_moves=True)}


def _spin_words(graph: Graph, platform: Platform, bundle: int) -> int:
    """With the narrowest vectors."""
    return site_stride(graph.n_sites) * -(-bundle // (32 if platform.shared else 4))
