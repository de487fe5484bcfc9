"""The free energy and the entropy, by integrating the energy from infinite temperature."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import refusal
from .._base.notices import listing, warn
from .._format.metadata import SUMS
from .._model.generators import generate_from
from .._model.glass import model_of
from .crossings import LARGEST_MISFIT
from .dimensions import among
from .inputs import metadata_of
from .intervals import in_equilibrium
from .parameter_values import labels_at
from .statistics import estimate_of
from .thermal import Window, widened
from .units import independent_units

_LEAST_STEP = 0.4  # to a further temperature that refines an interval, in lengths of the interval


def free_energy(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the free energy per spin, by integrating the energy from infinite temperature.

        f = T (∫ ε dβ - ln 2), with the integral from β = 0 to 1/T.

    It uses ε and its slope, which is -N times its variance. So a few temperatures go a long way, but the hottest should
    be well above T_c. If the integration's error matters, a warning names the temperatures to add.

    Args:
        result: a result along time with a list of temperatures, best with `Moments`.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error` along `temperature`. The error includes `integration_error`, which is also
        given.

    Examples:
        >>> import gpu_wtm as gw
        >>> pair, method = gw.SpinGlass([(0, 1)], [1.0]), gw.Tempering([1, 1.5, 2, 4])
        >>> result = gw.simulate(pair, method, time=4000, runs=16, measure=gw.Moments(), seed=1)
        >>> round(gw.free_energy(result)["mean"].sel(temperature=1).item(), 1)  # -ln(4 cosh 1) / 2
        -0.9
    """
    return in_equilibrium(result, "energy_per_spin", "moment_e2", burn_in, partial(_integrated, of_entropy=False))


