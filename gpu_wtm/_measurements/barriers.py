from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.structs import struct
from .._model.needs import KERNELS, LIST_MARGIN, Needs, Outline, StateArray
from .base import Measurement, Probe, Recorded, Variable, padded, refuse_whole_sweeps

BARRIER = struct(("<i8", "height"), ("<f8", "time"))
SUMMIT = struct(("<i8", "height n_barriers"))


class BarriersProbe(Probe):
    def moved(self, r: np.ndarray, elapsed: np.ndarray) -> None:
        summit, energy, lowest = self.arrays["summit"], self.state["energy"][r], self.state["best"][r]
        summit[r[lowest == np.iinfo(np.int64).max]] = (0, 0)
        height = energy - np.minimum(energy, lowest)
        higher = height > summit["height"][r]
        slots = r[higher], summit["n_barriers"][r[higher]]
        self.arrays["barriers"]["height"][slots] = summit["height"][r[higher]] = height[higher]
        self.arrays["barriers"]["time"][slots] = elapsed[higher]
        summit["n_barriers"][r[higher]] += 1


@dataclass(frozen=True)
class Barriers(Measurement):
    """Keeps every barrier record: each time that the energy stands higher above its lowest value so far than ever
    before.

    It adds `n_barriers`, and `barrier_time` and `barrier_height` with the dimension `barrier_record`. Shorter lists are
    padded with NaN. The quakes of `Valleys` are those barrier records that a new lowest energy follows.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.WTM(1), time=10, measure=gw.Barriers(), seed=2).barrier_height.dims
        ('sample', 'run', 'barrier_record')
    """

    _probe = BarriersProbe

    def _needs(self, outline: Outline) -> Needs:
        refuse_whole_sweeps("Barriers", outline)
        room = 4 * LIST_MARGIN + outline.n_sites // 16  # for a whole block of flips
        return Needs(
            state=(
                StateArray("summit", SUMMIT, struct="Summit"),
                StateArray("barriers", BARRIER, (room,), struct="Barrier", counter=("summit", "n_barriers")),
            ),
            probe=KERNELS / "measurements" / "barriers.h",
        )

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        listed = partial(Variable, dims=("run", "barrier_record"), likely_length=128)
        return {
            "n_barriers": Variable("number of barrier records", ("run",), np.int64, -1),
            "barrier_time": listed("intrinsic time of the barrier record"),
            "barrier_height": listed("its height above the lowest energy so far, as a total energy"),
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        counts, units = recorded.arrays["summit"]["n_barriers"], recorded.arrays["progress"]["unit"][:, None]
        barriers = recorded.arrays["barriers"][:, : max(counts.max(), 1)]
        return {
            "n_barriers": counts,
            "barrier_time": padded(barriers["time"], counts),
            "barrier_height": padded(barriers["height"] * units, counts),
        }
