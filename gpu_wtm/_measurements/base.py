"""What every measurement declares, and what it is shown."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._model.needs import Needs, Outline
from .._model.recorded import Recorded as Recorded
from .._model.recorded import Variable as Variable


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


class Looks:
    """The NumPy reference of a header that looks at a few runs together; kernels/core/probe.h explains the calls."""

    def __init__(self, arrays: Mapping[str, Any], spins: np.ndarray, outline: Outline) -> None:
        self.arrays, self.spins, self.outline = arrays, spins, outline

    def next(self, r: np.ndarray) -> np.ndarray:
        return np.full(len(r), np.inf)

    def take(self, r: np.ndarray) -> None:
        """Of those that are at their look; some may still have to wait for others."""


class Measurement(ABC):
    """A frozen dataclass. Its repr is recorded in the result, and must tell all that it depends on."""

    _probe: type[Probe] = Probe
    _looks: type[Looks] = Looks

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
