"""Collects batches into the arrays of a result, and labels them as a Dataset."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.resources import available_bytes, readable_size
from .._base.structs import State, unpack_spins
from .._base.version import RESULT_FORMAT, __version__
from .._methods.base import as_tuple
from .._model.labels import identity
from .._model.recorded import Recorded, Variable
from .._model.tasks import ByReference, TaskRunner
from .initial import runs_share_a_state
from .job import Job
from .state import present_spins

if TYPE_CHECKING:
    import xarray as xr


class ResultArrays:
    """Arrays on (setting, sample, run or group, ...). What no batch has filled holds the missing value."""

    def __init__(self, job: Job, runner: TaskRunner | None = None) -> None:
        self.job, self.runner = job, runner or ByReference()
        self.variables = _variables(job)
        self.arrays: dict[str, np.ndarray] = {
            name: np.full(_shape(job, variable, unknown_length=0), variable.missing, variable.dtype)
            for name, variable in self.variables.items()
        }

    def add(self, replicas: np.ndarray, state: State) -> None:
        job = self.job
        setting, sample, run = job.locate(replicas)
        recorded = Recorded(
            state, job.states_kept_at, job.model, sample, lambda: job.fields_at_points[setting], self.runner
        )
        place = job.model.places_of(sample)
        values = _basic_values(job, recorded) | job.method._values(job.outline, recorded, setting)
        for measurement in job.measurements:
            values |= measurement._values(job.outline, recorded)
        for name, rows in values.items():
            if rows.ndim > 1 and (extra := rows.shape[-1] - self.arrays[name].shape[-1]) > 0:
                padding = [(0, 0)] * (rows.ndim + 1) + [(0, extra)]
                self.arrays[name] = np.pad(self.arrays[name], padding, constant_values=self.variables[name].missing)
            # Rows are for runs, for groups of them, or for all the pairs of a setting's runs.
            each, row = self.arrays[name].shape[2], np.arange(len(rows))
            first = row * job.runs // each
            where = setting[first], place[first], row % each if job.runs % each else run[first] * each // job.runs
            self.arrays[name][(*where, *map(slice, rows.shape[1:]))] = rows

    def dataset(self, backend: str, partial: bool) -> xr.Dataset:
        import xarray as xr

        from .._format.metadata import SUMS, as_coordinates, with_intervals

        job, lists = self.job, self.job.method._lists()
        parameters = {name: getattr(job.method, name) for name in job.method._parameters}
        coordinates: dict[str, Any] = {name: value for name, value in parameters.items() if type(value) is float}
        for name, dimension in job.method._dimensions().items():
            coordinates[dimension] = dimension, lists[dimension], {} if dimension == name else {"long_name": name}
        coordinates |= job.method._coordinates()
        coordinates |= {"sample": np.asarray(job.model.samples), "run": np.arange(job.runs)}
        coordinates[job.axis] = job.points
        if job.axis == "time" and job.model.disorder.is_users_own and "temperature" in coordinates:
            sums = job.model.sums_per_spin()
            coordinates |= {
                name: ("sample", each, {"long_name": SUMS[name]}) for name, each in zip(SUMS, sums, strict=True)
            }
        terms = job.model.terms
        if terms and isinstance(terms.sites, range) and any("site" in each.dims for each in self.variables.values()):
            coordinates["site"] = np.arange(terms.sites.start, terms.sites.stop)
        for measurement in job.measurements:
            coordinates |= measurement._coordinates(job.outline)
        leading = tuple(map(len, lists.values()))
        variables = {}
        for name, variable in self.variables.items():
            dims, values = [*lists, "sample", *variable.dims], self.arrays[name]
            values = values.reshape(leading + values.shape[1:])
            if variable.lacks:
                values = values.max(axis=dims.index(variable.lacks))
                dims.remove(variable.lacks)
            variables[name] = (dims, values, {"long_name": variable.description, "weights": variable.weights})
        attributes = {
            **describe(job),
            "seed": job.seed,
            "backend": backend,
            "partial": int(partial),
            "version": __version__,
            "format_version": RESULT_FORMAT,
        }
        result = xr.Dataset(variables, coordinates | as_coordinates(_metadata(job, attributes)), attributes)
        return with_intervals(result, job.steps_per_unit, has_every_point=True)


def _metadata(job: Job, attributes: dict[str, Any]) -> dict[str, Any]:
    """What its model, its method and its conditions declare."""
    import xarray as xr

    from .._format.conditions import conditions_of
    from .._format.metadata import dynamics_of, rule_of

    method, points = job.method, xr.Variable(job.axis, job.points)
    parameters = {}
    for name in method._parameters:
        values = np.fromiter(as_tuple(getattr(method, name)), object)
        dimension = method._dimensions().get(name)
        parameters[name] = xr.Variable(dimension, values) if dimension else xr.Variable((), values.reshape(()))
    return {
        **job.model.coordinates(),
        **job.model.disorder.traits()._asdict(),
        "dynamics": dynamics_of(attributes),
        "method_id": identity(rule_of(attributes)),
        **method._traits(),
        **conditions_of(parameters, points, job.steps_per_unit, job.best_since),
        "is_partial": attributes["partial"],
        "random_start": xr.full_like(points, float(job.initial is None), float),
        "shared_start": float(job.initial is not None and runs_share_a_state(job.initial, job.runs)),
    }


def describe(job: Job) -> dict[str, Any]:
    """Every parameter, in types that NetCDF gives back unchanged."""
    parameters = {
        name: repr(list(value)) if isinstance(value, tuple) else value if type(value) in (float, str) else repr(value)
        for name, value in job.method._options().items()
    }
    return {
        **job.model.attributes(),
        "method": job.method._title,
        **parameters,
        "axis": job.axis,
        "runs": job.runs,
        "initial": "random" if job.initial is None else "given",
        "measure": repr(list(job.measurements)),
        **({"best_since": job.best_since} if job.best_since else {}),
        **({"common_noise": 1} if job.common_noise else {}),
    }


def refuse_if_too_large(job: Job) -> None:
    sizes = {
        name: math.prod(_shape(job, variable, variable.likely_length)) * np.dtype(variable.dtype).itemsize
        for name, variable in _variables(job).items()
    }
    sizes["flips"] *= 2 + job.by_flips  # with interval_flips, and the coordinate duration
    total, available = sum(sizes.values()), available_bytes()
    if total <= available:
        return
    largest = max(sizes, key=sizes.__getitem__)
    source = next((type(each).__name__ for each in job.measurements if largest in each._variables(job.outline)), None)
    if largest in ("spins", "best_spins"):
        remedy = "leave out the spins (keep_spins=False, or --no-spins)"
    elif source:
        remedy = f"leave {source} out of measure"
    elif len(job.points) > 1:
        remedy = f"measure at fewer than {len(job.points)} points, such as {job.axis}=[{job.points[-1]:g}]"
    else:
        remedy = "take fewer runs"
    raise ValueError(
        f"the result would take {readable_size(total)}, and {readable_size(available)} of memory is available. "
        f"Its largest part is {largest} ({readable_size(sizes[largest])}): {remedy}, or run the samples in parts"
    )


def _variables(job: Job) -> dict[str, Variable]:
    along = ("run", job.axis)
    variables = {
        "energy_per_spin": Variable("energy per spin", along),
        "mean_energy_per_spin": Variable(
            "time-averaged energy per spin since the previous point",
            along,
            weights="duration" if job.by_flips else "interval",
        ),
        "best_energy_per_spin": Variable("lowest energy per spin so far", along),
        "magnetization": Variable("magnetization per spin", along),
        "flips": Variable("flips done", along, np.int64, -1),
        "elapsed": Variable("intrinsic time", along),
        "frozen": Variable("no spin can flip", along, np.bool_, False),
        **job.method._variables(job.outline),
    }
    if job.keep_spins:
        variables["spins"] = Variable("final state", ("run", "site"), np.int8, 0)
        variables["best_spins"] = Variable("state of lowest energy", ("run", "site"), np.int8, 0)
    for measurement in job.measurements:
        variables |= measurement._variables(job.outline)
    return variables


def _shape(job: Job, variable: Variable, unknown_length: int) -> tuple[int, ...]:
    sizes = {"run": job.runs, job.axis: len(job.points), "site": job.n_sites}
    for measurement in job.measurements:
        if set(variable.dims) - set(sizes):
            labelled = measurement._coordinates(job.outline)
            sizes = {name: len(labelled[name]) for name in variable.dims if name in labelled} | sizes
    return (len(job.settings), len(job.model.samples), *(sizes.get(name, unknown_length) for name in variable.dims))


def _basic_values(job: Job, recorded: Recorded) -> dict[str, np.ndarray]:
    state, reached, n_sites = recorded.arrays, recorded.reached, job.n_sites
    seen = state["observations"]
    values = {
        **{f"{name}_per_spin": seen[name] / n_sites for name in ("energy", "mean_energy", "best_energy")},
        "magnetization": np.where(reached, seen["magnetization"] / n_sites, np.nan),
        **{name: seen[name] for name in ("flips", "elapsed", "frozen")},
    }
    if job.keep_spins:
        values["spins"] = present_spins(job, state) * reached[:, -1:]
        values["best_spins"] = unpack_spins(state["best_spins"], n_sites) * reached[:, -1:]
    return values
