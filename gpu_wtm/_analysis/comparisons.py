"""Statistics that compare methods and their parameters."""

from functools import partial
from itertools import chain

import numpy as np
import xarray as xr

from .._base import checks
from .._base.notices import listing, warn
from .._format.metadata import AXES, Data
from .._format.upgrade import upgraded
from .errors.averages import averaged, units_of
from .errors.estimates import estimate_of
from .errors.resampling import Blocks
from .errors.units import Reduction, Units, per_sample
from .results.chunks import any_chunk, only, with_coordinates_loaded
from .results.dimensions import among
from .results.gaps import REPEATS, mixture_in, per_member, per_member_of_all, with_presence
from .results.inputs import checked, holds_ground_states, metadata_of, require, warn_if_partial


def acceptance_rate(result: xr.Dataset) -> xr.Dataset:
    """Computes a(T), the flips per spin and unit of time since the previous point.

    For Metropolis this is the share of attempts that are accepted. The WTM's lead over Metropolis grows as 1/a(T).

    Args:
        result: a result of a thermal method.

    Returns:
        A Dataset with `mean` and `error` at each point.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> 0.3 < gw.acceptance_rate(result)["mean"][-1].item() < 0.6
        True
    """
    result = require(checked(result), "interval_flips")  # format 1 gets that variable only here
    require(result, "elapsed" if result.attrs["axis"] == "time" else "")
    axis, start = result.attrs["axis"], metadata_of(result, "interval_start")
    if (metadata_of(result, "is_thermal") == 0).any():
        raise ValueError("EO has no physical time, and so no acceptance rate")
    needed = only(result, "interval_flips", "interval_start", "n_sites", "elapsed" if axis == "time" else "duration")
    if start.isnull().any() and any_chunk(_lacks_its_start, needed):
        warn(
            f"a result of format 1 does not say whether points before {float(result[axis].min()):g} were left out, "
            "so the rate there counts from the start of the run"
        )
    if axis != "time" and "duration" not in result.coords:
        raise ValueError(
            "this selection from a result of format 1 has lost points; take the rate first, and then select"
        )
    return averaged(needed, _rate_along_time if axis == "time" else _rate_along_flips)


def _lacks_its_start(chunk: xr.Dataset) -> xr.Variable:
    return chunk["interval_start"].variable.isnull() & (chunk["interval_flips"].variable >= 0)


def _flips_per_spin(chunk: xr.Dataset) -> xr.DataArray:
    flips = chunk["interval_flips"]
    return flips.copy(data=flips.variable.where(flips.variable >= 0).data) / chunk["n_sites"].variable


def _rate_along_time(chunk: xr.Dataset) -> xr.DataArray:
    duration = chunk["elapsed"].variable - chunk["interval_start"].variable.fillna(0)
    return _flips_per_spin(chunk) / duration.where(duration > 0)


def _rate_along_flips(chunk: xr.Dataset) -> xr.DataArray:
    duration = chunk["duration"].variable
    rate = _flips_per_spin(chunk) / duration.where(duration > 0, np.inf)
    took_time = (duration > 0).any(among(duration, "run"))
    return rate.where(took_time).assign_attrs(weights="duration")


def paired_difference(first: xr.Dataset, second: xr.Dataset, variable: str = "best_energy_per_spin") -> xr.Dataset:
    """Averages the difference of two results sample by sample, which cancels the spread that the samples have in
    common.

    Args:
        first: a result of `simulate` or `ground_states`.
        second: the result to subtract. It must be of the same glass, or of its twin with an antiperiodic boundary.
            The mean keeps the sign of each difference, so it is not the energy of a domain wall.
        variable: what to compare. For ground states, the best energy is their `energy_per_spin`.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> cold, hot = (gw.simulate(glass, gw.WTM(T), flips_per_spin=[100], seed=2) for T in (1, 9))
        >>> gw.paired_difference(cold, hot)["mean"].item() < 0
        True
    """
    first, second = (_with_best_energy(each, variable) for each in (first, second))
    if first.attrs["axis"] != second.attrs["axis"] and set(AXES) <= {*first.dims, *second.dims}:
        raise ValueError("one result runs along time and the other along flips_per_spin; select a point of each")
    try:
        arrays = xr.align(
            *(only(each, variable)[variable] for each in (first, second)), join="exact", copy=False, exclude=REPEATS
        )
        glasses = xr.align(metadata_of(first, "disorder_id"), metadata_of(second, "disorder_id"), join="exact")
    except ValueError:
        raise ValueError("the two results must have the same samples and points; select those they share") from None
    if (glasses[0] != glasses[1]).any():
        one, other = (listing(map(str, np.ravel(each["glass"]))) for each in (first, second))
        raise ValueError(f"the two results are not on the same glass, but on {one} and {other}")
    if any("sample" not in each.dims for each in arrays):
        raise ValueError("paired_difference takes its error across samples, so it needs the dimension 'sample'")
    return per_member_of_all(arrays, _paired_difference, marks=["has_sample"])


