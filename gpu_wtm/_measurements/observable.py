from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.layout import unpack_spins
from .._base.notices import warn
from .._base.random import Stream, leading_numbers
from .._model.needs import Needs, Outline
from .base import Measurement, Recorded, Variable, portions

# Statistics know a result by these names, whatever was measured.
_TAKEN = """
autocorrelation best_energy_per_spin best_spins c4 connected_overlap_squared distance duration dynamics elapsed
energy_bin energy_bin_width energy_density energy_per_spin exchange_rate field field_now field_schedule first_run
flips flips_per_spin frozen gamma gaussian_variance glass histogram_duration hits inherent_energy_per_spin
interval_flips interval_start is_partial link_overlap looks magnetization mean_energy_per_spin n_links n_records
n_sites n_valleys next_temperature overlap pair protocol quartet random_fields record round_trips run sample
schedule second_run site snapshots spins steady_since temperature temperature_now time valley waiting_time
wave_number weight_above weight_below
"""
_TAKEN_PREFIXES = ("has_", "moment_", "record_", "valley_")


@dataclass(frozen=True, repr=False)
class Observable(Measurement):
    """The variable `name`: the value of `function(spins)` at each point.

    `spins` is an array of ±1 integers on (state, site), and the function returns a real number for each state. It runs
    in the calling process, and is tried on random states before the work begins.

    >>> Observable("first_bond", lambda spins: spins[..., 0] * spins[..., 1])
    Observable('first_bond')
    """

    name: str
    function: Callable[[np.ndarray], Any]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"an Observable takes a name and then a function, not {self.name!r} first")
        if not self.name.isidentifier() or self.name.startswith("_") or len(self.name.encode()) > 200:
            raise ValueError(f"an Observable's name must be a word of letters, digits and _, not {self.name!r}")
        if self.name in _TAKEN.split() or self.name.startswith(_TAKEN_PREFIXES):
            raise ValueError(f"the name {self.name!r} has a meaning of its own in results; choose another")
        if not callable(self.function):
            raise TypeError(f"the Observable {self.name!r} needs a function of the spins, not {self.function!r}")

    def __repr__(self) -> str:
        """A checkpoint holds the states, so the function may change when it is resumed."""
        return f"Observable({self.name!r})"

    @property
    def _kind(self) -> str:
        return repr(self)

    def _needs(self, outline: Outline) -> Needs:
        return Needs(states_at_points=True)

    def _review(self, outline: Outline) -> None:
        """With as many states as it will get, and with a number that cannot be mistaken for that of the sites."""
        first, *_, last = [*portions(len(outline.points), outline.n_sites)] * 2
        for count in {len(outline.points[first]), len(outline.points[last]), 2 + (outline.n_sites == 2)}:
            zeros = np.zeros(count, np.int64)
            bits = leading_numbers(
                zeros.view(np.uint64), Stream.INITIAL, zeros, np.arange(count), -(-outline.n_sites // 32)
            )
            self._of(bits, outline.n_sites)

    def _for_workers(self) -> Measurement:
        return replace(self, function=len)

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        return {self.name: Variable(self.name.replace("_", " "), ("run", outline.axis))}

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        """A call for each replica, since a matrix product may round differently with the size of the batch."""
        values, failure = np.full(recorded.reached.shape, np.nan), None
        for row, states, count in zip(values, recorded.states_at_points, recorded.reached.sum(axis=1), strict=True):
            for these in portions(count, outline.n_sites):
                try:
                    row[:count][these] = self._of(states[:count][these], outline.n_sites)
                except ValueError as error:  # the rest of a long run is worth keeping
                    failure = error
        if failure:
            warn(f"{failure}. It is NaN for those runs")
        return {self.name: values}

    def _of(self, packed: np.ndarray, n_sites: int) -> np.ndarray:
        spins = unpack_spins(packed, n_sites).astype(np.int64)  # a product of narrower integers would overflow
        try:
            values = np.asarray(self.function(spins))
        except Exception as error:
            raise ValueError(
                f"the function of the Observable {self.name!r} raised {type(error).__name__} on spins of shape "
                f"{spins.shape}: {error}"
            ) from error
        if values.dtype.kind not in "biuf":
            raise ValueError(
                f"the function of the Observable {self.name!r} must return real numbers, not {values.dtype}"
            )
        if values.shape != spins.shape[:1]:
            raise ValueError(
                f"the function of the Observable {self.name!r} must return one number for each state, but for spins on "
                f"(state, site) = {spins.shape} its shape is {values.shape}; reduce over axis=-1"
            )
        return values
