"""The link-overlap test of equilibrium."""

from collections.abc import Callable
from functools import partial

import xarray as xr

from ..._base.notices import warn
from ..errors.averages import units_of
from ..errors.units import per_sample
from ..results.chunks import only
from ..results.dimensions import with_dimension
from ..results.entries import where_it_applies
from ..results.gaps import per_member
from ..results.inputs import metadata_of, require
from .thermal_run import along_time, at_the_end, has_no_field

_NOT_GAUSSIAN = (
    "the link-overlap test holds for independent Gaussian couplings of mean 0 only. If they are diluted, it needs the "
    "variable link_distance, which results of formats 1 and 2 lack"
)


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
    return per_member(with_link_overlap(result), partial(_over_samples, reduce=_excess_energy))


def link_overlap_energy(result: xr.Dataset) -> xr.Dataset:
    return per_member(with_link_overlap(result), partial(_over_samples, reduce=_implied_energy))


def with_link_overlap(result: xr.Dataset) -> xr.Dataset:
    """Moments stand in for the values at the points."""
    if "moment_q_link" in require(result):
        energy = require(result, "moment_e")["moment_e"]
        result = result.assign(link_overlap=result["moment_q_link"].variable, energy_per_spin=energy.variable)
    if "moment_link_distance" in result:
        result = result.assign(link_distance=result["moment_link_distance"].variable)
    return require(along_time(result, "link_overlap"), "energy_per_spin")


def _over_samples(result: xr.Dataset, reduce: Callable[[xr.Dataset], xr.DataArray]) -> xr.Dataset:
    variance, time = metadata_of(result, "gaussian_variance"), metadata_of(result, "time")
    if variance.isnull().any():
        warn(
            "a result of format 1 does not describe couplings given as arrays; they are taken as Gaussian of variance 1"
        )
    since, temperature = at_the_end(result, "steady_since"), at_the_end(result, "temperature_now")
    is_steady = (since == 0) | (since < 0.9 * time.max())
    applies = where_it_applies(
        result,
        result["link_overlap"],
        ((variance != 0) | ("link_distance" in result), _NOT_GAUSSIAN),
        (has_no_field(result), "the link-overlap test holds without a field only"),
        (is_steady & (temperature > 0), "the link-overlap test needs a constant temperature above 0"),
    )
    if result.sizes.get("sample", 1) == 1:
        warn("the link-overlap test holds for the average over samples; a single one need not pass it in equilibrium")
    is_held = ((since == 0) | (time > since)).variable & applies.variable
    distance = "link_distance" if "link_distance" in result else "link_overlap"
    needed = only(result, "energy_per_spin", distance, "gaussian_variance", "n_links", "n_sites")
    needed = needed.drop_vars("glass").assign(held_temperature=temperature.variable.where(is_held))
    return units_of(needed, lambda chunk: [with_dimension(reduce(chunk), "sample")]).average()


def _implied_energy(chunk: xr.Dataset) -> xr.DataArray:
    if "link_distance" in chunk:
        distance = chunk["link_distance"]
    else:
        distance = (1 - chunk["link_overlap"]) * chunk["gaussian_variance"].variable.fillna(1)
    scale = chunk["n_links"].variable / chunk["n_sites"].variable / chunk["held_temperature"].variable
    return -per_sample(distance) * scale


def _excess_energy(chunk: xr.Dataset) -> xr.DataArray:
    return per_sample(chunk["energy_per_spin"]) - _implied_energy(chunk)
