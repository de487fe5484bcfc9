from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from .._base import checks
from .._base.notices import ThermalWarning, warn
from .._base.structs import packed_size, round_up, site_stride
from .._model.graph import Graph
from .._model.model import Model
from .._model.needs import GraphTable, Needs, Outline
from .._model.schedules import Schedule, Steps, as_schedule
from . import multispin
from .base import (
    TRIAL_CONDITIONS,
    Constants,
    Layout,
    Method,
    Platform,
    Setting,
    check_thermal,
    memory_constants,
    sweep_table,
    thermal_settings,
)
from .ergodicity import find_trap

ORDERS = ("random", "sweep")

_SERIAL = Layout("serial", "metropolis.h", "OneByOne<Metropolis>")
_BY_COLOUR = Layout("colours", "metropolis_by_colour.h", "OneByOne<SweepByColour>", measures=False)
_LOCKSTEP = Layout("lockstep", "metropolis_lockstep.h", "Lockstep", measures=False)
_MOST_FAST_WORDS = 9000  # with the random numbers, that is within the 48 KB that every GPU gives a block
_MOST_BOND_WORDS = 56_000  # no GPU has more shared memory; and so the offsets of sites fit 16 bits


@dataclass(frozen=True, repr=False)
class Metropolis(Method):
    """The Metropolis algorithm. One unit of time is N attempts.

    An attempt to flip a spin, which would change the energy by Δ, is accepted with the chance

        min(1, exp(-Δ/T)).

    Args:
        temperature: a number or a `Schedule`. A list of them becomes a dimension of the result.
        order: "random" picks the site of each attempt at random. "sweep" visits every site once in each unit of time,
            which is faster but has other kinetics.
        field: a uniform field, which counts in the energies. Like the temperature it may be a schedule or a list.
        multispin: whether to keep each spin in one bit, which is far faster for many replicas. It needs ±J couplings,
            `order="sweep"` and no field. It runs along time in whole sweeps, with random numbers of its own.

    Note:
        A sweep goes colour by colour, in a greedy colouring by site number. On a bipartite lattice that is the
        checkerboard. Up to 16 sites are taken in plain order.

        A sweep always accepts a flip of Δ = 0, so without a field it is not always ergodic. A `ThermalWarning` tells of
        a free spin and of a ring of equally strong bonds. On a small graph, such as the 4 × 4 ferromagnet, some states
        only alternate with their reverse. It tells of those if they are over 0.2% of all, or if any run is likely to
        start in one. Rings and such states are looked for in the first 8 samples.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.Metropolis(1.5, order="sweep").order
        'sweep'
    """

    temperature: float | Schedule | Sequence[float | Schedule] | np.ndarray
    _: KW_ONLY
    order: str = "random"
    field: float | Schedule | Sequence[float | Schedule] | np.ndarray = 0
    multispin: bool = False

    _name, _title = "metropolis", "Metropolis"
    _first_options = ("temperature", "order", "field")
    _axes = ("time", "flips_per_spin")
    _rule = "METROPOLIS"

    def __post_init__(self) -> None:
        checks.one_of("order", self.order, ORDERS)
        check_thermal(self)
        object.__setattr__(self, "multispin", checks.flag("multispin", self.multispin))
        if self.multispin and self.order != "sweep":
            raise ValueError("multispin=True takes order='sweep'; for order='random', leave it out")
        if self.multispin:
            multispin.refuse_fields(self._settings())

    def __repr__(self) -> str:
        given = f"temperature={self.temperature!r}, order={self.order!r}, field={self.field!r}"
        return f"{type(self).__name__}({given}{', multispin=True' * self.multispin})"

    def _has_multispin_form(self) -> bool:
        return self.order == "sweep" and not any(each.largest_field for each in self._settings())

    def _settings(self) -> list[Setting]:
        return thermal_settings(
            f"{self._rule}_{self.order}" + "_multispin" * self.multispin, self.temperature, self.field
        )

    def _needs(self, outline: Outline) -> Needs:
        if self.multispin:
            return multispin.needs(Needs(), outline, self._settings())
        sweep = sweep_table if self.order == "sweep" else lambda _: np.zeros(0, np.int32)
        return Needs(
            graph_tables=(GraphTable("sweep", "<i4", sweep),),
            # Attempts between checks of whether a replica can still flip.
            numbers={"FROZEN_CHECK_PERIOD": 1 << max(12, outline.n_sites.bit_length() + 1)},
        )

    def _layouts(self, outline: Outline, platform: Platform) -> list[Layout]:
        """A run to a count of flips must see each flip in turn."""
        if self.multispin:
            return multispin.layouts(outline, platform, "multispin.h", "NoMoves")
        if self.order != "sweep" or outline.axis != "time":
            return [_SERIAL]
        if platform.shared:
            by_colour = _BY_COLOUR._replace(warps=_warps_for(outline.graph))
            bonds = _bonds_of_a_site(outline.graph)
            fits = bonds <= 16 and _bond_words(outline.graph, bonds) <= _MOST_BOND_WORDS
            return [_SERIAL, by_colour, *[by_colour._replace(on_chip=True)] * fits]
        return [_SERIAL, _LOCKSTEP] if outline.graph.is_shared else [_SERIAL]

    def _constants(self, graph: Graph, platform: Platform, layout: Layout, bundle: int) -> Constants:
        if self.multispin:
            return multispin.constants(graph, platform, layout, bundle)
        constants = {
            "SWEEP": self.order == "sweep",
            "GIBBS": self._rule == "GIBBS",
            **memory_constants(graph, platform),
        }
        if layout.name == _BY_COLOUR.name:
            constants["BONDS_ON_CHIP"], constants["JOURNAL"] = _bonds_of_a_site(graph) * layout.on_chip, 8
            constants["FAST_WORDS"] = layout.on_chip or site_stride(graph.n_sites) <= _MOST_FAST_WORDS
        return constants

    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, bundle: int, constants: Constants
    ) -> tuple[int, int]:
        if self.multispin:
            return multispin.scratch(graph, platform, layout, constants)
        if layout.name == _BY_COLOUR.name:
            return 132 * layout.warps + _bond_words(graph, constants["BONDS_ON_CHIP"]), site_stride(graph.n_sites)
        return platform.draws + max(platform.draws, 256 + 32), _lockstep_words(graph) * (layout == _LOCKSTEP)

    def _warn_about(self, model: Model, runs: int) -> None:
        """Only of settings that stay warm, since a quench is not meant to be ergodic."""
        if self.order != "sweep":
            return
        warm = [each for each in self._settings() if as_schedule(each.temperature)._extremes()[-1] > 0]
        if trap := find_trap(model, {as_schedule(each.field)._extremes()[-1] for each in warm}, runs):
            warn(
                f"sweeps are not ergodic here: {trap}. Their averages are then not the equilibrium ones at any "
                "temperature; use order='random' or the WTM",
                ThermalWarning,
            )

    def _trial(self) -> Self:
        if self.multispin:
            return replace(self, temperature=[1.5, Steps({0: 4, 2: 0.8, 3: 0})])
        return replace(self, **TRIAL_CONDITIONS)

    @classmethod
    def _rules(cls) -> dict[str, Self]:
        return {f"Metropolis ({order})": cls(1, order=order) for order in ORDERS}


