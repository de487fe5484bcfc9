"""What replicas write down, and the variables that methods and measurements make of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.structs import State
from .model import Model
from .tasks import TaskRunner


class Variable(NamedTuple):
    description: str
    # Those after the setting and the sample. The first is "run", or one with an entry for each group of runs.
    dims: tuple[str, ...]
    dtype: type = np.float64
    missing: Any = np.nan  # where an interrupted run has not been
    likely_length: int = 0  # of a last dimension that grows as needed
    lacks: str = ""  # a list of the method over which only the largest value is kept
    # A time average is weighted by each run's "duration" or "histogram_duration", or by the "interval" that all share.
    weights: str = "none"


@dataclass(frozen=True)
class Recorded:
    """What some replicas have written down."""

    arrays: State
    kept_at: tuple[float, ...]
    model: Model
    samples: np.ndarray  # each replica's number
    fields: Callable[[], np.ndarray]  # (replica, point): the uniform field of its schedule
    runner: TaskRunner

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
