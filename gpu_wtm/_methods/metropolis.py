from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from .._base import checks
from .._base.layout import site_stride
from .._base.notices import ThermalWarning, warn
from .._model.graph import Graph
from .._model.model import Model
from .._model.needs import GraphTable, Needs, Outline
from .._model.schedules import as_schedule
from .base import (
    TRIAL_CONDITIONS,
    Constants,
    Layout,
    Method,
    Platform,
    Setting,
    Values,
    check_thermal,
    memory_constants,
    sweep_table,
    thermal_settings,
)
from .ergodicity import find_trap

ORDERS = ("random", "sweep")

_SERIAL = Layout("serial", "metropolis.h", "OneByOne<Metropolis>")
_BY_COLOUR = Layout("colours", "metropolis_by_colour.h", "OneByOne<SweepByColour>")
_LOCKSTEP = Layout("lockstep", "metropolis_lockstep.h", "Lockstep")
_MOST_LOCKSTEP_WORDS = 2**26  # for each thread


@dataclass(frozen=True)
class Metropolis(Method):
    """Metropolis, with N attempts per unit of time.

    `order="random"` picks each site independently. "sweep" visits them in turn: other kinetics, and
    faster. `temperature` and `field` are as for the WTM.
    """

    temperature: Values
    _: KW_ONLY
    order: str = "random"
    field: Values = 0

    _name = "metropolis"
    _axes = ("time", "flips_per_spin")
    _rule = "METROPOLIS"

    def __post_init__(self) -> None:
        checks.one_of("order", self.order, ORDERS)
        check_thermal(self)

    def _settings(self) -> list[Setting]:
        return thermal_settings(f"{self._rule}_{self.order}", self.temperature, self.field)

    def _needs(self, outline: Outline) -> Needs:
        sweep = sweep_table if self.order == "sweep" else lambda _: np.zeros(0, np.int32)
        return Needs(
            graph_tables=(GraphTable("sweep", "<i4", sweep),),
            # Attempts between looks at whether a replica can still flip.
            numbers={"FROZEN_CHECK_PERIOD": 1 << max(12, outline.n_sites.bit_length() + 1)},
        )

    def _layouts(self, outline: Outline, platform: Platform) -> list[Layout]:
        """A run to a count of flips must see each flip in turn."""
        if self.order != "sweep" or outline.axis != "time":
            return [_SERIAL]
        if platform.shared:
            return [_SERIAL, _BY_COLOUR]
        fits = outline.graph.is_shared and _lockstep_words(outline.graph) <= _MOST_LOCKSTEP_WORDS
        return [_SERIAL, _LOCKSTEP] if fits else [_SERIAL]

    def _constants(self, graph: Graph, platform: Platform, layout: Layout, crew: int) -> Constants:
        return {"SWEEP": self.order == "sweep", "GIBBS": self._rule == "GIBBS", **memory_constants(graph, platform)}

    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, crew: int, constants: Constants
    ) -> tuple[int, int]:
        slow = {_SERIAL: 0, _BY_COLOUR: site_stride(graph.n_sites), _LOCKSTEP: _lockstep_words(graph)}[layout]
        return platform.draws + max(platform.draws, 256 + 32), slow

    def _warn_about(self, model: Model) -> None:
        """Only of settings that stay warm, since a quench is not meant to be ergodic."""
        if self.order != "sweep":
            return
        warm = [each for each in self._settings() if as_schedule(each.temperature)._extremes()[-1] > 0]
        if trap := find_trap(model, {as_schedule(each.field)._extremes()[-1] for each in warm}):
            warn(
                f"sweeps are not ergodic here: {trap}. Their averages are then not the equilibrium ones at any "
                "temperature; use order='random' or the WTM",
                ThermalWarning,
            )

    def _trial(self) -> Self:
        return replace(self, **TRIAL_CONDITIONS)

    @classmethod
    def _rules(cls) -> dict[str, Self]:
        return {f"Metropolis ({order})": cls(1, order=order) for order in ORDERS}


class Gibbs(Metropolis):
    """For the dimod sampler: an attempt is accepted with the probability 1 / (1 + exp(Δ/T))."""

    _rule = "GIBBS"

    def _warn_about(self, model: Model) -> None:
        """It is always ergodic."""


def _lockstep_words(graph: Graph) -> int:
    """As kernels/methods/lockstep_sweep.h takes them, with the widest vectors."""
    sites, entries = site_stride(graph.n_sites), len(graph.rows.neighbors)
    entries += 0 if graph.rows.fixed_length else 2 * sites
    return 16 * (384 + 4 * sites + entries) + 6 * sites + 2 * entries
