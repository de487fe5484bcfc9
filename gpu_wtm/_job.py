"""A checked, complete description of a simulation. Replicas are ordered by sample, setting and run."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from . import _checks
from ._glass import SpinGlass, unbroadcast
from ._initial import checked_initial
from ._layout import StopKind
from ._measurements import Autocorrelation, EnergyHistogram, Measurement, Overlap, Records, Snapshots
from ._methods import EO, WTM, Method, Setting, settings_of
from ._plan import MOST_STEPS, plan_stops, points_from

Kind = TypeVar("Kind")


@dataclass(frozen=True, eq=False)
class Job:
    glass: SpinGlass
    method: Method
    axis: str
    points: np.ndarray
    points_were_given: bool
    runs: int
    initial: np.ndarray | None  # (setting, sample, run, site), where a length of 1 broadcasts
    measurements: tuple[Measurement, ...]
    seed: int
    keep_spins: bool

    @cached_property
    def settings(self) -> list[Setting]:
        return settings_of(self.method)

    @cached_property
    def plans(self) -> list[np.ndarray]:
        histogram = self.find(EnergyHistogram)
        marks = [
            (StopKind.BURN_IN, [histogram.burn_in] if histogram and histogram.burn_in else []),
            (StopKind.WAITING_TIME, self.waiting_times),
        ]
        return [plan_stops(setting, self.points, marks, self.steps_per_unit) for setting in self.settings]

    @property
    def n_sites(self) -> int:
        return self.glass.n_spins

    @property
    def by_flips(self) -> bool:
        return self.axis == "flips_per_spin"

    @property
    def steps_per_unit(self) -> int:
        """Flips or attempts in one unit of the axis; 0 if the axis is continuous."""
        return 0 if isinstance(self.method, WTM) and not self.by_flips else self.n_sites

    @property
    def replicas_per_sample(self) -> int:
        return len(self.settings) * self.runs

    @property
    def n_replicas(self) -> int:
        return self.glass.n_samples * self.replicas_per_sample

    @property
    def group_size(self) -> int:
        """Consecutive replicas that must stay in one batch."""
        return 2 if self.find(Overlap) else 1

    @property
    def waiting_times(self) -> tuple[float, ...]:
        return found.waiting_times if (found := self.find(Autocorrelation)) else ()

    @property
    def n_snapshots(self) -> int:
        wanted = any(map(self.find, (Autocorrelation, Overlap, Snapshots)))
        return len(self.waiting_times) + len(self.points) if wanted else 0

    @property
    def is_traced(self) -> bool:
        return any(map(self.find, (EnergyHistogram, Records)))

    def find(self, kind: type[Kind]) -> Kind | None:
        return next((measurement for measurement in self.measurements if isinstance(measurement, kind)), None)

    def locate(self, replicas: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The setting, the sample's place in the glass, and the run."""
        sample, rest = np.divmod(np.arange(replicas.start, replicas.stop), self.replicas_per_sample)
        return rest // self.runs, sample, rest % self.runs

    def n_stops(self, replicas: range) -> np.ndarray:
        return np.array([len(plan) for plan in self.plans])[self.locate(replicas)[0]]

    def initial_spins(self, replicas: range) -> np.ndarray:
        assert self.initial is not None
        shape = (len(self.settings), self.glass.n_samples, self.runs, self.n_sites)
        return np.broadcast_to(self.initial, shape)[self.locate(replicas)]

    def only(self, replicas: range) -> tuple["Job", range]:
        """A job that holds just the samples of these replicas, and their place in it."""
        each = self.replicas_per_sample
        samples = slice(replicas.start // each, (replicas.stop - 1) // each + 1)
        glass = self.glass[samples]
        glass._disorder = glass._disorder.only(glass._samples)
        initial = self.initial
        if initial is not None and initial.shape[1] > 1:
            initial = initial[:, samples]
        shift = samples.start * each
        job = dataclasses.replace(self, glass=glass, initial=initial)
        return job, range(replicas.start - shift, replicas.stop - shift)


def make_job(
    glass: Any,
    method: Any,
    *,
    time: Any = None,
    flips_per_spin: Any = None,
    runs: Any = 1,
    initial: Any = None,
    measure: Any = (),
    seed: Any = None,
    keep_spins: Any = True,
) -> Job:
    if not isinstance(glass, SpinGlass):
        raise TypeError(f"glass must be a SpinGlass, not {type(glass).__name__}")
    if not isinstance(method, Method):
        raise TypeError(f"method must be WTM(...), Metropolis(...) or EO(...), not {method!r}")
    if isinstance(method, EO) and time is not None:
        raise ValueError("EO has no physical time; give flips_per_spin instead of time")
    if (time is None) == (flips_per_spin is None):
        raise ValueError("give either time or flips_per_spin, and not both")
    if not isinstance(keep_spins, bool | np.bool_):
        raise TypeError(f"keep_spins must be True or False, not {keep_spins!r}")
    axis, given = ("flips_per_spin", flips_per_spin) if time is None else ("time", time)
    runs = _checks.whole_number("runs", runs)
    job = Job(
        glass=glass,
        method=method,
        axis=axis,
        points=points_from(axis, given),
        points_were_given=bool(np.ndim(given)),
        runs=runs,
        initial=None if initial is None else unbroadcast(checked_initial(initial, glass, method, runs)),
        measurements=_checked_measurements(measure),
        seed=_checks.seed_or_drawn(seed),
        keep_spins=bool(keep_spins),
    )
    _checks.whole_number("runs times the length of the method's list", job.replicas_per_sample)
    if (steps := job.points[-1] * job.steps_per_unit) > MOST_STEPS:
        advice = "" if job.by_flips else "; the WTM reaches far longer times"
        raise ValueError(
            f"{axis}={job.points[-1]:g} takes {steps:.2g} steps a replica, past the limit of {MOST_STEPS:.2g}{advice}"
        )
    for measurement in job.measurements:
        measurement._check(job)
    return job


def _checked_measurements(measure: Any) -> tuple[Measurement, ...]:
    measurements = tuple(measure) if isinstance(measure, list | tuple | set) else (measure,)
    for measurement in measurements:
        if not isinstance(measurement, Measurement):
            raise TypeError(f"measure takes measurements such as Overlap(), not {measurement!r}")
    if len(set(map(type, measurements))) < len(measurements):
        raise ValueError("measure takes each kind of measurement once")
    return tuple(sorted(measurements, key=repr))
