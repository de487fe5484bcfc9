"""The coherence length of an aging glass."""

import numpy as np
import xarray as xr

from .._base.notices import listing, warn
from . import captions
from .facts import without_facts
from .parts import by_part
from .results import checked, fact
from .statistics import average, jackknife

_SIGNAL = 3  # errors; beyond that distance the weight r² would only magnify noise


def coherence_length(result: xr.Dataset) -> xr.Dataset:
    """ξ12 = I2 / I1 at each point, in lattice spacings, with I_k = ∫ r^k C4(r) dr by the trapezoid rule.

    The integrals end at `cutoff`, the first distance at which C4 is under 3 errors. So with few samples, ξ12 lacks
    some of the tail. It is NaN if even C4(1) is lost in the noise.
    """
    result = checked(result, "c4", "SpatialCorrelation()")
    distances = np.ravel(fact(result, "distance").values)
    if len(distances) < 3 or not np.array_equal(distances, np.arange(len(distances))):
        raise ValueError(f"coherence_length needs C4 at the distances 0, 1, 2, ..., and this has {distances.tolist()}")
    if captions.has_any_field(result):
        warn("in a field C4 falls to q² and not to 0, which ξ12 counts as coherence")
    found, axis = by_part(result["c4"], _coherence_length), result.attrs["axis"]
    for flag, reason in (
        ("is_noise", "even C4(1) is lost in its noise, so ξ12 is NaN. Take more samples or later points"),
        ("is_cut_short", "C4 is still above its noise at the greatest distance, so ξ12 is too low. Take a larger size"),
    ):
        if (flagged := found[flag] == 1).any():
            points = np.atleast_1d(result[axis].where(flagged.any(set(flagged.dims) - {axis})).values)
            warn(f"at {axis} {listing(f'{each:g}' for each in points[~np.isnan(points)])}, {reason}")
    return found.drop_vars(["is_noise", "is_cut_short"])


def _coherence_length(c4: xr.DataArray) -> xr.Dataset:
    seen, r = average(c4), c4["distance"].astype(float)
    exists = seen["mean"].notnull()
    if (exists & seen["error"].isnull()).any():
        raise ValueError("coherence_length needs the noise of C4, and so two samples or two pairs of other runs")
    is_noise = exists & (seen["mean"] <= _SIGNAL * seen["error"])
    is_known, last = exists.any("distance"), r.where(exists).max("distance")
    cutoff = r.where(is_noise).min("distance").fillna(last)
    weights = (r <= cutoff) - (r == cutoff) / 2
    inside = c4.where(r <= cutoff.fillna(np.inf), 0)
    first, second = ((inside * weights * r**k).sum("distance", skipna=False) for k in (1, 2))
    length = jackknife(lambda first, second: second / first.where(cutoff > 1), first, second)
    flags = {"is_noise": is_known & (cutoff <= 1), "is_cut_short": is_known & ~is_noise.any("distance")}
    return length.assign(without_facts(xr.Dataset({"cutoff": cutoff, **flags})))
