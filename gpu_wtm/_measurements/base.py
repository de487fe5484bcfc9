from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from .._job import Job
    from .._state import State


class Variable(NamedTuple):
    description: str
    dims: tuple[str, ...]  # those after the setting and the sample; the first is "run" or "pair"
    dtype: type = np.float64
    missing: Any = np.nan  # where an interrupted run has not been


class Measurement(ABC):
    def _check(self, job: Job) -> None:
        """Raises if the job cannot be measured in this way."""
        return

    def _coordinates(self, job: Job) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _variables(self, job: Job) -> dict[str, Variable]: ...

    @abstractmethod
    def _values(self, job: Job, state: State) -> dict[str, np.ndarray]:
        """Each variable, with one row per replica or pair."""


def points_reached(state: State) -> np.ndarray:
    return state["observations"]["flips"] >= 0


def states_at_points(job: Job, state: State) -> np.ndarray:
    """Packed: (replica, point, word)."""
    return state["snapshots"][:, len(job.waiting_times) :]


def overlap_of(first: np.ndarray, second: np.ndarray, n_sites: int) -> np.ndarray:
    """Of packed states."""
    differences = np.bitwise_count((first ^ second).view(np.uint32)).sum(axis=-1, dtype=np.int64)
    return (n_sites - 2 * differences) / n_sites
