"""Temperatures for parallel tempering, from a short trial."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.notices import ThermalWarning
from .._methods.tempering import MOST_TEMPERATURES, Tempering
from .._model.glass import SpinGlass, model_of
from .._run.simulate import simulate

_RATE = 0.4
_FROZEN = 1e-3  # a rate of flips or exchanges
_ROUNDS = 8
_TRIAL_SPINS = 2**13  # of all samples or runs together


def ladder(
    glass: SpinGlass,
    low: float,
    high: float,
    seed: int | None = None,
    *,
    field: float = 0,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] | None = None,
) -> np.ndarray:
    """Finds temperatures for `Tempering` by a short trial, so that neighbours exchange 40% of the time or a little
    more.

    The rates are averaged over the first few samples.

    Args:
        glass: the samples.
        low: the lowest temperature.
        high: the highest temperature. It should be well above T_c.
        seed: the seed of the trial. With one, the ladder is the same on any machine.
        field: the uniform field that the run will have.
        backend: "cuda", "cpu" or "numpy", which all give the same bits. "auto" takes the GPUs, unless they cannot be
            used or the job is too small for them.
        threads: how many cores to use; by default all that the process may.
        devices: the numbers of the GPUs to use; by default all that are visible.

    Returns:
        The temperatures, rising from `low` to `high`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.ladder(glass, 0.5, 2, seed=1)[[0, -1]].tolist()
        [0.5, 2.0]
    """
    n_spins = model_of(glass).graph.n_sites
    low, high = checks.positive_number("low", low), checks.positive_number("high", high)
    if not low < high:
        raise ValueError(f"low must be below high, but they are {low:g} and {high:g}")
    seed, field = checks.seed_or_drawn(seed), checks.real_number("field", field)
    ladders = min(max(_TRIAL_SPINS // n_spins, 1), 64)
    glass = glass[:ladders]
    sweeps = 2000 if n_spins <= _TRIAL_SPINS else 500
    options = {"runs": ladders // len(glass), "seed": seed, "backend": backend, "threads": threads, "devices": devices}
    # A first guess, for a specific heat of 1/4.
    guess = math.log(high / low) * math.sqrt(n_spins) / 2 / _distance(_RATE)
    temperatures = _spaced(np.array([low, high]), np.ones(1), min(math.ceil(guess), MOST_TEMPERATURES - 1))
    for turn in range(_ROUNDS):
        rates, acceptance = _trial(glass, Tempering(temperatures, field=field), sweeps, options)
        if acceptance < _FROZEN and rates.min() < _FROZEN:
            scale = math.sqrt(np.mean(glass[0].couplings ** 2)) if glass[0].couplings.size else 0
            raise ValueError(
                f"nothing moves even at T = {high:g}, since the couplings are about {scale:.1g}; "
                "temperatures have the unit of the couplings, so choose higher ones"
            )
        distances = _distance(rates)
        steps = max(math.ceil(distances.sum() / _distance(_RATE)), 1)
        if steps >= MOST_TEMPERATURES and len(temperatures) == MOST_TEMPERATURES and turn:
            raise ValueError(
                f"{n_spins:,} spins need over {MOST_TEMPERATURES} temperatures from {low:g} to {high:g}; "
                "narrow the range"
            )
        temperatures = _spaced(temperatures, distances, min(steps, MOST_TEMPERATURES - 1))
        if abs(steps - len(rates)) <= steps // 20 + (turn > 2) and np.ptp(rates) < 0.15:
            break
    return temperatures


def _trial(glass: SpinGlass, method: Tempering, sweeps: int, options: dict[str, Any]) -> tuple[np.ndarray, float]:
    """Over the second half: the rates of exchange, and the share of attempts that flip at the hot end."""
    with warnings.catch_warnings(action="ignore", category=ThermalWarning):
        result = simulate(glass, method, time=[sweeps // 2, sweeps], keep_spins=False, progress=False, **options)
    early, whole = result["exchange_rate"].values[:-1].mean(axis=(1, 2)).T
    return 2 * whole - early, np.diff(result["flips"].values[-1]).mean() / (sweeps // 2 * glass.n_spins)


def _distance(rates: np.ndarray | float) -> np.ndarray:
    """The step in 1/T times the width of the energy, if that is Gaussian. Unlike rates, these add up."""
    from scipy.special import erfcinv

    return 2 * erfcinv(np.clip(rates, 1e-3, 0.999))


def _spaced(temperatures: np.ndarray, distances: np.ndarray, steps: int) -> np.ndarray:
    """Rounded to a thousandth of the smallest step or so, which also hides the last bits of exp and log."""
    covered = np.append(0, np.cumsum(distances))
    logarithms = np.interp(np.linspace(0, covered[-1], steps + 1), covered, np.log(temperatures))
    digits = max(3, 2 - math.floor(math.log10(np.diff(logarithms).min())))
    return np.array(
        [temperatures[0], *(float(f"{each:.{digits}e}") for each in np.exp(logarithms[1:-1])), temperatures[-1]]
    )
