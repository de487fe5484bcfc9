from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._layout import unpack_spins
from .base import Measurement, Variable, points_reached, states_at_points

if TYPE_CHECKING:
    from .._job import Job
    from .._state import State


@dataclass(frozen=True)
class Snapshots(Measurement):
    """`snapshots`: the spins at each point."""

    def _variables(self, job: Job) -> dict[str, Variable]:
        return {"snapshots": Variable("spins at each point", ("run", job.axis, "site"), np.int8, 0)}

    def _values(self, job: Job, state: State) -> dict[str, np.ndarray]:
        return {"snapshots": unpack_spins(states_at_points(job, state), job.n_sites) * points_reached(state)[..., None]}
