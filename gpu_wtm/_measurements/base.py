"""What every measurement declares, and what it is shown."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._base.layout import State
from .._model.needs import Needs, Outline


class Variable(NamedTuple):
    description: str
    # Those after the setting and the sample. The first is "run", or one with an entry for each group of runs.
    dims: tuple[str, ...]
    dtype: type = np.float64
    missing: Any = np.nan  # where an interrupted run has not been
    likely_length: int = 0  # of a last dimension that grows as needed


@dataclass(frozen=True)
class Recorded:
    """What some replicas have written down."""

    arrays: State
    kept_at: tuple[float, ...]

    @property
    def reached(self) -> np.ndarray:
        """(replica, point)."""
        return self.arrays["observations"]["flips"] >= 0

    @property
    def states_at_points(self) -> np.ndarray:
        """Packed: (replica, point, word)."""
        return self.arrays["snapshots"][:, len(self.kept_at) :]

    def states_at(self, position: float) -> np.ndarray:
        return self.arrays["snapshots"][:, self.kept_at.index(position)]


class Probe:
    """The NumPy reference of a header that follows each flip; kernels/core/probe.h explains the calls.

    `r` is an array of distinct replicas.
    """

    def __init__(self, arrays: Mapping[str, Any], spins: np.ndarray) -> None:
        """`arrays` has the state and the tables by name."""
        self.arrays, self.state, self.spins = arrays, arrays["progress"], spins

    def hold(self, r: np.ndarray, dwell: np.ndarray) -> None: ...
    def moved(self, r: np.ndarray, elapsed: np.ndarray) -> None: ...
    def at_mark(self, r: np.ndarray, dwell: np.ndarray) -> None: ...


class Measurement(ABC):
    """A frozen dataclass. Its repr is recorded in the result, and must tell all that it depends on."""

    _probe: type[Probe] = Probe

    @abstractmethod
    def _needs(self, outline: Outline) -> Needs:
        """Raises if such a job cannot be measured in this way."""

    def _warn_about(self, outline: Outline) -> None:
        """Of a job that leaves some of it empty."""
        return

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _variables(self, outline: Outline) -> dict[str, Variable]: ...

    @abstractmethod
    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        """Each variable, with one row for each replica or group."""

    def _trial(self, end: float) -> Self:
        """One that suits a tiny job, for comparing the back ends' probes."""
        return self


def overlap_of(first: np.ndarray, second: np.ndarray, n_sites: int) -> np.ndarray:
    """Of packed states."""
    differences = np.bitwise_count((first ^ second).view(np.uint32)).sum(axis=-1, dtype=np.int64)
    return (n_sites - 2 * differences) / n_sites