def entropy(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the entropy per spin from the energy and the `free_energy`.

        s = (ε - f) / T

    Args:
        result: a result along time with a list of temperatures, best with `Moments`.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error` along `temperature`. The error includes `integration_error`, which is also
        given.

    Examples:
        >>> import gpu_wtm as gw
        >>> pair, method = gw.SpinGlass([(0, 1)], [1.0]), gw.Tempering([1, 1.5, 2, 4])
        >>> result = gw.simulate(pair, method, time=4000, runs=16, measure=gw.Moments(), seed=1)
        >>> round(gw.entropy(result)["mean"].sel(temperature=1).item(), 1)  # (ln(4 cosh 1) - tanh 1) / 2
        0.5
    """
    return in_equilibrium(result, "energy_per_spin", "moment_e2", burn_in, partial(_integrated, of_entropy=True))


def _integrated(window: Window, of_entropy: bool) -> xr.Dataset:
    result, values = window.result, window.average_of("e")
    if "temperature" not in result.dims or not result.indexes["temperature"].is_unique:
        raise ValueError(
            "the free energy and the entropy need a list of different, constant temperatures, as in Tempering"
        )
    counted = window.settled(values, (window.temperature > 0, "the free energy needs a temperature above 0"))
    if np.min(states := window.n_states * values.sizes.get("run", 1)) < 2:
        raise ValueError("the energy's variance needs two runs, or two points after the burn-in")
    centre = counted.mean(among(counted, "run", "time"), skipna=False)
    squares = window.of((values - centre) ** 2 + window.spread_of("e")) * (states / (states - 1))
    energy, across = independent_units(window.units(counted))
    with warnings.catch_warnings(action="ignore"):  # they are the same
        variance = independent_units(window.units(squares))[0] * metadata_of(result, "n_sites")
    hottest = _variance_at_infinity(result, window.field)
    hottest = hottest if across == "sample" else hottest.isel(sample=0, drop=True, missing_dims="ignore")

    arrays = [each.reset_coords(drop=True) for each in (energy, variance, hottest)]
    arrays = [each.transpose(..., "temperature", across) for each in xr.broadcast(*arrays)]
    like, temperatures = arrays[0].isel({across: 0}, drop=True), arrays[0]["temperature"].values
    found = np.full((3, *like.shape), np.nan)
    for entry in np.ndindex(like.shape[:-1]):
        own = [each.values[entry] for each in arrays]
        order = [place for place in np.argsort(-temperatures) if np.isfinite(own[0][place]).all()]
        if order:
            *outcome, wanted = _along_a_ladder(temperatures[order], own[0][order], own[1][order], own[2][0], of_entropy)
            found[(slice(None), *entry)][:, order] = outcome
            labels = labels_at(like, entry, "at {}, ")
            if wanted:
                warn(
                    f"{labels}the integration from infinite temperature is too coarse for the statistics, and may "
                    f"set the error; add the temperatures {listing(wanted)}"
                )
    mean, statistical, integration = (like.copy(data=each) for each in found)
    estimate = widened(estimate_of(mean, statistical, across), energy)
    return estimate.assign(
        error=np.hypot(estimate["error"], integration), integration_error=integration.drop_attrs(deep=False)
    )


def _variance_at_infinity(result: xr.Dataset, field: xr.DataArray) -> xr.DataArray:
    """(ΣJ² + Σ(h + H)²) / N of each sample. It is NaN for couplings of the user's own in a result of format 1 or 2."""
    samples = np.ravel(result["sample"].values if "sample" in result.coords else 0)
    if all(name in result.coords for name in SUMS):
        squares, fields = (metadata_of(result, name) for name in SUMS)
    else:
        glasses = metadata_of(result, "glass")
        glasses, numbers = xr.broadcast(glasses, xr.DataArray(samples, dims="sample"))
        sums = np.empty((2, *glasses.shape))
        for label in np.unique(glasses).tolist():
            sums[:, glasses == label] = _made_again(label, numbers.values[glasses == label])
        squares, fields = (glasses.copy(data=each) for each in sums)
    return squares + 2 * fields * field + field**2


def _made_again(label: str, samples: np.ndarray) -> np.ndarray:
    try:
        model = model_of(generate_from(label, range(samples.max() + 1))[samples])
    except ValueError as reason:
        refusal(reason)
        return np.full((2, len(samples)), np.nan)
    return model.sums_per_spin()[:, model.places_of(samples)]


def _along_a_ladder(
    temperatures: np.ndarray, energy: np.ndarray, variance: np.ndarray, hottest: np.ndarray, of_entropy: bool
) -> tuple[Any, ...]:
    """From arrays on (falling temperature, unit): the mean, its two errors, and the temperatures to add."""
    betas, count = np.append(0, 1 / temperatures), energy.shape[1]
    known = np.stack([np.vstack([np.zeros(count), energy]), -np.vstack([hottest, variance])])

    def error_of(units: np.ndarray) -> Any:
        return units.std(axis=-1, ddof=1) / math.sqrt(count) if count > 1 else units[..., 0] * np.nan

    pieces, doubts = [], []
    for left in range(len(temperatures)):
        plain, *refined = _integrals(betas, known, left)
        pieces.append(np.mean(refined, axis=0))
        changes = np.array(refined) - plain
        noise = np.nan_to_num(error_of(changes))
        change = np.sqrt(np.maximum(changes.mean(axis=1) ** 2 - 4 * noise**2, 0)).max()
        # The refined integral is the better one by far, so half of the change is generous. But it may vanish by chance.
        doubts.append(
            max(change / 2, _unresolved(betas[left + 1] - betas[left], *known[:, left : left + 2].mean(axis=-1)))
        )
    log_weight = math.log(2) - np.cumsum(pieces, axis=0)  # ln Z / N
    units = log_weight + energy * betas[1:, None] if of_entropy else -log_weight / betas[1:, None]
    statistical, integration = error_of(units), np.cumsum(doubts) * (1 if of_entropy else temperatures)
    wanted = []
    if (integration > LARGEST_MISFIT * statistical).any():
        for left in np.flatnonzero(np.array(doubts) >= max(doubts) / 3).tolist():
            wanted += (1 / np.linspace(betas[left], betas[left + 1], 3 + (left == 0))[1:-1]).tolist()
    return units.mean(axis=1), statistical, integration, [f"{each:.3g}" for each in wanted]


def _unresolved(length: float, energies: np.ndarray, slopes: np.ndarray) -> float:
    """What the integral over an interval may hide, from ε and its slope at the ends.

    ε bends within a β of 1/√|slope|. And a fall that the slopes do not explain, as at a transition, may be anywhere.
    The factors come from comparisons with exact curves.
    """
    fall = abs(energies[1] - energies[0])
    width = min(max(length**2 * np.nanmax(abs(slopes)), length * fall), 2.5)
    if np.isnan(slopes[0]):
        return 0.03 * length * fall * width
    excess = abs(fall + length * slopes.mean())
    return length * max(0.003 * fall * width**2, 0.25 * excess * min(width, excess / (fall or 1)))


def _integrals(betas: np.ndarray, known: np.ndarray, left: int) -> list[np.ndarray]:
    """Over one interval, of polynomials with the known values and slopes: at its ends, and then at a further β too."""
    x = (betas - betas[left]) / (length := betas[left + 1] - betas[left])

    def through(*nodes: int, has_slopes: bool = True) -> np.ndarray:
        used = [
            (order, node) for order in range(1 + has_slopes) for node in nodes if np.isfinite(known[order, node]).all()
        ]
        powers = np.arange(len(used))
        rows = [powers * x[node] ** np.maximum(powers - 1, 0) if order else x[node] ** powers for order, node in used]
        weights = np.linalg.solve(np.transpose(rows), 1 / (powers + 1))
        return length * weights @ np.array([known[order, node] * length**order for order, node in used])

    # A node that is much closer would only magnify the noise.
    further = [*np.flatnonzero(x <= -_LEAST_STEP)[-1:], *np.flatnonzero(x >= 1 + _LEAST_STEP)[:1]]
    if not further:
        return [through(left, left + 1, has_slopes=False), through(left, left + 1)]
    return [through(left, left + 1), *(through(left, left + 1, node) for node in further)]
