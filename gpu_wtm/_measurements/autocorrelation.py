from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .base import Measurement, Variable, overlap_of, points_reached, states_at_points

if TYPE_CHECKING:
    from .._job import Job
    from .._state import State


@dataclass(frozen=True, init=False)
class Autocorrelation(Measurement):
    """`autocorrelation`: C(t_w, t) = Σ s(t_w) s(t) / N, with t on the run's own axis. It is NaN before t_w."""

    waiting_times: tuple[float, ...]

    def __init__(self, waiting_times: ArrayLike) -> None:
        times = _checks.increasing("waiting_times", waiting_times, least=0)
        object.__setattr__(self, "waiting_times", tuple(times.tolist()))

    def _coordinates(self, job: Job) -> dict[str, Any]:
        return {"waiting_time": np.array(self.waiting_times)}

    def _variables(self, job: Job) -> dict[str, Variable]:
        description = "overlap with the state at the waiting time"
        return {"autocorrelation": Variable(description, ("run", "waiting_time", job.axis))}

    def _values(self, job: Job, state: State) -> dict[str, np.ndarray]:
        later, reached = states_at_points(job, state), points_reached(state)
        curves = [
            np.where(
                reached & (job.points >= waiting_time),
                overlap_of(state["snapshots"][:, slot, None], later, job.n_sites),
                np.nan,
            )
            for slot, waiting_time in enumerate(self.waiting_times)
        ]
        return {"autocorrelation": np.stack(curves, axis=1)}
