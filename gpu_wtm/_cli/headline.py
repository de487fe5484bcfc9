"""The first lines of `gpu-wtm run`: the answer, the speed, and where the result is."""

import numpy as np
import xarray as xr

from .._analysis.results.entries import labels_at
from .averages import CRITICAL
from .common import say, with_error

_MOST_ANSWERS = 6


Effort = tuple[float, bool]  # the seconds, and whether some of the work may be from a checkpoint


def print_answer(result: xr.Dataset, averages: dict[str, xr.Dataset]) -> None:
    """The critical temperature of a scan, the thermal energy of a ladder's cold end, or else the final energy."""
    axis, end = result.attrs["axis"], f"{result[result.attrs['axis']].values[-1]:g}"
    crossings = [averages[name].sel(quantity="temperature").isel(size=-1) for name in CRITICAL if name in averages]
    if crossings and crossings[0]["mean"].notnull().any():
        title, answer = "T_c of the two largest sizes", crossings[0]
    elif "exchange_rate" in result and "thermal_energy_per_spin" in averages:
        coldest = result["temperature"].min().item()
        title, answer = "Thermal energy per spin", averages["thermal_energy_per_spin"].sel(temperature=[coldest])
    elif axis == "time":
        title, answer = f"Energy per spin at time {end}", averages["energy_per_spin"].isel(time=-1)
    else:
        title = f"Best energy per spin after {end} flips per spin"
        answer = averages["best_energy_per_spin"].isel({axis: -1})
    mean, error = answer["mean"], answer["error"]
    for index in list(np.ndindex(mean.shape))[:_MOST_ANSWERS]:
        say(f"{title}{labels_at(mean, index)}: {with_error(float(mean[index]), float(error[index]))}")
    if mean.size > _MOST_ANSWERS:
        say(f"The tables have {mean.size - _MOST_ANSWERS} more.")


def print_effort(result: xr.Dataset, effort: Effort, saved_to: str | None) -> None:
    (seconds, is_resumed), counts_attempts = effort, result.attrs["method"].lower() in ("metropolis", "tempering")
    work = result["elapsed"] * result["n_sites"] if counts_attempts else result["flips"]
    count, unit = float(work.max(result.attrs["axis"]).sum()), "attempts" if counts_attempts else "flips"
    speed = f": {count:.2g} {unit}, or {count / seconds:.2g} a second" if count and not is_resumed else ""
    say(f"Took {seconds:.1f} s with the set-up{speed}.")
    print(f"Saved to {saved_to}.\n" if saved_to else "The result is not saved; --out FILE.nc would keep it.\n")
