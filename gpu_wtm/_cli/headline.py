"""The first lines of `gpu-wtm run`: the answer, the speed, and where the result is."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._analysis.parameter_values import named
from .averages import CRITICAL
from .common import say, with_error

_MOST_ANSWERS = 6


class Effort(NamedTuple):
    seconds: float
    is_resumed: bool  # some of the work may be from a checkpoint
    picture: str | Path | None


def print_answer(result: xr.Dataset, averages: dict[str, xr.Dataset]) -> None:
    """The critical temperature of a scan, the thermal energy of a ladder's cold end, or else the final energy."""
    axis, critical = result.attrs["axis"], [averages[name] for name in CRITICAL if name in averages]
    end = f"{result[axis].values[-1]:g}"
    if critical:
        title, answer = "T_c of the two largest sizes", critical[0].sel(quantity="temperature").isel(size=-1)
    elif "exchange_rate" in result and "thermal_energy_per_spin" in averages:
        coldest = result["temperature"].min().item()
        title, answer = f"Thermal energy per spin at T = {coldest:g}", averages["thermal_energy_per_spin"]
        answer = answer.sel(temperature=coldest)
    elif axis == "time":
        title, answer = f"Energy per spin at time {end}", averages["energy_per_spin"].isel(time=-1)
    else:
        title, answer = (
            f"Best energy per spin after {end} flips per spin",
            averages["best_energy_per_spin"].isel({axis: -1}),
        )
    mean, error = answer["mean"], answer["error"]
    for index in list(np.ndindex(mean.shape))[:_MOST_ANSWERS]:
        labels = "".join(f", {named(mean[name], place)}" for name, place in zip(mean.dims, index, strict=True))
        say(f"{title}{labels}: {with_error(float(mean[index]), float(error[index]))}")
    if mean.size > _MOST_ANSWERS:
        say(f"The tables have {mean.size - _MOST_ANSWERS} more.")


def print_effort(result: xr.Dataset, effort: Effort, saved_to: str | None) -> None:
    counts_attempts = result.attrs["method"].lower() in ("metropolis", "tempering")
    work = result["elapsed"] * result["n_sites"] if counts_attempts else result["flips"]
    count, unit = float(work.max(result.attrs["axis"]).sum()), "attempt" if counts_attempts else "flip"
    speed = (
        f": {count:.2g} {unit}s, {1e9 * effort.seconds / count:.3g} ns each" if count and not effort.is_resumed else ""
    )
    say(f"Took {effort.seconds:.1f} s with the set-up{speed}.")
    files = [str(each) for each in (saved_to, effort.picture) if each]
    print(
        f"Saved to {' and '.join(files)}." if saved_to else "The result is not saved; --out FILE.nc would keep it.",
        end="\n\n",
    )
