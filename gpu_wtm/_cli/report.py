"""A result's averages, for people and for programs."""

import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._analysis.aging.quakes import PROFILED
from .._analysis.equilibrium.catalogue import THERMAL
from .._analysis.errors.units import ENOUGH_UNITS
from .._analysis.results.entries import named
from .._analysis.results.gaps import at_shared_points
from .._analysis.results.inputs import has_uniform_field, holds_ground_states, states_are_not_thermal
from .._base.files import write_result, written_whole
from .._format import captions
from .._model.conventions import Terms
from .._model.glass import glass_from_terms
from . import common, ground_state_report
from .averages import COLUMNS, CRITICAL, LISTS, TABLES, as_frame, averages_of
from .common import say, with_error
from .headline import Effort, print_answer, print_effort

_THERMAL = {name: each.title for name, each in THERMAL.items()}
_MOMENTS = {"e": "ε", "abs_m": "|m|", "m": "m", "q2": "q²", "q_link": "q_link"}  # thermal averages stand for the rest
_TITLES = {
    "energy_per_spin": "energy per spin",
    "mean_energy_per_spin": "time average",
    "best_energy_per_spin": "mean best so far",
    "overlap_squared": "q²",
    "connected_overlap_squared": "connected q²",
    "inherent_energy_per_spin": "inherent energy",
    "coherence_length": "ξ12",
    "n_barriers": "barrier records",
    "n_valleys": "valleys, with the first",
    "energy_density": "P(ε)",
    "heat_density": "P(heat)",
    "quake_waits": "density",
    **{f"mean_valley_{name}": name.replace("_", " ") for name in PROFILED},
    "n_records": "records, with the first state",
    "weight_below": "weight below the histogram",
    "weight_above": "weight above the histogram",
    **{f"moment_{name}": f"⟨{title}⟩" for name, title in _MOMENTS.items()},
    **{name: f"{title} over the second half" for name, title in _THERMAL.items()},
}
_OF_STATES = (
    "energy_per_spin",
    "magnetization",
    "overlap",
    "overlap_squared",
    "link_overlap",
    "inherent_energy_per_spin",
    "connected_overlap_squared",
)
_COLUMN_TITLES: dict[str, Any] = {
    "waiting_time": "C(t_w = {:g})".format,
    "distance": "C4({})".format,
    "part": {"real": "χ′", "imaginary": "χ″"}.get,
    "quantity": {"temperature": "T_c", "nu": "ν", "eta": "η"}.get,
}
_ROW_TITLES = {"energy_bin": "energy per spin", "log_wait": "ln(t_k / t_(k-1))"}
_LARGEST_IN_JSON = 10**6


def is_csv(out: str) -> bool:
    return Path(out).suffix.lower() == ".csv"


def deliver(
    result: xr.Dataset,
    out: str | None,
    force: bool,
    as_json: bool,
    terms: Terms | None = None,
    effort: Effort | None = None,
) -> None:
    """Writes the result, or its averages to a .csv, and prints them. With an effort, a headline comes first."""
    averages, saved_to = None, None
    try:
        if out and not is_csv(out):
            write_result(result, out, force)
        elif out:
            averages = {} if holds_ground_states(result) else averages_of(result)
            frame = as_frame(result, averages) if averages else ground_state_report.as_frame(result)
            with written_whole(out, force) as draft:
                frame.to_csv(draft, index=False)
        saved_to = out
    finally:  # the averages are worth having even if the disk is full
        if holds_ground_states(result):
            ground_state_report.show(result, as_json, terms)
        else:
            averages, shared = averages or averages_of(result), at_shared_points(result)
            if effort and not as_json:
                if terms:
                    say(f"Best {terms.quantity}: {_best_value(shared, terms):.12g}")
                print_answer(shared, averages)
                print_effort(result, effort, saved_to)
            (_print_json if as_json else _print_tables)(shared, averages, terms)


def _print_json(result: xr.Dataset, averages: dict[str, xr.Dataset], terms: Terms | None) -> None:
    document = {**result.attrs, "n_samples": result.sizes["sample"]}
    for name, estimate in averages.items():
        labels = {str(dimension): estimate[dimension].values for dimension in estimate.dims}
        document |= {} if name in CRITICAL else labels
        document[name] = {
            **(labels if name in CRITICAL else {}),
            "mean": estimate["mean"].values,
            "error": estimate["error"].values,
            "dims": estimate["mean"].dims,
            **{key: each.values for key, each in estimate.data_vars.items() if key not in ("mean", "error")},
        }
    for name, raw in _unaveraged(result).items():
        document[name] = {
            "dims": raw.dims,
            "shape": raw.shape,
            "values": raw.values if raw.size <= _LARGEST_IN_JSON else None,
        }
    for name in ("temperature_now", "field_now"):
        document[name] = {"dims": result[name].dims, "values": result[name].values}
    document["states_are_thermal"] = result.attrs["axis"] == "time"
    if terms:
        document |= {"convention": terms.convention, "value": _best_value(result, terms)}
    common.print_json(document)


