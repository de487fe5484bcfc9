"""A checked, complete description of a simulation.

Replicas are numbered by sample, setting and run; under tempering by sample, ladder, block of runs, rung and run.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks
from .._base.random import dynamics_key
from .._base.structs import STOP, StopKind
from .._measurements import Measurement
from .._methods import METHODS, Method
from .._methods.base import Setting
from .._methods.multispin import LARGEST_BUNDLE, multispin_error
from .._model.disorder import SampleRows
from .._model.glass import model_of
from .._model.model import Model
from .._model.needs import GraphTable, Needs, Outline, StateArray
from .._model.signs import Signs, Unfit, has_signs, signs_of
from .initial import checked_initial
from .plan import MOST_STEPS, Stop, plan_stops, points_from
from .state_arrays import state_arrays

_LANES = 32


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    method: Method
    axis: str
    points: np.ndarray
    points_were_given: bool
    runs: int
    initial: SampleRows | None  # a row is (setting, run, site), where a length of 1 broadcasts
    measurements: tuple[Measurement, ...]
    seed: int
    keep_spins: bool
    best_since: float
    common_noise: bool
    signs: Signs | None  # under multispin

    @cached_property
    def settings(self) -> list[Setting]:
        return self.method._settings()

    @cached_property
    def keys(self) -> np.ndarray:
        """Of each setting's random numbers."""
        texts = (
            f"{each.rule} with common noise" if self.common_noise else each.spelled_out() for each in self.settings
        )
        return np.array([dynamics_key(self.seed, text) for text in texts], np.uint64)

    @cached_property
    def largest_fields(self) -> np.ndarray:
        """That each setting's fixed point must hold. For one history, the couplings must be rounded alike."""
        fields = np.array([each.largest_field for each in self.settings])
        return np.full_like(fields, fields.max()) if self.common_noise else fields

    @cached_property
    def outline(self) -> Outline:
        return Outline(
            self.model.graph,
            self.axis,
            self.points,
            self.runs,
            self.steps_per_unit,
            not self.method._takes_whole_sweeps,
            self.signs,
            self.model.disorder.diluted_variance,
            bool(self.method._traits()["is_tempered"]),
        )

    @cached_property
    def needs(self) -> list[Needs]:
        """The method's, then each measurement's."""
        return [self.method._needs(self.outline), *(each._needs(self.outline) for each in self.measurements)]

    @cached_property
    def probes(self) -> list[tuple[Measurement, Needs]]:
        """The measurements that follow each flip."""
        return [(each, needs) for each, needs in zip(self.measurements, self.needs[1:], strict=True) if needs.probe]

    @cached_property
    def readout_measurement(self) -> tuple[Measurement, Needs] | None:
        """The measurement that reads out several runs together."""
        return next((each for each in zip(self.measurements, self.needs[1:], strict=True) if each[1].readouts), None)

    @cached_property
    def ladders(self) -> np.ndarray:
        """(ladder, rung): the settings whose replicas advance as one. Usually each is on its own."""
        return np.array(self.needs[0].ladders or np.arange(len(self.settings))[:, None])

    @cached_property
    def runs_together(self) -> int:
        return math.lcm(*(needs.together for needs in self.needs))

    @cached_property
    def block_of_runs(self) -> int:
        """Runs whose replicas are consecutive. Short ladders come several at a time, to fill the lanes."""
        if (rungs := self.ladders.shape[1]) == 1:
            return self.runs
        least = self.runs_together
        if self.signs:
            return least
        fitting = [runs for runs in range(least, max(least, 4 * _LANES // rungs) + 1, least) if self.runs % runs == 0]
        return next((runs for runs in fitting if runs * rungs >= _LANES), fitting[-1])

    @cached_property
    def bundle_size(self) -> int:
        """Consecutive replicas that one warp or thread advances together."""
        if self.needs[0].ladders:
            return self.ladders.shape[1] * self.block_of_runs
        return self.readout_measurement[1].together if self.readout_measurement else 1

    @cached_property
    def group_size(self) -> int:
        """Consecutive replicas that must stay in one batch."""
        return math.lcm(self.bundle_size, self.runs_together)

    @cached_property
    def states_kept_at(self) -> tuple[float, ...]:
        return tuple(sorted({position for needs in self.needs for position in needs.states_at}))

    @cached_property
    def n_snapshots(self) -> int:
        return len(self.states_kept_at) + len(self.points) * any(needs.states_at_points for needs in self.needs)

    @cached_property
    def state_arrays(self) -> list[StateArray]:
        return state_arrays(self.outline, self.needs, self.n_snapshots)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: value for needs in self.needs for name, value in needs.numbers.items()}

    @cached_property
    def plans(self) -> list[np.ndarray]:
        marks = [
            Stop(position, StopKind.MARK, owner)
            for owner, (_, needs) in enumerate(self.probes)
            for position in needs.marks
        ]
        marks += [Stop(position, StopKind.SNAPSHOT, slot) for slot, position in enumerate(self.states_kept_at)]
        marks += [Stop(self.best_since, StopKind.RESTART, 0)] if self.best_since else []
        return [plan_stops(setting, self.points, marks, self.steps_per_unit) for setting in self.settings]

    @cached_property
    def fields_at_points(self) -> np.ndarray:
        """(setting, point)."""
        stages = [np.maximum.accumulate(np.arange(len(plan)) * (plan["kind"] == StopKind.STAGE)) for plan in self.plans]
        return np.array(
            [
                plan["field"][stage[plan["kind"] == StopKind.POINT]]
                for plan, stage in zip(self.plans, stages, strict=True)
            ]
        )

    @cached_property
    def graph_tables(self) -> list[GraphTable]:
        neighbors = GraphTable("neighbors", "<i4", lambda graph: graph.rows.neighbors)
        return [neighbors, *(each for needs in self.needs for each in needs.graph_tables)]

    @cached_property
    def tables(self) -> dict[str, np.ndarray]:
        """The kernels' inputs that are the same for all batches."""
        graph, stops = self.model.graph, np.zeros((len(self.plans), max(map(len, self.plans))), STOP)
        for row, plan in zip(stops, self.plans, strict=True):
            row[: len(plan)] = plan
        return {
            "stops": stops,
            "row_starts": graph.rows.starts,
            **{each.name: each.make(graph) for each in self.graph_tables if graph.is_shared},
            "lattice": graph.lattice_lanes,
            **{
                each.name: np.ascontiguousarray(each.make(), each.dtype)
                for needs in self.needs
                for each in needs.tables
            },
        }

    @property
    def given(self) -> list[SampleRows]:
        """The user's arrays that have a row for each sample."""
        return [rows for rows in (*self.model.disorder.given, self.initial) if rows and rows.numbers is not None]

    @property
    def n_sites(self) -> int:
        return self.model.graph.n_sites

    @property
    def by_flips(self) -> bool:
        return self.axis == "flips_per_spin"

    @property
    def steps_per_unit(self) -> int:
        """Flips, attempts or sweeps in one unit of the axis; 0 if the axis is continuous."""
        if self.method._takes_whole_sweeps:
            return 1
        return 0 if self.method._time_is_continuous and not self.by_flips else self.n_sites

    @property
    def replicas_per_sample(self) -> int:
        return len(self.settings) * self.runs

    @property
    def n_replicas(self) -> int:
        return len(self.model.samples) * self.replicas_per_sample

    def locate(self, replicas: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The setting, the sample's number, and the run."""
        place, rest = np.divmod(replicas, self.replicas_per_sample)
        width, rungs = self.block_of_runs, self.ladders.shape[1]
        ladder, rest = np.divmod(rest, rungs * self.runs)
        block, rest = np.divmod(rest, rungs * width)
        return self.ladders[ladder, rest // width], self.model.numbers_at(place), block * width + rest % width

    def n_stops(self, replicas: np.ndarray) -> np.ndarray:
        lengths = np.array([len(plan) for plan in self.plans])
        return lengths[self.locate(replicas)[0]] if len(lengths) > 1 else lengths.repeat(len(replicas))

    def initial_spins(self, replicas: np.ndarray) -> np.ndarray:
        assert self.initial is not None
        setting, sample, run = self.locate(replicas)
        shape = (len(self.initial.values), len(self.settings), self.runs, self.n_sites)
        return np.broadcast_to(self.initial.values, shape)[self.initial.places(sample), setting, run]

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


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
    best_since: Any = 0,
    common_noise: Any = False,
) -> Job:
    model = model_of(glass)
    if not isinstance(method, Method):
        kinds = ", ".join(f"{kind.__name__}(...)" for kind in METHODS)
        raise TypeError(f"method must be one of {kinds}, not {method!r}")
    if time is not None and "time" not in method._axes:
        raise ValueError(f"{type(method).__name__} has no physical time; give flips_per_spin instead of time")
    if flips_per_spin is not None and method._takes_whole_sweeps:
        name = type(method).__name__ + " with multispin=True" * method._is_multispin
        raise ValueError(f"{name} counts sweeps; give time instead of flips_per_spin")
    if time is None and flips_per_spin is None:
        raise ValueError(f"say how long to run: give {' or '.join(f'{axis}=1000' for axis in method._axes)}")
    if time is not None and flips_per_spin is not None:
        raise ValueError("give either time or flips_per_spin, and not both")
    axis, given = ("flips_per_spin", flips_per_spin) if time is None else ("time", time)
    runs = checks.whole_number("runs", runs)
    try:
        signs = signs_of(model) if method._is_multispin else None
    except Unfit as reason:
        raise multispin_error(reason) from None
    job = Job(
        model=model,
        method=method,
        axis=axis,
        points=points_from(axis, given, method._takes_whole_sweeps),
        points_were_given=bool(np.ndim(given)),
        runs=runs,
        initial=None if initial is None else checked_initial(initial, model, method, runs),
        measurements=_checked_measurements(measure),
        seed=checks.seed_or_drawn(seed),
        keep_spins=checks.flag("keep_spins", keep_spins),
        best_since=checks.real_number("best_since", best_since, least=0),
        common_noise=checks.flag("common_noise", common_noise),
        signs=signs,
    )
    checks.whole_number("runs times the lengths of the method's lists", job.replicas_per_sample)
    if (steps := job.points[-1] * job.n_sites * bool(job.steps_per_unit)) > MOST_STEPS:
        advice = "" if job.by_flips or method._takes_whole_sweeps else "; the WTM reaches far longer times"
        raise ValueError(
            f"{axis}={job.points[-1]:g} takes {steps:.2g} steps a replica, past the limit of {MOST_STEPS:.2g}{advice}"
        )
    since, end = job.best_since, job.points[-1]
    if since and job.outline.leaves_nothing_after(since):
        raise ValueError(f"best_since={since:g} must be before the end of the run, {end:g}")
    if runs % job.runs_together:  # this is also where each measurement checks the job
        raise ValueError(f"runs must be a multiple of {job.runs_together} for these measurements, not {runs}")
    if job.common_noise and job.needs[0].ladders:
        raise ValueError("common_noise is not for tempering, whose exchanges are right only with independent noise")
    if signs and (obstacle := _obstacle_to_multispin(job)):
        raise multispin_error(obstacle)
    _check_dimensions(job)
    _check_that_each_has_room(job)
    job.plans  # noqa: B018 (a schedule may have too many stages)
    return job


def could_use_multispin(job: Job) -> bool:
    is_possible = not (job.signs or job.by_flips or _obstacle_to_multispin(job)) and job.method._has_multispin_form()
    return is_possible and has_signs(job.model)


def _obstacle_to_multispin(job: Job) -> str | None:
    if job.probes:
        return f"{type(job.probes[0][0]).__name__} must follow each replica step by step"
    if job.needs[0].ladders and job.ladders.shape[1] * job.runs_together > LARGEST_BUNDLE:
        return f"the temperatures times the {job.runs_together} runs that are compared are over {LARGEST_BUNDLE}"
    return None


def _check_dimensions(job: Job) -> None:
    owners: dict[str, tuple[Measurement, set[str]]] = {}
    for each in job.measurements:
        coordinates = each._coordinates(job.outline)
        for name in coordinates:
            along = {key for key, value in coordinates.items() if isinstance(value, tuple) and value[0] == name}
            if (other := owners.setdefault(name, (each, along)))[1] != along:
                raise ValueError(f"{other[0]!r} and {each!r} differ in their {name}s, so one result cannot hold both")


def _check_that_each_has_room(job: Job) -> None:
    """A kernel has one measurement that reads out several runs, and a state or a result one array of each name."""
    owners: dict[str, Measurement] = {}
    for each, needs in zip(job.measurements, job.needs[1:], strict=True):
        claims = [f"the variable {name!r}" for name in each._variables(job.outline)]
        claims += [f"the array {array.name!r}" for array in needs.state] + ["the kernel's readouts"] * bool(
            needs.readouts
        )
        for claim in claims:
            if (other := owners.setdefault(claim, each)) is not each:
                raise ValueError(f"{other!r} and {each!r} both need {claim}, so one job cannot hold both")


def _checked_measurements(measure: Any) -> tuple[Measurement, ...]:
    measurements = tuple(measure) if isinstance(measure, list | tuple | set) else (measure,)
    for measurement in measurements:
        if not isinstance(measurement, Measurement):
            raise TypeError(f"measure takes measurements such as Overlap(), not {measurement!r}")
    if len({each._kind for each in measurements}) < len(measurements):
        raise ValueError("measure takes each kind of measurement once, and each name of an Observable")
    return tuple(sorted(measurements, key=repr))
