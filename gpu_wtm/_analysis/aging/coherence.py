"""The coherence length of an aging glass, by the method of the Janus collaboration (arXiv:0811.2864)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import listing, warn
from ..errors.averages import units_of
from ..errors.estimates import estimate_of
from ..errors.resampling import Blocks, error_from, resampling_weights
from ..results.chunks import only
from ..results.dimensions import any_along, with_dimension
from ..results.gaps import per_member
from ..results.inputs import checked, has_any_field, metadata_of, require

_SIGNAL = 3  # errors; beyond that distance the weight r² would only magnify noise
_CLEAR = 5  # errors, for a warning that noise alone must not set off
# The tail is A r^-α exp(-(r/ξ)^β). α is 0 for a chain, and about 1/2 from three dimensions on.
_ALPHAS = np.array([0, 0, 0.25, 0.5])
_BETAS = np.linspace(1, 2, 6)
_FLAGS = ("is_noise", "is_cut_short", "has_plateau")
_PLATEAU = (
    "runs that share their initial state still agree at the greatest distance, so C4 has a plateau and no length. "
    "Give each run a state of its own, as from a first leg with as many runs"
)


def coherence_length(result: xr.Dataset, *, axis: int | None = None) -> xr.Dataset:
    """Computes ξ12, the size of the domains in which two aging runs agree, in lattice spacings.

        ξ12 = I2 / I1, with I_k = ∫ r^k C4(r) dr from 0 to L/2, by the trapezoid rule.

    Far out, C4 is mostly noise, which the weight r² would magnify. So we follow the Janus collaboration
    (arXiv:0811.2864). From the first distance at which C4 is under 3 errors, a fit of A r^(-α) exp(-(r/ξ)^β) stands in
    for the data. β may be from 1 to 2, and α is 0, 1/4 or 1/2 in one, two or more dimensions. The error is from a
    bootstrap, which chooses the cut-off and the fit anew each time.

    It warns in a field, and if the lattice is so small that ξ12 is low by more than both its error and 3%. Runs
    that share their initial state have no ξ12 until they have forgotten it.

    Args:
        result: a result with `SpatialCorrelation`.
        axis: for a lattice whose sides differ, the axis to measure along. By default those are the longest.

    Returns:
        A Dataset with `mean` and `error` at each point. `cutoff` is the distance at which the fit takes over, and
        `tail_share` its part of I2. ξ12 is NaN if even C4(1) is lost in the noise.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((12, 12, 12), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=40, runs=4, measure=gw.SpatialCorrelation(), seed=2)
        >>> gw.coherence_length(result)["mean"].dims
        ('time',)
    """
    result = with_c4(result)
    return checked_lengths(result, per_member(c4_along(result, axis), lambda part: C4(part).lengths()))


def with_c4(result: xr.Dataset) -> xr.Dataset:
    return checked(result, "c4_by_axis" if "c4_by_axis" in require(result) else "c4", "SpatialCorrelation()")


def checked_lengths(result: xr.Dataset, found: xr.Dataset) -> xr.Dataset:
    """Warns of what the flags show, and leaves them out."""
    along = result.attrs["axis"]
    if has_any_field(result):
        warn("in a field C4 falls to q² and not to 0, which ξ12 counts as coherence")
    if (has_plateau := found["has_plateau"] == 1).any():
        if (has_plateau | found["mean"].isnull()).all():
            raise ValueError(_PLATEAU)
        found = found.where(~has_plateau)
    too_low = "C4 is still above its noise at the greatest distance, so ξ12 is too low. Take a larger size"
    if (metadata_of(result, "random_start") == 0).any():
        too_low = (
            "C4 is still above its noise at the greatest distance. If the runs go back to one state, that is a plateau "
            "and ξ12 means nothing. Otherwise the lattice holds ξ12 back; take a larger size"
        )
    for flagged, reason in (
        (found["is_noise"] == 1, "even C4(1) is lost in its noise, so ξ12 is NaN. Take more samples or later points"),
        (found["is_cut_short"] == 1, too_low),
        (has_plateau, _PLATEAU),
    ):
        if flagged.any():
            points = np.atleast_1d(result[along].where(any_along(flagged, along)).values)
            warn(f"at {along} {listing(f'{each:g}' for each in points[~np.isnan(points)])}, {reason}")
    return found.drop_vars(_FLAGS)


def c4_along(result: xr.Dataset, axis: int | None) -> xr.Dataset:
    """What `c4_of` needs to make C4 along that axis."""
    if "c4_by_axis" not in result:
        if axis is not None:
            raise ValueError("C4 is kept for each axis only where the sides differ; this result has their average")
        return only(result, "c4", "n_axes", "shared_start")
    by_axis = with_dimension(only(result, "c4_by_axis", "n_axes", "shared_start"), "lattice_axis").drop_vars(
        "axis_length"
    )
    sides = with_dimension(metadata_of(result, "axis_length"), "lattice_axis")
    chosen = sides == sides.max("lattice_axis")
    if axis is not None:
        if checks.whole_number("axis", axis, 0) not in (axes := by_axis["lattice_axis"].values.tolist()):
            raise ValueError(f"axis must be one of {axes}, not {axis}")
        chosen = by_axis["lattice_axis"] == axis
    return by_axis.rename(axial_distance="distance").assign(is_chosen=chosen.variable)


def c4_of(chunk: xr.Dataset) -> xr.DataArray:
    if "c4" in chunk:
        return chunk["c4"]
    chosen = chunk["is_chosen"].variable
    return chunk["c4_by_axis"].where(chosen, 0).sum("lattice_axis", skipna=False) / chosen.sum("lattice_axis")


class C4:
    """Of a part of a result, ready for a bootstrap."""

    def __init__(self, data: xr.Dataset) -> None:
        distances = np.ravel(metadata_of(data, "distance").values)
        if len(distances) < 3 or not np.array_equal(distances, np.arange(len(distances))):
            raise ValueError(
                f"coherence_length needs C4 at the distances 0, 1, 2, ..., and this has {distances.tolist()}"
            )
        units = units_of(data, lambda chunk: [c4_of(chunk)], tallies=[blocks := Blocks(data)])
        if units.count < 2:
            raise ValueError("coherence_length needs the noise of C4, and so two samples or two pairs of other runs")
        (self.units,), self.noise, self.across = blocks.arrays(), units.scatters[0].error, units.across
        self.n_axes = metadata_of(data, "n_axes").variable.isel(sample=0, missing_dims="ignore")
        self.is_shared = metadata_of(data, "shared_start").variable == 1

    def fitted(
        self, fit: Callable[..., Any], dims: list[str], further: Sequence[str], *others: xr.Variable
    ) -> xr.Dataset:
        """`fit` takes the units on (unit, *dims), their noise, the number of axes, and the others on `dims[:-1]`.

        It returns a mean, its error, and the further values.
        """
        mean, error, *values = xr.apply_ufunc(
            partial(fit, resamples=resampling_weights(self.units.sizes[self.across])),
            *(self.units, self.noise, self.n_axes, *others),
            input_core_dims=[[self.across, *dims], dims, [], *[dims[:-1]] * len(others)],
            output_core_dims=[[]] * (2 + len(further)),
            output_dtypes=[float] * (2 + len(further)),
            vectorize=True,
            keep_attrs=True,
        )
        found = estimate_of(mean, error, self.across)
        return found.assign({name: each.variable for name, each in zip(further, values, strict=True)})

    def lengths(self) -> xr.Dataset:
        found = self.fitted(_estimate, ["distance"], ("cutoff", "tail_share", *_FLAGS))
        # Without a shared start, C4 that never falls to its noise is that of a lattice too small.
        return found.assign(has_plateau=found["has_plateau"] * any_along(self.is_shared, *found["mean"].dims))


def _estimate(units: np.ndarray, noise: np.ndarray, n_axes: int, resamples: np.ndarray) -> tuple[Any, ...]:
    """The outputs, from C4 on (unit, distance)."""
    is_known = np.isfinite(units).all(axis=0)  # a join pads the distances of a smaller lattice
    units, noise = units[:, is_known], noise[is_known]
    if units.shape[1] < 3:
        return np.nan, np.nan, np.nan, np.nan, 0, 0, 0
    count, last = len(units), units.shape[1] - 1
    mean = units.mean(axis=0)
    (cutoff,), (c4,), fit = _with_fitted_tail(mean[None], noise, n_axes)
    if cutoff <= 1:
        return np.nan, np.nan, cutoff, np.nan, 1, 0, 0
    length, *resampled = resampled_lengths(units, noise, n_axes, resamples)
    error = error_from(np.array(resampled), length, count)
    second = c4 * np.arange(last + 1) ** 2
    tail_share = 1 - np.trapezoid(second * (np.arange(last + 1) < cutoff)) / np.trapezoid(second)
    # What lies beyond L/2 comes round from the other side, which makes up for about half of it.
    lost = (_length_of(np.append(c4, fit[last + 1 :])) - length) / 2
    is_cut_short = mean[-1] > _CLEAR * noise[-1] and (lost > max(error, 0.03 * length) or mean[-1] > mean[1] / 2)
    return length, error, min(cutoff, last), tail_share, 0, is_cut_short, cutoff > last


def resampled_lengths(units: np.ndarray, noise: np.ndarray, n_axes: int, resamples: np.ndarray) -> np.ndarray:
    """ξ12, and then that of each resample."""
    c4 = _with_fitted_tail(units.mean(axis=0)[None], noise, n_axes)[1]
    # The noise is added to the fitted tail, since the measured one has its own already.
    return _length_of(np.vstack([c4, _with_fitted_tail(c4 + resamples @ units, noise, n_axes)[1]]))


def _with_fitted_tail(c4: np.ndarray, noise: np.ndarray, n_axes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row its cut-off, and its values with the fit from there on. Also the first row's fit, far beyond L/2.

    The fit takes the noisy distances too, since leaving out what came out low would bias it.
    """
    size = c4.shape[1]
    r, scales = np.arange(1, 4 * size), np.geomspace(0.2, 4 * size, 96)[:, None, None]
    shapes = (r ** -_ALPHAS[min(int(n_axes), 3)] * np.exp(-((r / scales) ** _BETAS[:, None]))).reshape(-1, len(r))
    shapes = np.pad(np.where(shapes > 1e-60, shapes, 0), [(0, 0), (1, 0)])
    cutoffs = np.pad(c4 <= _SIGNAL * noise, [(0, 0), (0, 1)], constant_values=True).argmax(axis=1)
    # The first distances of a long C4 say little of its tail.
    is_fitted = np.arange(size) >= np.maximum((cutoffs[:, None] + 1) // 4, 1)
    weights = is_fitted / np.maximum(noise, 1e-3 * noise.max() or 1) ** 2
    overlaps, norms = (weights * c4) @ shapes[:, :size].T, weights @ shapes[:, :size].T ** 2
    amplitudes = np.maximum(overlaps, 0) / np.maximum(norms, 1e-200)
    best = (amplitudes * overlaps).argmax(axis=1)
    fits = amplitudes[np.arange(len(c4)), best, None] * shapes[best]
    return cutoffs, np.where(np.arange(size) < cutoffs[:, None], c4, fits[:, :size]), fits[0]


def _length_of(c4: np.ndarray) -> np.ndarray:
    r = np.arange(c4.shape[-1])
    first = np.trapezoid(c4 * r)
    return np.trapezoid(c4 * r**2) / np.where(first > 0, first, np.nan)
