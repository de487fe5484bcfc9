from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import refusal
from .._base.notices import warn
from .._base.random import Stream, leading_numbers
from .._base.resources import available_bytes, readable_size
from .._base.structs import unpack_spins
from .._format.metadata import METADATA
from .._model.needs import Needs, Outline
from .base import Measurement, Recorded, Variable, portions

# Statistics know a result by these names, whatever was measured.
_TAKEN = """
autocorrelation axial_distance axis_length barrier_height barrier_record barrier_time best_energy_per_spin best_spins c4
c4_by_axis connected_overlap_squared distance elapsed energy_bin energy_bin_width energy_density energy_per_spin
exchange_rate field field_schedule first_run flips flips_per_spin frozen gamma hits inherent_energy_per_spin
interval_flips lattice_axis link_overlap looks magnetization mean_energy_per_spin n_barriers n_records n_valleys
next_temperature overlap pair quartet record round_trips run sample schedule second_run site snapshots spins temperature
time valley waiting_time wave_number weight_above weight_below
"""
_VALUES_IN_A_CALL = 2**22
_TAKEN_PREFIXES = ("has_", "moment_", "record_", "valley_")


@dataclass(frozen=True, repr=False)
class Observable(Measurement):
    """Measures a function of your own at each point.

    The function is tried on random states before the work begins. If it fails later, the values are NaN and a warning
    says why. It runs on one core of the calling process, as batches finish.

    Args:
        name: the name of the new variable.
        function: takes ±1 integers with the shape (state, site), and returns a real number for each state. The states
            are those of one run, at its points in order, so the function may compare them.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> bond = gw.Observable("first_bond", lambda spins: spins[..., 0] * spins[..., 1])
        >>> gw.simulate(glass, gw.WTM(1), time=10, measure=bond, seed=2).first_bond.dims
        ('sample', 'run', 'time')
    """

    name: str
    function: Callable[[np.ndarray], Any]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"an Observable takes a name and then a function, not {self.name!r} first")
        if not self.name.isidentifier() or self.name.startswith("_") or len(self.name.encode()) > 200:
            raise ValueError(f"an Observable's name must be a word of letters, digits and _, not {self.name!r}")
        if self.name in (*_TAKEN.split(), *METADATA) or self.name.startswith(_TAKEN_PREFIXES):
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
        most = self._most_values(outline)
        first, *_, last = [*portions(len(outline.points), outline.n_sites, most=most)] * 2
        if (size := 8 * len(outline.points[first]) * outline.n_sites) > max(
            8 * _VALUES_IN_A_CALL, available_bytes() // 4
        ):
            raise ValueError(
                f"the function of the Observable {self.name!r} looks across states, so it needs all of a run's at "
                f"once, which take {readable_size(size)}. Take fewer points, or Autocorrelation"
            )
        for count in {len(outline.points[first]), len(outline.points[last]), 2 + (outline.n_sites == 2)}:
            self._of(_random_states(count, outline.n_sites), outline.n_sites)

    def _most_values(self, outline: Outline) -> int:
        """In one call. A long run comes in portions, unless the value for a state depends on the others."""
        if (whole := len(outline.points) * outline.n_sites) <= _VALUES_IN_A_CALL:
            return whole
        states = _random_states(min(len(outline.points), 8), outline.n_sites)
        try:
            apart = [self._of(each, outline.n_sites) for each in np.array_split(states, 2) if len(each)]
            are_alike = np.allclose(np.concatenate(apart), self._of(states, outline.n_sites), 1e-6, 1e-12, True)
        except ValueError as reason:  # it may need as many states as there are points
            refusal(reason)
            return whole
        return _VALUES_IN_A_CALL if are_alike else whole

    def _for_workers(self) -> Measurement:
        return replace(self, function=len)

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        return {self.name: Variable(self.name.replace("_", " "), ("run", outline.axis))}

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        """A call for each replica, since a matrix product may round differently with the size of the batch."""
        values, failure, most = np.full(recorded.reached.shape, np.nan), None, self._most_values(outline)
        for row, states, count in zip(values, recorded.states_at_points, recorded.reached.sum(axis=1), strict=True):
            for these in portions(count, outline.n_sites, most=most):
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


def _random_states(count: int, n_sites: int) -> np.ndarray:
    zeros = np.zeros(count, np.int64)
    return leading_numbers(zeros.view(np.uint64), Stream.INITIAL, zeros, np.arange(count), -(-n_sites // 32))
