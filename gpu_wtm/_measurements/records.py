from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.structs import struct
from .._model.needs import KERNELS, LIST_MARGIN, Needs, Outline, StateArray
from .base import Measurement, Probe, Recorded, Variable, padded

RECORD = struct(("<i8", "energy peak flips"), ("<f8", "time"))


class RecordsProbe(Probe):
    def moved(self, r: np.ndarray, elapsed: np.ndarray) -> None:
        state, energy = self.state, self.state["energy"][r]
        is_first, lower = state["best"][r] == np.iinfo(np.int64).max, energy < state["best"][r]
        state["peak"][r] = np.where(is_first, energy, np.maximum(state["peak"][r], energy))
        state["n_records"][r[is_first]] = 0
        improved = r[lower]
        records, slots = self.arrays["records"], (improved, state["n_records"][improved])
        for name in ("energy", "peak", "flips"):
            records[name][slots] = state[name][improved]
        records["time"][slots] = elapsed[lower]
        state["n_records"][improved] += 1
        state["peak"][improved] = energy[lower]


@dataclass(frozen=True)
class Records(Measurement):
    """Keeps every energy record: each time that the energy is lower than ever before.

    It adds `n_records`, and with the dimension `record` it adds `record_energy_per_spin`, `record_time`, `record_flips`
    and `record_peak_energy_per_spin`. The peak is the highest energy since the record before, that one included. So the
    barrier in front of a record is its peak minus the energy of the record before.

    Record 0 is the initial state, or the state at `best_since`. Shorter lists are padded with NaN, and with -1 for
    flips.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.WTM(1), time=10, measure=gw.Records(), seed=2).record_time.dims
        ('sample', 'run', 'record')
    """

    _probe = RecordsProbe

    def _needs(self, outline: Outline) -> Needs:
        room = outline.n_sites + 2 * LIST_MARGIN
        records = StateArray("records", RECORD, (room,), struct="Record", counter=("progress", "n_records"))
        return Needs(state=(records,), probe=KERNELS / "measurements" / "records.h")

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        # A quench from a random state sets about one record for every two spins.
        listed = partial(Variable, dims=("run", "record"), likely_length=outline.n_sites // 2)
        return {
            "n_records": Variable("number of records", ("run",), np.int64, 0),
            "record_energy_per_spin": listed("each new lowest energy per spin"),
            "record_peak_energy_per_spin": listed("highest energy per spin since the record before"),
            "record_time": listed("intrinsic time of the record"),
            "record_flips": listed("flips done at the record", dtype=np.int64, missing=-1),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        progress = recorded.arrays["progress"]
        counts, units = progress["n_records"], progress["unit"][:, None]
        records = recorded.arrays["records"][:, : counts.max()]
        return {
            "n_records": counts,
            "record_energy_per_spin": padded(records["energy"] * units / outline.n_sites, counts),
            "record_peak_energy_per_spin": padded(records["peak"] * units / outline.n_sites, counts),
            "record_time": padded(records["time"], counts),
            "record_flips": padded(records["flips"], counts, -1),
        }