class Gibbs(Metropolis):
    """For the dimod sampler: an attempt is accepted with the probability 1 / (1 + exp(Δ/T))."""

    _title, _rule = "Gibbs", "GIBBS"

    def _warn_about(self, model: Model, runs: int) -> None:
        """It is always ergodic."""


def _warps_for(graph: Graph) -> int:
    """Enough for a colour to take one step, in which a warp attempts 64 sites."""
    colours = max(int(graph.colours.max()) + 1, 2) if graph.is_shared else 4
    return min(1 << ((graph.n_sites - 1) // (64 * colours)).bit_length(), 16)


def _bonds_of_a_site(graph: Graph) -> int:
    return round_up(max(int(graph.rows.lengths.max()) - 1, 1), 2)


def _bond_words(graph: Graph, bonds: int) -> int:
    """As kernels/methods/local_fields.h takes them."""
    return 32 * packed_size(graph.n_sites) * (1 + 3 * bonds // 2) if bonds else 0


def _lockstep_words(graph: Graph) -> int:
    """As kernels/methods/lockstep_sweep.h takes them, with the widest vectors."""
    sites, entries = site_stride(graph.n_sites), len(graph.rows.neighbors)
    entries += 0 if graph.rows.fixed_length else 2 * sites
    return 16 * (384 + 4 * sites + entries) + 6 * sites + 2 * entries
