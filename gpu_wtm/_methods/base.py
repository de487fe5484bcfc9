"""What every method declares, and the lists that its parameters may hold."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._base import checks
from .._base.structs import aligned_zeros, round_up, site_stride
from .._model.graph import Graph
from .._model.model import LARGEST_ENERGY, Model
from .._model.needs import Needs, Outline
from .._model.recorded import Recorded, Variable
from .._model.schedules import Schedule, Steps, as_schedule, read_values
from .._model.signs import Signs

Value = float | Schedule
Values = Value | Sequence[Value] | np.ndarray
Constants = Mapping[str, int]

SITE_FIELDS = (
    "Each value of the list is a uniform field, with runs of its own. For a field on each site, give the glass its "
    "fields, as in SpinGlass(edges, couplings, fields) or edwards_anderson(..., random_field=h)"
)


@dataclass(frozen=True)
class Setting:
    """A method at one entry of its lists."""

    rule: str
    temperature: Value = 0.0
    field: Value = 0.0
    parameter: float = 0.0

    @property
    def largest_field(self) -> float:
        return max(map(abs, as_schedule(self.field)._extremes()))

    def spelled_out(self) -> str:
        """Seeds the dynamics, so any change to this text changes every trajectory."""
        return f"{self.rule} {as_schedule(self.temperature)!r} {as_schedule(self.field)!r} {self.parameter!r}"


class Platform(NamedTuple):
    """What a kernel is compiled for."""

    name: str
    draws: int  # 32-bit words that one stream of random numbers takes
    shared: int  # words of shared memory that a replica may have; 0 where all memory is alike


class Layout(NamedTuple):
    """A way to lay replicas on the lanes. All of a method's give the same bits."""

    name: str
    header: str  # in kernels/methods
    type: str  # the C++ type that advances replicas
    measures: bool = True  # it takes jobs with probes or readouts
    team: int = 32  # lanes of a GPU's warp for each replica
    warps: int = 1  # of a GPU's block, if they share a replica
    on_chip: bool = False  # it takes much shared memory; where a GPU has that, it replaces the one of the same name
    signs: Signs | None = None  # under multispin


