from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.structs import pack_spins, packed_size, struct
from .._model.needs import KERNELS, LIST_MARGIN, Needs, Outline, StateArray
from .base import Measurement, Probe, Recorded, Variable, differing_spins, padded, refuse_whole_sweeps

VALLEY = struct(("<i8", "barrier bottom distance"), ("<f8", "entry_time bottom_time"))
CLIMB = struct(("<i8", "barrier"), ("<f8", "time"), ("<i4", "n_valleys is_out"))


class ValleysProbe(Probe):
    def moved(self, r: np.ndarray, elapsed: np.ndarray) -> None:
        climb, valleys = self.arrays["climb"], self.arrays["valleys"]
        energy, lowest = self.state["energy"][r], self.state["best"][r]
        climb[r[lowest == np.iinfo(np.int64).max]] = (0, 0, 0, 1)

        height = energy - np.minimum(energy, lowest)
        if (higher := height > climb["barrier"][r]).any():
            for name, values in (("barrier", height[higher]), ("time", elapsed[higher]), ("is_out", 1)):
                climb[name][r[higher]] = values
        if (lower := energy < lowest).any():
            self._enter(r[lower & (climb["is_out"][r] == 1)])
            present = r[lower], climb["n_valleys"][r[lower]] - 1
            valleys["bottom"][present], valleys["bottom_time"][present] = energy[lower], elapsed[lower]

    def _enter(self, r: np.ndarray) -> None:
        """The best state is still the bottom of the valley that is left."""
        climb, valleys, previous = (self.arrays[name] for name in ("climb", "valleys", "previous_bottom"))
        count, bottom = climb["n_valleys"][r], pack_spins(self.arrays["best_spins"][r])
        valleys["distance"][r, np.maximum(count - 1, 0)] = differing_spins(bottom, previous[r])
        previous[r] = bottom
        for name, values in (("barrier", climb["barrier"][r]), ("entry_time", climb["time"][r]), ("distance", 0)):
            valleys[name][r, count] = values
        climb["n_valleys"][r], climb["is_out"][r] = count + 1, 0


@dataclass(frozen=True)
class Valleys(Measurement):
    """Follows each run from valley to valley, as Dall and Sibani define them (cond-mat/0302575).

    The run enters a new valley when it climbs a higher barrier than any before, and then reaches a lower energy than
    any before. A barrier is measured from the lowest energy so far. The top of that climb is called a quake.

    It adds `n_valleys`, and these variables with the dimension `valley`, padded with NaN:

    - `valley_entry_time` and `valley_barrier`: the time of the quake and its height as a total energy. Both are 0 for
      valley 0.
    - `valley_energy_per_spin` and `valley_bottom_time`: of the lowest state in the valley.
    - `valley_distance`: the share of spins in which that state differs from the bottom of the valley before.

    Note:
        A tie sets no record. A change of the field counts like a flip, and `best_since` starts the valleys again.
        Tempering exchanges its states, so it has no valleys.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.WTM(1), time=10, measure=gw.Valleys(), seed=2).valley_barrier.dims
        ('sample', 'run', 'valley')
    """

    _probe = ValleysProbe

    def _needs(self, outline: Outline) -> Needs:
        refuse_whole_sweeps("Valleys", outline)
        room = 2 * LIST_MARGIN + outline.n_sites // 32  # for a whole block of flips
        return Needs(
            state=(
                StateArray("climb", CLIMB, struct="Climb"),
                StateArray("previous_bottom", "<i4", (packed_size(outline.n_sites),)),
                StateArray("valleys", VALLEY, (room,), struct="Valley", counter=("climb", "n_valleys")),
            ),
            probe=KERNELS / "measurements" / "valleys.h",
        )

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        listed = partial(Variable, dims=("run", "valley"), likely_length=32)
        return {
            "n_valleys": Variable("number of valleys", ("run",), np.int64, 0),
            "valley_entry_time": listed("intrinsic time of the barrier record before the valley"),
            "valley_barrier": listed("height of that record above the lowest energy so far, as a total energy"),
            "valley_energy_per_spin": listed("energy per spin at the bottom"),
            "valley_bottom_time": listed("intrinsic time at the bottom"),
            "valley_distance": listed("share of spins in which the bottom differs from the one before"),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        arrays = recorded.arrays
        counts, units = arrays["climb"]["n_valleys"].astype(np.int64), arrays["progress"]["unit"][:, None]
        valleys = arrays["valleys"][:, : counts.max()]
        number = np.arange(valleys.shape[1])
        last = differing_spins(arrays["best_spins"], arrays["previous_bottom"])[:, None]
        distance = np.where(number == counts[:, None] - 1, last, valleys["distance"])
        lists = {
            "valley_entry_time": valleys["entry_time"],
            "valley_barrier": valleys["barrier"] * units,
            "valley_energy_per_spin": valleys["bottom"] * units / outline.n_sites,
            "valley_bottom_time": valleys["bottom_time"],
            "valley_distance": np.where(number > 0, distance / outline.n_sites, np.nan),
        }
        return {"n_valleys": counts, **{name: padded(each, counts) for name, each in lists.items()}}
