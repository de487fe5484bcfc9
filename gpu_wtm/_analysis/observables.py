"""The acceptance rate and the link-overlap test. Each is a Dataset with "mean" and "error"."""

import numpy as np
import xarray as xr

from .._base.notices import warn
from .dimensions import among, with_dimension
from .inputs import checked, metadata_of, require
from .parameter_values import where_it_applies
from .ragged import per_member
from .statistics import averaged
from .thermal import Window, along_time
from .units import per_sample

_NOT_GAUSSIAN = (
    "the link-overlap test holds for independent Gaussian couplings of mean 0 only. If they are diluted, it needs the "
    "variable link_distance, which results of formats 1 and 2 lack"
)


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
    result = checked(result)
    axis, start = result.attrs["axis"], metadata_of(result, "interval_start")
    if (metadata_of(result, "is_thermal") == 0).any():
        raise ValueError("EO has no physical time, and so no acceptance rate")
    flips = result["interval_flips"].where(result["interval_flips"] >= 0)
    if (start.isnull() & flips.notnull()).any():
        warn(
            f"a result of format 1 does not say whether points before {float(result[axis].min()):g} were left out, "
            "so the rate there counts from the start of the run"
        )
    if axis == "time":
        duration = result["elapsed"] - start.fillna(0)
        return averaged(flips / metadata_of(result, "n_sites") / duration.where(duration > 0))
    if "duration" not in result.coords:
        raise ValueError(
            "this selection from a result of format 1 has lost points; take the rate first, and then select"
        )
    duration = metadata_of(result, "duration")
    rate = flips / metadata_of(result, "n_sites") / duration.where(duration > 0, np.inf)
    took_time = (duration > 0).any(among(duration, "run"))
    return averaged(rate.where(took_time).assign_attrs(weights="duration"))


def equilibration(result: xr.Dataset) -> xr.Dataset:
    """Tests for equilibrium by the link overlap, after Katzgraber, Palassini and Young.

        ε + (z/2) J² (1 - q_link) / T

    From a random start this falls to 0 as the samples equilibrate. Here z is the number of neighbours, and J² the
    variance of the couplings. It holds for the average over independent Gaussian couplings without a field.

    Args:
        result: a result along time, with `Overlap` or `Moments`.

    Returns:
        A Dataset with `mean` and `error` at each point.

    Note:
        Couplings given as arrays are judged by their moments, and J² is measured unless it can be 1. The bonds may be
        diluted. Then only those that exist count, by the variables `link_distance` and `moment_link_distance`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> abs(gw.equilibration(result)["mean"][-1].item()) < 0.1
        True
    """
    return per_member(
        with_link_overlap(result),
        lambda part: _over_samples(per_sample(part["energy_per_spin"]) - energy_from_link_overlap(part)),
    )


def link_overlap_energy(result: xr.Dataset) -> xr.Dataset:
    return per_member(with_link_overlap(result), lambda part: _over_samples(energy_from_link_overlap(part)))


def with_link_overlap(result: xr.Dataset) -> xr.Dataset:
    """Moments stand in for the values at the points."""
    if "moment_q_link" in require(result, ""):
        result = result.assign(link_overlap=result["moment_q_link"], energy_per_spin=result["moment_e"])
    if "moment_link_distance" in result:
        result = result.assign(link_distance=result["moment_link_distance"])
    return along_time(result, "link_overlap")


def _over_samples(values: xr.DataArray) -> xr.Dataset:
    return averaged(with_dimension(values, "sample"))


def energy_from_link_overlap(result: xr.Dataset) -> xr.DataArray:
    window, variance = Window(result, None, 1), metadata_of(result, "gaussian_variance")
    distance = result.get("link_distance", (1 - result["link_overlap"]) * variance.fillna(1))
    if variance.isnull().any():
        warn(
            "a result of format 1 does not describe couplings given as arrays; they are taken as Gaussian of variance 1"
        )
    is_steady = (window.steady_since == 0) | (window.steady_since < 0.9 * window.times[-1])
    applies = where_it_applies(
        result,
        result["link_overlap"],
        ((variance != 0) | ("link_distance" in result), _NOT_GAUSSIAN),
        (window.has_no_field(), "the link-overlap test holds without a field only"),
        (is_steady & (window.temperature > 0), "the link-overlap test needs a constant temperature above 0"),
    )
    if result.sizes.get("sample", 1) == 1:
        warn("the link-overlap test holds for the average over samples; a single one need not pass it in equilibrium")
    scale = metadata_of(result, "n_links") / metadata_of(result, "n_sites")
    energy = -scale * per_sample(distance) / window.temperature.where(window.temperature > 0)
    is_held = (window.steady_since == 0) | (metadata_of(result, "time") > window.steady_since)
    return energy.where(is_held).where(applies.variable)