def _paired_difference(*arrays: xr.DataArray) -> xr.Dataset:
    return Units(arrays[0], Reduction(_difference_of_each_sample, arrays)).average()


def _difference_of_each_sample(*arrays: xr.DataArray) -> list[xr.DataArray]:
    first, second = (per_member(each, lambda part: per_sample(part).to_dataset(name="mean"))["mean"] for each in arrays)
    return [(first - second).drop_attrs(deep=False)]


def _with_best_energy(result: xr.Dataset, variable: str) -> xr.Dataset:
    if not holds_ground_states(result):
        return checked(result, variable)
    result = upgraded(with_coordinates_loaded(result))
    if "energy_per_spin" in result:
        result = result.assign(best_energy_per_spin=result["energy_per_spin"].variable)
    if variable not in result:
        raise ValueError(f"ground states have no variable {variable!r}")
    warn_if_partial(result)
    return with_presence(result)


def optimal_parameter(result: xr.Dataset, *, resamples: int = 1000, seed: int = 0) -> xr.Dataset:
    """Finds T_opt or γ_opt: the value of a list at which the mean best energy of the last point is lowest.

    It is the minimum of a cubic through the lowest value and up to two on each side. The error is statistical, from a
    bootstrap. It leaves out the misfit of the cubic on a coarse list.

    Args:
        result: a result with a list of temperatures or of γ.
        resamples: the size of the bootstrap.
        seed: the seed of the bootstrap.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.2, 0.7, 1.2, 1.7, 3]), flips_per_spin=100, seed=2)
        >>> 0.7 < gw.optimal_parameter(result)["mean"].item() < 1.7
        True
    """
    checks.whole_number("resamples", resamples, 2)
    result = with_presence(with_coordinates_loaded(require(result, "best_energy_per_spin")))
    name = next((name for name in ("temperature", "gamma") if name in result.dims), None)
    if name is None or result.sizes[name] < 3 or result.sizes.get("sample", 1) < 2:
        raise ValueError("optimal_parameter needs a list of at least 3 temperatures or gammas, and 2 samples")
    optima = partial(_optima, name=name, axis=result.attrs["axis"], resamples=resamples, seed=seed)
    return per_member(result["best_energy_per_spin"], optima)


def _optima(best: xr.DataArray, name: str, axis: str, resamples: int, seed: int) -> xr.Dataset:
    if mixture := mixture_in(best):
        raise ValueError(mixture)
    if best.sizes[name] < 3:
        raise ValueError(f"optimal_parameter needs the same samples and points at 3 or more values of {name}")
    units_of(last_point(best, axis), lambda chunk: [per_sample(chunk)], tallies=[blocks := Blocks(best)])
    best = blocks.arrays()[0].sortby(name).transpose(..., "sample", name)
    grid, found = best[name].values, np.empty((2, *best.shape[:-2]))
    if np.isnan(best.values).any():
        raise ValueError("some samples of this result are unfinished; leave them out with dropna('sample')")
    if np.isin(best.values.mean(axis=-2).argmin(axis=-1), (0, len(grid) - 1)).any():
        warn(f"the best energy is lowest at an end of the list, so widen the range of {name}")
    for index in np.ndindex(best.shape[:-2]):
        table, generator = best.values[index], np.random.default_rng(seed)
        draws = (table[generator.integers(len(table), size=len(table))] for _ in range(resamples))
        optimum, *repeats = _minima(grid, np.array([each.mean(axis=0) for each in chain([table], draws)]))
        found[(slice(None), *index)] = optimum, np.std(repeats, ddof=1)
    entries = best.isel({"sample": 0, name: 0}, drop=True).drop_vars(axis, errors="ignore")
    return estimate_of(entries.copy(data=found[0]), entries.copy(data=found[1]), "sample")


def last_point(values: Data, axis: str) -> Data:
    return values.isel({axis: int(values[axis].values.argmax())}) if axis in values.dims else values


def _minima(grid: np.ndarray, curves: np.ndarray) -> np.ndarray:
    found, lowest = np.empty(len(curves)), curves.argmin(axis=1)
    for place in np.unique(lowest):
        near = slice(max(place - 2, 0), place + 3)
        x = grid[near] - grid[place]
        fine = np.linspace(x[0], x[-1], 4001)
        # These curves are lopsided, which would put a parabola's vertex many error bars off.
        cubics = np.polyfit(x, curves[lowest == place, near].T, min(3, len(x) - 1)).T
        powers = np.vander(fine, cubics.shape[1])
        found[lowest == place] = [grid[place] + fine[(powers @ cubic).argmin()] for cubic in cubics]
    return found
