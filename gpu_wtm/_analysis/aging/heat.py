"""The distribution of the heat that an aging glass exchanges."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.notices import warn
from ..errors.averages import averaged
from ..results.chunks import only, over_chunks, selected
from ..results.dimensions import histogram
from ..results.entries import where_it_applies
from ..results.inputs import checked, is_ever, metadata_of

_MOST_STEPS = 10_000  # between the lowest and the highest level; with more, the heat is taken for continuous


def heat_distribution(
    result: xr.Dataset,
    lag: float | None = None,
    *,
    since: float = 0,
    until: float | None = None,
    bins: int | ArrayLike = 41,
    variable: str = "energy_per_spin",
) -> xr.Dataset:
    """Computes the distribution of the heat that the glass takes up in a given time.

        heat = E(t + lag) - E(t), for the total energy.

    It is negative where the glass gives heat off. Quakes show as a tail on that side.

    Args:
        result: a result along time, with evenly spaced points. It needs no measurement.
        lag: all pairs of points that are this far apart count. By default it is the spacing of the points.
        since: the first time that counts.
        until: the last time that counts; by default the end of the run.
        bins: the number of bins, or their edges.
        variable: "inherent_energy_per_spin", from `InherentStates`, leaves out most of the reversible fluctuations.

    Returns:
        A Dataset with `mean` and `error` of the density, along `heat`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=range(10, 201, 10), runs=2, measure=gw.Overlap(), seed=2)
        >>> gw.heat_distribution(result)["mean"].dims
        ('heat',)
    """
    checks.one_of("variable", variable, ("energy_per_spin", "inherent_energy_per_spin"))
    result = checked(result, variable, "InherentStates()")
    if result.attrs["axis"] != "time":
        raise ValueError("heat is exchanged over an interval of time, and this run is along flips; give time instead")
    if is_ever(result, "is_tempered"):
        raise ValueError("under tempering the energy changes by exchanges of states, which are no heat")
    times = np.ravel(metadata_of(result, "time").values)
    earlier, later = _intervals(times, lag, since, times[-1] if until is None else until)
    before, after = (
        selected(only(result, variable, "n_sites", "field_since"), {"time": each}) for each in (earlier, later)
    )
    has_work = metadata_of(after, "field_since").variable > metadata_of(before, "field_since").variable
    reason = "where the field changes, the energy includes its work and is no heat; choose since and until"
    applies = where_it_applies(result, after[variable], (xr.DataArray(~has_work), reason)).variable
    energies = after.rename({variable: "after"}).assign(before=before[variable].variable, applies=applies)
    energies = energies.drop_vars(["temperature_now", "field_now", "field_since"])

    edges = (
        checks.bin_edges(bins) if np.ndim(bins) else _edges(checks.whole_number("bins", bins, most=10_000), energies)
    )
    found = averaged(energies, partial(_densities, edges=edges), growth=max(2, len(edges) / len(later)))
    found = found.assign_coords(heat_width=("heat", np.diff(edges)))
    if (outside := 1 - float((found["mean"] * found["heat_width"]).sum("heat", skipna=False).mean())) > 1e-3:
        warn(f"{outside:.1%} of the heats are outside the bins")
    return found


def _heats(chunk: xr.Dataset) -> xr.DataArray:
    after = chunk["after"]
    heats = (after.variable - chunk["before"].variable) * chunk["n_sites"].variable.where(chunk["applies"].variable)
    return after.copy(data=heats.transpose(*after.dims).data)


def _densities(chunk: xr.Dataset, edges: np.ndarray) -> xr.DataArray:
    heats = _heats(chunk)
    places = np.searchsorted(edges, heats.values, side="right") - 1 - (heats.values == edges[-1])
    counts = histogram(heats.copy(data=places), xr.DataArray((edges[:-1] + edges[1:]) / 2, dims="heat"), "time")
    return counts.where(heats.variable.notnull().all("time")) / (np.diff(edges) * heats.sizes["time"])


def is_meant_for_heat(result: xr.Dataset) -> bool:
    """It studies valleys or inherent states at many even points, and its conditions do not change."""
    if not {"n_valleys", "inherent_energy_per_spin"} & set(result.data_vars) or result.sizes.get("time", 0) < 16:
        return False
    if "round_trips" in result or (result["steady_since"] > result["time"][0]).any():
        return False
    spacings = np.diff(result["time"].values)
    return bool(np.ptp(spacings) <= 1e-6 * spacings[0])


def _intervals(times: np.ndarray, lag: float | None, since: float, until: float) -> tuple[np.ndarray, np.ndarray]:
    """The places of their two ends."""
    since, until = checks.real_number("since", since), checks.real_number("until", until)
    inside = np.flatnonzero((times >= since) & (times <= until))
    spacings = np.diff(times[inside])
    if lag is None and (not spacings.size or np.ptp(spacings) > 1e-6 * spacings[0]):
        raise ValueError(
            "the heat needs evenly spaced points, such as time=np.arange(1000, 2001, 10); or choose some with "
            "since and until, or give their lag"
        )
    lag = float(spacings[0]) if lag is None else checks.positive_number("lag", lag)
    later = np.searchsorted(times, times[inside] + lag * (1 - 1e-6)).clip(max=len(times) - 1)
    fits = (abs(times[later] - times[inside] - lag) <= 1e-6 * lag) & (times[later] <= until)
    if not fits.any():
        raise ValueError(f"no two points from {since:g} to {until:g} are {lag:g} apart")
    return inside[fits], later[fits]


def _edges(count: int, energies: xr.Dataset) -> np.ndarray:
    def known(chunk: xr.Dataset) -> np.ndarray:
        heats = _heats(chunk).values
        return np.append(heats[np.isfinite(heats)], 0)

    ranges = list(over_chunks(lambda chunk: (known(chunk).min(), known(chunk).max()), energies))
    low, high = np.min(ranges), np.max(ranges)
    # With ±J the heat has levels. Each bin holds equally many of them, or some would stick out.
    levels = np.zeros(0)
    for own in over_chunks(lambda chunk: np.unique(np.round(known(chunk) / (high - low or 1), 9)), energies):
        if len(levels := np.union1d(levels, own * (high - low))) > _MOST_STEPS + 1:
            break
    step = np.diff(levels).min() if len(levels) > 1 else 1.0
    if high - low > _MOST_STEPS * step or abs(levels / step - np.rint(levels / step)).max() > 0.05:
        return np.linspace(low, high, count + 1)
    step = (high - low) / np.rint((high - low) / step) if high > low else step
    width = step * (int(np.ceil(((high - low) / step + 1) / count)) | 1)
    return width * (np.arange(np.rint(low / width), np.rint(high / width) + 2) - 0.5)
