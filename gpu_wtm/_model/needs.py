"""What methods and measurements are told of a job, and what they may ask for in return."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .fixed_point import FixedPoint
from .graph import Graph
from .signs import Signs

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the kernels inside the package; a checkout has them beside it.
KERNELS = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

# A list gets more room while it has this much left, since the NumPy back end may add that many entries in one step.
LIST_MARGIN = 64


@dataclass(frozen=True, eq=False)
class Outline:
    graph: Graph
    axis: str
    points: np.ndarray
    runs: int
    steps_per_unit: int  # flips, attempts or sweeps in one unit of the axis; 0 if the axis is continuous
    has_single_flips: bool  # a replica moves by nothing else
    signs: Signs | None  # under multispin
    diluted_variance: Callable[[], float]  # see Disorder
    is_tempered: bool  # states move between the temperatures

    @property
    def n_sites(self) -> int:
        return self.graph.n_sites

    def leaves_nothing_after(self, position: float) -> bool:
        end, steps = self.points[-1], self.steps_per_unit
        return bool(position >= end or (steps and round(position * steps) == round(end * steps)))


@dataclass(frozen=True)
class StateArray:
    """A row for each replica, zero at first and kept in checkpoints. Kernels see it as `arrays.<name>`."""

    name: str
    dtype: np.dtype | str
    shape: tuple[int, ...] = ()
    struct: str = ""  # the kernels' name for a structured type
    padding: int = 0  # entries at the end that a checkpoint leaves out
    per_point: bool = False  # it ends in an entry for each point
    # The array and the field that count a list's entries. It grows, and its size is the number <NAME>_CAPACITY.
    counter: tuple[str, str] | None = None

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Table:
    """Read-only, and made once for a job."""

    name: str
    dtype: str
    make: Callable[[], np.ndarray]


@dataclass(frozen=True)
class GraphTable:
    """Read-only. It is made once, or with a row for each system where samples have their own graphs."""

    name: str
    dtype: str
    make: Callable[[Graph], np.ndarray]


@dataclass(frozen=True)
class SystemTable:
    """Read-only, with a row for each system, which is a sample in fixed point."""

    name: str
    dtype: str
    width: int
    make: Callable[[FixedPoint], np.ndarray]


@dataclass(frozen=True)
class Needs:
    state: tuple[StateArray, ...] = ()
    tables: tuple[Table, ...] = ()
    graph_tables: tuple[GraphTable, ...] = ()
    system_tables: tuple[SystemTable, ...] = ()
    numbers: Mapping[str, int] = field(default_factory=dict)  # kernels see `settings.numbers[<NAME>]`
    together: int = 1  # consecutive runs that must stay in one batch
    ladders: tuple[tuple[int, ...], ...] = ()  # settings whose replicas advance as one, each in the kernel's order
    states_at_points: bool = False
    states_at: tuple[float, ...] = ()  # further positions on the axis at which the spins are kept
    probe: Path | None = None  # a header that follows each flip; see kernels/core/probe.h
    marks: tuple[float, ...] = ()  # positions at which the probe is called
    readouts: Path | None = None  # a header that reads out the runs that stay together; see kernels/core/probe.h
    scratch: int = 0  # 32-bit words of slow memory that the header takes; under multispin, for each replica
