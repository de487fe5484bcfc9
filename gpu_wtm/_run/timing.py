"""Speeds of the methods, measured through `simulate`."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._backends import choose
from .._backends.variant import forcing
from .._base.clock import seconds_since
from .._job.job import make_job
from .._measurements import InherentStates, Overlap, SpatialCorrelation
from .._methods import WTM, Method, Metropolis
from .._model.glass import SpinGlass
from .simulate import simulate

_MOST_SPINS = 2**29
RIVALS: dict[str, Callable[[float], Method]] = {
    "WTM": WTM,
    "Metropolis": Metropolis,
    "Metropolis (sweep)": lambda temperature: Metropolis(temperature, order="sweep"),
}


def timed(glass: SpinGlass, method: Method, **options: Any) -> tuple[xr.Dataset, float]:
    """The result and the seconds that it took, after a run of no length has compiled the kernels."""
    empty: dict[str, Any] = {name: [0] if name in method._axes else value for name, value in options.items()}
    simulate(glass, method, progress=False, **empty)
    started = time.perf_counter()
    result = simulate(glass, method, progress=False, **options)
    return result, seconds_since(started)


def speed(glass: SpinGlass, method: Method, length: float, seconds: float, **options: Any) -> tuple[float, float]:
    """Flips per second and units of time per second, summed over replicas.

    Each run has the same `length` on its axis, so that all methods age alike. Runs are added to fill `seconds`.
    """
    axis, runs = "time" if "time" in method._axes else "flips_per_spin", 1
    while True:
        result, taken = timed(glass, method, **{axis: [length]}, runs=runs, keep_spins=False, seed=1, **options)
        if taken > seconds / 2:
            return float(result["flips"].sum()) / taken, float(result["elapsed"].sum()) / taken
        runs = max(2 * runs, int(runs * min(seconds / taken, 30)))


def race(
    glass: SpinGlass, temperatures: Sequence[float], length: float, seconds: float, rounds: int = 1, **options: Any
) -> xr.Dataset:
    """The speed of each rival at each temperature, from states aged for `length`.

    It is the median of some rounds, and `time_per_second_by_round` has each.
    """
    speeds = np.empty((rounds, len(RIVALS), len(temperatures), 2))
    for column, temperature in enumerate(temperatures):
        aged = simulate(glass, WTM(temperature), time=[length], seed=2, progress=False, **options)["spins"]
        for turn in range(rounds):
            for row, rival in enumerate(RIVALS.values()):
                speeds[turn, row, column] = speed(glass, rival(temperature), length, seconds, initial=aged, **options)
    medians, dims = np.median(speeds, axis=0), ("rival", "temperature")
    return xr.Dataset(
        {
            "flips_per_second": (dims, medians[..., 0]),
            "time_per_second": (dims, medians[..., 1]),
            "time_per_second_by_round": (("round", *dims), speeds[..., 1]),
        },
        {"rival": list(RIVALS), "temperature": list(temperatures)},
    )


def by_layout(
    glass: SpinGlass, temperature: float, length: float, seconds: float, backend: str, threads: int | None
) -> dict[str, dict[str, float]]:
    """Flips per second from random states, for the rivals that have several layouts on this back end."""
    speeds: dict[str, dict[str, float]] = {}
    for name, rival in RIVALS.items():
        layouts = choose(make_job(glass, rival(temperature), time=[length]), backend, threads)[0].layouts
        for layout in layouts if len(layouts) > 1 else ():
            with forcing(layout):
                found = speed(glass, rival(temperature), length, seconds, backend=backend, threads=threads)
            speeds.setdefault(name, {})[layout] = found[0]
    return speeds


def of_states(glass: SpinGlass, seconds: float, **options: Any) -> dict[str, float]:
    """How many random states, or pairs of them, each measurement takes in a second."""
    speeds = {}
    for each, runs in ((InherentStates(), 1), (Overlap(), 2), (SpatialCorrelation(), 2)):
        points, taken = 1, 0.0
        while not taken or (taken < seconds / 2 and points * len(glass) * glass.n_spins < _MOST_SPINS):
            points *= 4
            times = np.arange(points) * 1e-12  # too short for a flip
            taken = timed(glass, WTM(1), time=times, runs=runs, measure=each, keep_spins=False, seed=1, **options)[1]
        speeds[type(each).__name__] = points * len(glass) / taken
    return speeds


def lead_over(speeds: xr.Dataset, rival: str, variable: str = "time_per_second") -> xr.DataArray:
    """How many times as far the WTM gets in a second."""
    return speeds[variable].sel(rival="WTM", drop=True) / speeds[variable].sel(rival=rival, drop=True)


def crossover(lead: xr.DataArray) -> float | None:
    """The temperature below which the lead exceeds 1; None if that is outside the range measured."""
    lead = lead.sortby("temperature")
    log_lead, log_temperature = np.log(lead.values), np.log(lead["temperature"].values)
    behind = np.flatnonzero(log_lead < 0)
    if not behind.size or behind[0] == 0:
        return None
    around = [behind[0], behind[0] - 1]
    return float(np.exp(np.interp(0, log_lead[around], log_temperature[around])))


def describe_crossover(lead: xr.DataArray) -> str:
    if (temperature := crossover(lead)) is not None:
        return f"below T = {temperature:.2f}"
    coldest, hottest = (float(each) for each in (lead["temperature"].min(), lead["temperature"].max()))
    return f"up to T = {hottest:g} at least" if (lead >= 1).all() else f"not even at T = {coldest:g}"
