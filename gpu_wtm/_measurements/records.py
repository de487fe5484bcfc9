from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .base import Measurement, Variable

if TYPE_CHECKING:
    from .._job import Job
    from .._state import State


@dataclass(frozen=True)
class Records(Measurement):
    """Each new lowest energy, with its time, its flip count and the highest energy since the record before.

    Record 0 is the initial state. A replica has `n_records` of them, padded with NaN (-1 for flips).
    """

    def _variables(self, job: Job) -> dict[str, Variable]:
        dims = ("run", "record")
        return {
            "n_records": Variable("number of records", ("run",), np.int64, 0),
            "record_energy_per_spin": Variable("each new lowest energy per spin", dims),
            "record_peak_energy_per_spin": Variable("highest energy per spin since the record before", dims),
            "record_time": Variable("intrinsic time of the record", dims),
            "record_flips": Variable("flips done at the record", dims, np.int64, -1),
        }

    def _values(self, job: Job, state: State) -> dict[str, np.ndarray]:
        counts, units = state["progress"]["n_records"], state["progress"]["unit"][:, None]
        records = state["records"][:, : counts.max()]
        present = np.arange(records.shape[1]) < counts[:, None]
        return {
            "n_records": counts,
            "record_energy_per_spin": np.where(present, records["energy"] * units / job.n_sites, np.nan),
            "record_peak_energy_per_spin": np.where(present, records["peak"] * units / job.n_sites, np.nan),
            "record_time": np.where(present, records["time"], np.nan),
            "record_flips": np.where(present, records["flips"], -1),
        }