class Method(ABC):
    """The common type of `WTM`, `Metropolis`, `Tempering` and `EO`, for annotations.

    Its members are private, so a subclass of yours may stop working in a later release.

    Examples:
        >>> import gpu_wtm as gw
        >>> isinstance(gw.WTM(0.5), gw.Method)
        True
    """

    _name: ClassVar[str]  # of its reference in _backends/numpy/methods
    _title: ClassVar[str]  # in results and checkpoints
    # Results and checkpoints always name these options. They name any other only if it is not at its default, so that
    # a new option leaves the earlier ones valid.
    _first_options: ClassVar[tuple[str, ...]]
    _parameters: ClassVar[tuple[str, ...]] = ("temperature", "field")  # each may be a list
    _axes: ClassVar[tuple[str, ...]]  # those it runs along; first the one that counts its work
    _time_is_continuous: ClassVar[bool] = False

    @property
    def _is_multispin(self) -> bool:
        return vars(self).get("multispin", False)

    @property
    def _takes_whole_sweeps(self) -> bool:
        return self._is_multispin

    def _has_multispin_form(self) -> bool:
        return False

    @abstractmethod
    def _settings(self) -> list[Setting]: ...

    @abstractmethod
    def _needs(self, outline: Outline) -> Needs: ...

    @abstractmethod
    def _layouts(self, outline: Outline, platform: Platform) -> list[Layout]:
        """The first takes any job."""

    @abstractmethod
    def _constants(self, graph: Graph, platform: Platform, layout: Layout, bundle: int) -> Constants:
        """Those of its header, and LONG_ROWS and FAST_WORDS. Each set of values is compiled separately."""

    @abstractmethod
    def _scratch(
        self, graph: Graph, platform: Platform, layout: Layout, bundle: int, constants: Constants
    ) -> tuple[int, int]:
        """32-bit words of fast and of slow memory that its header takes, for replicas that advance together."""

    @abstractmethod
    def _trial(self) -> Self:
        """The same rule with demanding parameters, for comparing back ends."""

    @classmethod
    @abstractmethod
    def _rules(cls) -> dict[str, Self]:
        """An example of each of its rules, by name."""

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        """Beyond those of every method."""
        return {}

    def _values(self, outline: Outline, recorded: Recorded, setting: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def _coordinates(self) -> dict[str, Any]:
        return {}

    def _traits(self) -> dict[str, int]:
        """What statistics must know of it, as coordinates."""
        return {"is_thermal": int("temperature" in self._parameters), "is_tempered": 0, "pairs_coupled": 0}

    def _options(self) -> dict[str, Any]:
        """Those that tell one job from another."""
        # An option's default is that of the class which introduced it, whatever a subclass makes of it.
        kinds = [kind for kind in type(self).__mro__ if is_dataclass(kind)]
        defaults = {each.name: each.default for kind in kinds for each in fields(kind)}
        values = {name: getattr(self, name) for name in defaults}
        return {name: each for name, each in values.items() if name in self._first_options or each != defaults[name]}

    def _warn_about(self, model: Model, runs: int) -> None:
        """Of a glass on which it would mislead."""
        return

    def _flips_per_block(self, graph: Graph) -> int:
        """Enough to hide the O(N) work that may end a block, and few enough to keep launches short."""
        longest_row = int(graph.rows.lengths.max())
        return round_up(min(max(256, graph.n_sites // 16), 2**14, 2**20 // longest_row + 1), 32)

    def _dimensions(self) -> dict[str, str]:
        """For each parameter that is a list, the name of its dimension in the result."""
        lists = {name: values for name in self._parameters if isinstance(values := getattr(self, name), tuple)}
        scheduled = [name for name, values in lists.items() if any(isinstance(each, Schedule) for each in values)]
        return {name: name for name in lists} | dict(zip(scheduled, ("schedule", "field_schedule"), strict=False))

    def _lists(self) -> dict[str, list[Any]]:
        """The result's leading dimensions, with their labels."""
        return {
            dimension: [each if dimension == name else repr(each) for each in getattr(self, name)]
            for name, dimension in self._dimensions().items()
        }


# The step to a low temperature sets off the clock's rarer paths.
TRIAL_CONDITIONS: dict[str, Any] = {
    "temperature": [1.5, Steps({0: 0.8, 0.05: 0.02})],
    "field": Steps({0: 0.1, 0.04: -0.2}),
}


def thermal_settings(rule: str, temperatures: Values, fields: Values) -> list[Setting]:
    rule = rule.upper().replace("-", "_")
    return [Setting(rule, temperature, field) for temperature in as_tuple(temperatures) for field in as_tuple(fields)]


def memory_constants(graph: Graph, platform: Platform) -> Constants:
    """For a method that keeps nothing but the sites' words."""
    return {
        "LONG_ROWS": not platform.shared and 2 * graph.n_bonds >= 8 * graph.n_sites,
        "FAST_WORDS": site_stride(graph.n_sites) <= platform.shared,
    }


def sweep_table(graph: Graph) -> np.ndarray:
    """The sites in order of colour, then where each one's colour ends."""
    order = np.argsort(graph.colours, kind="stable")
    table = aligned_zeros((2, site_stride(graph.n_sites)), np.int32)
    table[:, : graph.n_sites] = order, np.cumsum(np.bincount(graph.colours))[graph.colours[order]]
    return table


def is_list(values: Any) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) > 0


def as_tuple(values: Any) -> tuple[Any, ...]:
    return tuple(values) if is_list(values) else (values,)


def checked_values(name: str, values: Any, least: float) -> Any:
    if isinstance(values, np.ndarray) and values.dtype.kind == "U" and "(" in str(values):
        values = [read_values(each) for each in values.ravel().tolist()]  # NumPy turns schedules into their labels
    if mappings := [value for value in as_tuple(values) if isinstance(value, Mapping)]:
        raise TypeError(
            f"{name} must be a number or a schedule; for values that change, give gw.Steps({mappings[0]!r})"
        )
    checked = tuple(
        value if isinstance(value, Schedule) else checks.real_number(name, value) for value in as_tuple(values)
    )
    for value in checked:
        for extreme in (pick(as_schedule(value)._extremes()) for pick in (min, max)):
            if abs(checks.real_number(name, extreme, least)) > LARGEST_ENERGY:
                raise ValueError(f"{name} must be at most {LARGEST_ENERGY:g} in size, not {extreme:g}")
    if not checked:
        raise ValueError(f"the list for {name} is empty")
    if len(set(map(as_schedule, checked))) < len(checked):
        advice = f". {SITE_FIELDS}" if name == "field" else ""
        raise ValueError(f"the list for {name} repeats a value, which would repeat its trajectories; use runs{advice}")
    return checked if is_list(values) else checked[0]


def check_thermal(method: Any) -> None:
    vars(method).update(
        temperature=checked_values("temperature", method.temperature, least=0),
        field=checked_values("field", method.field, least=-math.inf),
    )
