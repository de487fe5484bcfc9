"""What every measurement declares, and what it is shown."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from .._model.disorder import chunks_of
from .._model.needs import Needs, Outline
from .._model.recorded import Recorded as Recorded
from .._model.recorded import Variable as Variable

LINK_DISTANCE = "J² (1 - q_link), with the bonds of 0 taken as unbroken"


class Probe:
    """The NumPy reference of a header that follows each flip; kernels/core/probe.h explains the calls.

    `r` is an array of distinct replicas.
    """

    def __init__(self, arrays: Mapping[str, Any], spins: np.ndarray) -> None:
        """`arrays` has the state and the tables by name. Its `best_spins` are ±1, like `spins`."""
        self.arrays, self.state, self.spins = arrays, arrays["progress"], spins

    def hold(self, r: np.ndarray, dwell: np.ndarray) -> None: ...
    def moved(self, r: np.ndarray, elapsed: np.ndarray) -> None: ...
    def at_mark(self, r: np.ndarray, dwell: np.ndarray) -> None: ...


class Readouts:
    """The NumPy reference of a header that reads out a few runs together; kernels/core/probe.h explains the calls."""

    def __init__(self, arrays: Mapping[str, Any], spins: np.ndarray, outline: Outline) -> None:
        self.arrays, self.spins, self.outline = arrays, spins, outline

    def next(self, r: np.ndarray) -> np.ndarray:
        return np.full(len(r), np.inf)

    def take(self, r: np.ndarray) -> None:
        """Of those that are at their readout; some may still have to wait for others."""


class Measurement(ABC):
    """The common type of all that `measure=` in `simulate` takes, for annotations.

    A measurement changes no trajectory. Its members are private; to measure something of your own, use `Observable`.

    Examples:
        >>> import gpu_wtm as gw
        >>> isinstance(gw.Overlap(), gw.Measurement)
        True
    """

    _probe: type[Probe] = Probe
    _readouts: type[Readouts] = Readouts

    @abstractmethod
    def _needs(self, outline: Outline) -> Needs:
        """Raises if such a job cannot be measured in this way."""

    @property
    def _kind(self) -> Hashable:
        """A job takes one of each."""
        return type(self)

    def _review(self, outline: Outline) -> None:
        """Once before the work, where the job was made. It may warn of what will stay empty, or refuse."""
        return

    def _for_workers(self) -> "Measurement":
        """Without what only `_review` and `_values` need."""
        return self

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


def refuse_whole_sweeps(name: str, outline: Outline) -> None:
    if not outline.has_single_flips:
        reason = "multispin=True sees only whole sweeps" if outline.signs else "tempering exchanges its states"
        raise ValueError(f"{name} follow one state flip by flip, and {reason}; use the WTM or ordinary Metropolis")


def padded(values: np.ndarray, counts: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Each replica's list, with `fill` after its count of entries."""
    return np.where(np.arange(values.shape[1]) < counts[:, None], values, fill)


def differing_spins(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of packed states."""
    return np.bitwise_count((first ^ second).view(np.uint32)).sum(axis=-1, dtype=np.int64)


def overlap_of(first: np.ndarray, second: np.ndarray, n_sites: int) -> np.ndarray:
    return (n_sites - 2 * differing_spins(first, second)) / n_sites


# Slices that bound the memory of what is worked out from states.
portions = partial(chunks_of, most=2**22)