def _print_tables(result: xr.Dataset, averages: dict[str, xr.Dataset], terms: Terms | None) -> None:
    attrs, lists = result.attrs, result["flips"].dims[:-3]
    say(common.heading(captions.models_of(result), captions.counts_of(result), attributes=attrs))
    if states_are_not_thermal(result):
        say(
            "* Not thermal: states at a count of flips favour short-lived ones. For thermal averages give --time, or "
            "read the time average."
        )
    if result.sizes["sample"] == 1 < result.sizes["run"]:
        caveat = ", and are rough with so few" * (result.sizes["run"] < ENOUGH_UNITS)
        say(f"Errors are across the runs of this one sample{caveat}.")
    if "best_since" in attrs:
        say(f"The best energy and the records start again at {attrs['best_since']:g}.")
    elif (result["field_now"].max(attrs["axis"]) > result["field_now"].min(attrs["axis"])).any():
        say("The best energy may be from an earlier field; --best-since starts it again.")
    if "snapshots" in result:
        say(f"Snapshots were taken at {result.sizes[attrs['axis']]} points; --out FILE.nc keeps them.")
    averages = {name: each for name, each in averages.items() if not name.startswith("moment_") or name in _TITLES}
    critical = {name: averages.pop(name) for name in CRITICAL if name in averages}
    by_temperature = "exchange_rate" in result and "temperature" in lists
    lists = tuple(name for name in lists if name != "temperature" or not by_temperature)
    for index in np.ndindex(*(result.sizes[name] for name in lists)):
        where = dict(zip(lists, index, strict=True))
        chosen = {name: each.isel(where, missing_dims="ignore") for name, each in averages.items()}
        (_print_ladder if by_temperature else _print_entry)(result, where, chosen)
    for name, estimate in critical.items():
        _print_critical_point(CRITICAL[name], estimate)
    if terms:
        say(f"best {terms.quantity} of all runs ({terms.convention}): {_best_value(result, terms):.12g}")


def _print_critical_point(crossing: str, found: xr.Dataset) -> None:
    lists = found["mean"].dims[1:-1]
    for index in np.ndindex(*(found.sizes[name] for name in lists)):
        where = dict(zip(lists, index, strict=True))
        labels = "".join(f", {named(found[name], place)}" for name, place in where.items())
        print()
        say(f"Critical point from the crossing of {crossing}{labels}. The errors leave out corrections to scaling.")
        sizes = [
            f"{small} and {large}"
            for small, large in zip(found["smaller_size"].values, found["size"].values, strict=True)
        ]
        common.print_columns({"sizes": sizes, **_columns("", found.isel(where))})


def _print_entry(result: xr.Dataset, where: dict[Hashable, int], averages: dict[str, xr.Dataset]) -> None:
    entry, axis = result.isel(where), result.attrs["axis"]
    _print_heading(result, where)
    flips, elapsed = averages.pop("flips"), averages.pop("elapsed")
    del averages["frozen"], averages["interval_flips"]
    if axis == "time":
        averages["flips per spin"] = flips / entry["n_sites"]
    elif states_are_not_thermal(entry):
        averages["time"] = elapsed

    along_the_run, lines = {axis.replace("_", " "): [f"{point:g}" for point in result[axis].values]}, []
    for name, symbol in (("temperature_now", "T"), ("field_now", "H")):
        if entry[name].max() > entry[name].min():
            along_the_run[symbol] = [f"{each:.4g}" for each in entry[name].values]
    tables: dict[Hashable, dict[str, xr.Dataset]] = {}
    for name, estimate in averages.items():
        if name in ("linear_response", "ac_susceptibility") and estimate["mean"].isnull().all():
            continue  # this entry is what another is measured against
        title = _TITLES.get(name, name.replace("_", " ")) + "*" * (name in _OF_STATES and states_are_not_thermal(entry))
        if axis in estimate.dims:
            along_the_run |= _columns(title, estimate)
        elif across := set(TABLES) & set(estimate.dims):
            tables.setdefault(across.pop(), {})[title] = estimate
        else:
            lines += [f"{each}: {cells[0]}" for each, cells in _columns(title, estimate).items()]
    common.print_columns(along_the_run)
    for dimension, estimates in tables.items():
        _print_table(dimension, estimates)
    if frozen := int(entry["frozen"][..., -1].sum()):
        lines.append(f"{frozen} replicas ended frozen: no spin could flip")
    if result.sizes["sample"] == 1 < result.sizes["run"]:
        lines.append(f"lowest energy per spin of all runs: {float(entry['best_energy_per_spin'][..., -1].min()):.8g}")
    for line in [*lines, f"mean best energy per spin: {_cells(averages['best_energy_per_spin'])[-1]}"]:
        say(line)


