"""A result's averages, for people and for programs."""

import math
from typing import Any

import xarray as xr

from .._analysis.statistics import average
from .._model.conventions import Terms
from .._model.glass import glass_from_terms
from . import common

_COLUMNS = {
    "energy_per_spin": "energy per spin",
    "mean_energy_per_spin": "time average",
    "best_energy_per_spin": "best so far",
    "magnetization": "magnetization",
}


def print_json(result: xr.Dataset, terms: Terms | None = None) -> None:
    axis = result.attrs["axis"]
    document = {**result.attrs, "n_samples": result.sizes["sample"], axis: result[axis].values}
    document |= {name: result[name].values for name in result["flips"].dims[:-3]}
    for name in (*_COLUMNS, "flips", "elapsed", "frozen"):
        estimate = average(result[name])
        document[name] = {"mean": estimate["mean"].values, "error": estimate["error"].values}
    if terms:
        document |= {"convention": terms.convention, "value": _best_value(result, terms)}
    common.print_json(document)


def print_tables(result: xr.Dataset, terms: Terms | None = None) -> None:
    attrs, axis = result.attrs, result.attrs["axis"]
    model = f"{attrs['shape']} {attrs['couplings']}" if "shape" in attrs else f"{attrs['n_spins']} spins"
    seeds = f"seed {attrs['seed']}" + (f", disorder seed {attrs['disorder_seed']}" if "shape" in attrs else "")
    print(f"{model}, samples: {result.sizes['sample']}, runs: {attrs['runs']}, {seeds}, back end {attrs['backend']}")
    other = result["elapsed"] if axis == "flips_per_spin" else result["flips"] / attrs["n_spins"]
    columns = {title: average(result[name]) for name, title in _COLUMNS.items()}
    if attrs["method"] != "EO":
        columns["time" if axis == "flips_per_spin" else "flips per spin"] = average(other)

    listed = result["flips"].dims[:-3]
    for index in range(result.sizes[listed[0]] if listed else 1):
        where = dict.fromkeys(listed, index)
        print(f"\n{_heading(result, where)}")
        cells = [
            list(map(with_error, estimate["mean"].isel(where).values, estimate["error"].isel(where).values))
            for estimate in columns.values()
        ]
        points = [f"{point:g}" for point in result[axis].values]
        common.print_table([(axis.replace("_", " "), *columns), *zip(points, *cells, strict=True)])
        print(f"best energy per spin: {cells[2][-1]}")
        if frozen := int(result["frozen"].isel(where)[..., -1].sum()):
            print(f"{frozen} replicas ended frozen: no spin could flip")
    if terms:
        print(f"best {terms.quantity} of all runs ({terms.convention}): {_best_value(result, terms):.12g}")
    if result.sizes["sample"] == 1 < attrs["runs"]:
        print("Errors are across the runs of this one sample.")


def with_error(mean: float, error: float) -> str:
    """Two digits of the error, and the mean to the same place."""
    if not error > 1e-9 * abs(mean):
        return f"{mean:.6g}"
    if not 1e-8 < error < 1e5:
        return f"{mean:.3e} ± {error:.1e}"
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{mean:.{places}f} ± {error:.{places}f}"


def _heading(result: xr.Dataset, where: dict[Any, int]) -> str:
    names = ("temperature", "gamma", "rates", "order", "field")
    values = {name: result.attrs[name] for name in names if name in result.attrs}
    for dimension, index in where.items():
        listed = next(name for name, value in values.items() if str(value).startswith("["))
        values[listed] = result[dimension].values[index]
    shown = [f"{name} {value}" for name, value in values.items() if name != "field" or value != 0]
    return ", ".join([result.attrs["method"], *shown])


def _best_value(result: xr.Dataset, terms: Terms) -> float:
    """A uniform field is no part of the instance, so with one the states themselves are needed."""
    if "best_spins" in result:
        states = result["best_spins"].values.reshape(-1, len(terms.sites))
        return terms.value(states[glass_from_terms(terms).energy(states).argmin()])
    lowest = float(result["best_energy_per_spin"].min()) * len(terms.sites)
    return float(terms.values_of_energies(lowest)) if result.attrs.get("field", 0) == 0 else math.nan
