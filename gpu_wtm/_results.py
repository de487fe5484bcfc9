"""Collects batches into the arrays of a result, and labels them as a Dataset."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ._job import Job
from ._layout import unpack_spins
from ._measurements import Variable
from ._memory import available_bytes, readable_size
from ._methods import listed_parameter
from ._state import State
from ._version import RESULT_FORMAT, __version__

if TYPE_CHECKING:
    import xarray as xr


class Results:
    """Arrays on (setting, sample, run or pair, ...). What no batch has filled holds the missing value."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.variables = _variables(job)
        self.arrays: dict[str, np.ndarray] = {
            name: np.full(_shape(job, variable, n_records=0), variable.missing, variable.dtype)
            for name, variable in self.variables.items()
        }

    def add(self, replicas: range, state: State) -> None:
        setting, sample, run = self.job.locate(replicas)
        values = _basic_values(self.job, state)
        for measurement in self.job.measurements:
            values |= measurement._values(self.job, state)
        for name, rows in values.items():
            variable = self.variables[name]
            if variable.dims[0] == "pair":
                self.arrays[name][setting[::2], sample[::2], run[::2] // 2] = rows
            elif variable.dims[-1] == "record":
                if (extra := rows.shape[1] - self.arrays[name].shape[-1]) > 0:
                    padding = [(0, 0)] * 3 + [(0, extra)]
                    self.arrays[name] = np.pad(self.arrays[name], padding, constant_values=variable.missing)
                self.arrays[name][setting, sample, run, : rows.shape[1]] = rows
            else:
                self.arrays[name][setting, sample, run] = rows

    def dataset(self, backend: str, partial: bool) -> xr.Dataset:
        import xarray as xr

        job, listed = self.job, listed_parameter(self.job.method)
        coordinates: dict[str, Any] = {name: value for name, value in vars(job.method).items() if type(value) is float}
        coordinates |= dict([listed]) if listed else {}
        samples = job.glass._samples
        coordinates |= {"sample": np.arange(samples.start, samples.stop), "run": np.arange(job.runs)}
        coordinates[job.axis] = job.points
        terms = job.glass._terms
        if terms and isinstance(terms.sites, range) and (job.keep_spins or "snapshots" in self.arrays):
            coordinates["site"] = np.arange(terms.sites.start, terms.sites.stop)
        for measurement in job.measurements:
            coordinates |= measurement._coordinates(job)
        leading = (listed[0], "sample") if listed else ("sample",)
        variables = {
            name: ((*leading, *variable.dims), self.arrays[name][... if listed else 0], {"long_name": variable[0]})
            for name, variable in self.variables.items()
        }
        attributes = {
            **describe(job),
            "seed": job.seed,
            "backend": backend,
            "partial": int(partial),
            "version": __version__,
            "format_version": RESULT_FORMAT,
        }
        return xr.Dataset(variables, coordinates, attributes)


def describe(job: Job) -> dict[str, Any]:
    """Every parameter, in types that NetCDF gives back unchanged."""
    graph = job.glass._graph
    parameters = {
        name: repr(list(value)) if isinstance(value, tuple) else value if type(value) in (float, str) else repr(value)
        for name, value in vars(job.method).items()
    }
    return {
        **job.glass._disorder.attributes(),
        "n_spins": graph.n_sites,
        "n_bonds": graph.n_bonds,
        "graph_digest": graph.digest,
        "method": type(job.method).__name__,
        **parameters,
        "axis": job.axis,
        "runs": job.runs,
        "initial": "random" if job.initial is None else "given",
        "measure": repr(list(job.measurements)),
    }


def refuse_if_too_large(job: Job) -> None:
    # A quench from a random state sets about one record for every two spins.
    sizes = {
        name: math.prod(_shape(job, variable, job.n_sites // 2)) * np.dtype(variable.dtype).itemsize
        for name, variable in _variables(job).items()
    }
    total, available = sum(sizes.values()), available_bytes()
    if total <= available:
        return
    largest = max(sizes, key=sizes.__getitem__)
    source = next((type(each).__name__ for each in job.measurements if largest in each._variables(job)), None)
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
        "mean_energy_per_spin": Variable("time-averaged energy per spin since the previous point", along),
        "best_energy_per_spin": Variable("lowest energy per spin so far", along),
        "magnetization": Variable("magnetization per spin", along),
        "flips": Variable("flips done", along, np.int64, -1),
        "elapsed": Variable("intrinsic time", along),
        "frozen": Variable("no spin can flip", along, np.bool_, False),
    }
    if job.keep_spins:
        variables["spins"] = Variable("final state", ("run", "site"), np.int8, 0)
        variables["best_spins"] = Variable("state of lowest energy", ("run", "site"), np.int8, 0)
    for measurement in job.measurements:
        variables |= measurement._variables(job)
    return variables


def _shape(job: Job, variable: Variable, n_records: int) -> tuple[int, ...]:
    sizes = {"run": job.runs, "pair": job.runs // 2, job.axis: len(job.points), "site": job.n_sites}
    for measurement in job.measurements:
        if set(variable.dims) - {*sizes, "record"}:
            sizes = {name: len(labels) for name, labels in measurement._coordinates(job).items()} | sizes
    sizes["record"] = n_records
    return (len(job.settings), job.glass.n_samples, *(sizes[name] for name in variable.dims))


def _basic_values(job: Job, state: State) -> dict[str, np.ndarray]:
    seen, n_sites = state["observations"], job.n_sites
    reached = seen["flips"] >= 0
    values = {
        **{f"{name}_per_spin": seen[name] / n_sites for name in ("energy", "mean_energy", "best_energy")},
        "magnetization": np.where(reached, seen["magnetization"] / n_sites, np.nan),
        **{name: seen[name] for name in ("flips", "elapsed", "frozen")},
    }
    if job.keep_spins:
        values["spins"] = (1 - 2 * (state["words"][:, :n_sites] & 1).astype(np.int8)) * reached[:, -1:]
        values["best_spins"] = unpack_spins(state["best_spins"], n_sites) * reached[:, -1:]
    return values