def _print_ladder(result: xr.Dataset, where: dict[Hashable, int], averages: dict[str, xr.Dataset]) -> None:
    """A row for each temperature."""
    _print_heading(result, where)
    temperatures = [f"{each:g}" for each in result["temperature"].values]
    last = {name: each.isel(time=-1, missing_dims="ignore") for name, each in averages.items()}
    for name in ("flips", "elapsed", "frozen", "interval_flips", "moment_e", "round_trips", "energy_density"):
        last.pop(name, None)
    thermal = {title: _cells(last.pop(name)) for name, title in _THERMAL.items() if name in last}
    say("Averages over about the second half of the run:")
    common.print_columns({"T": temperatures, **thermal, "exchange rate": _cells(last.pop("exchange_rate"))})
    columns = {"T": temperatures}
    for name, estimate in last.items():
        columns |= _columns(_TITLES.get(name, name.replace("_", " ")), estimate)
    print()
    say(f"At the last point, {result['time'].values[-1]:g}, or since the one before:")
    common.print_columns(columns)
    if "energy_density" in averages:
        _print_table(
            "energy_bin",
            {
                f"P(ε), T = {each}": averages["energy_density"].isel(temperature=place)
                for place, each in enumerate(temperatures)
            },
        )
    trips = result["round_trips"].isel(where).isel(time=-1).mean("run")
    print()
    say(
        f"round trips of a state: {_cells(averages['round_trips'])[-1]}, and {float(trips.min()):.3g} in the "
        f"slowest sample, {int(trips.idxmin('sample'))}"
    )


def _print_heading(result: xr.Dataset, where: dict[Hashable, int]) -> None:
    entry = result.isel(where)
    joined = [named(result[name], place) for name, place in where.items() if name not in result["protocol"].dims]
    print()
    say(", ".join(filter(None, [captions.methods_of(entry), captions.conditions_of(entry), *joined])))


def _print_table(dimension: Hashable, estimates: dict[str, xr.Dataset]) -> None:
    """Without the rows that are empty."""
    used = np.any([abs(each["mean"].values) > 0 for each in estimates.values()], axis=0)
    estimates = {title: each.isel({dimension: used}) for title, each in estimates.items()}
    first = next(iter(estimates.values()))
    columns = {_ROW_TITLES.get(str(dimension), str(dimension)): [f"{each:g}" for each in first[dimension].values]}
    columns |= {title: _cells(each) for title, each in estimates.items()}
    for name in {"exponential", "share"} & set(first.data_vars):
        columns[name] = [f"{each:.3g}" for each in first[name].values]
    if used.any():
        print()
        common.print_columns(columns)


def _columns(title: str, estimate: xr.Dataset) -> dict[str, list[str]]:
    for across in set(COLUMNS) & set(estimate.dims):
        return {_COLUMN_TITLES[across](each): _cells(estimate.sel({across: each})) for each in estimate[across].values}
    return {title: _cells(estimate)}


def _unaveraged(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """The lists and states that were asked for."""
    return {
        str(name): each
        for name, each in result.data_vars.items()
        if LISTS & set(each.dims) and name not in ("spins", "best_spins")
    }


def _cells(estimate: xr.Dataset) -> list[str]:
    return list(map(with_error, np.ravel(estimate["mean"]), np.ravel(estimate["error"])))


def _best_value(result: xr.Dataset, terms: Terms) -> float:
    """A uniform field is no part of the instance, so with one the states themselves are needed."""
    if "best_spins" in result:
        states = result["best_spins"].values.reshape(-1, len(terms.sites))
        return terms.value(states[glass_from_terms(terms).energy(states).argmin()])
    lowest = float(result["best_energy_per_spin"].min()) * len(terms.sites)
    return float(terms.values_of_energies(lowest)) if not has_uniform_field(result) else math.nan
