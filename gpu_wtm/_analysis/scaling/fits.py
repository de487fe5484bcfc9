"""A noisy curve near one place, as an average of polynomial fits.

The fits differ in their degree and in how many points they take. As with Jay and Neil (PRD 103, 114502), each has the
weight exp(-χ²/2), less a penalty for each parameter and each point left out. So precise data get a flexible fit to a
few points, and noisy data a stiff one to many. How much the fits differ is the error of that choice.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

# A parabola passes for good on a few noisy points, and its slope then seems far better known than it is.
_DEGREES = (3, 4, 5)
_LEAST_OWN_SHARE = 0.1  # a misfit below a third of an error does no harm
# Akaike's is 1. With that, chance alone too often favours a flexible fit, and a finer ladder then gives larger errors.
_PENALTY = 1.5
_NEGLIGIBLE = 0.01  # of the best fit's weight


class Curve(NamedTuple):
    x: np.ndarray  # rising
    y: np.ndarray
    error: np.ndarray
    resampled: np.ndarray | None = None  # (resample, x)


class Fit:
    """Polynomials are arrays of coefficients along their last axis, and `at` evaluates them."""

    def __init__(self, curve: Curve, centre: float) -> None:
        self.curve, self.centre, self.scale = curve, centre, np.ptp(curve.x)
        x, y = (curve.x - centre) / self.scale, curve.y
        # All the fits at once: a point outside a window has the weight 0, and a power above the degree is left at 0.
        starts, stops, degrees = np.transpose(list(_candidates(x)))[..., None]
        places, powers = np.arange(len(x)), np.arange(_DEGREES[-1] + 1)
        weights, terms = ((places >= starts) & (places < stops)) / _noise_of(curve), x[:, None] ** powers
        operators = np.linalg.pinv(weights[..., None] * terms * (powers <= degrees)[:, None], 1e-13) * weights[:, None]
        polynomials, spare_points = operators @ y, (stops - starts - degrees - 1)[:, 0]
        scores = (((polynomials @ terms.T - y) * weights) ** 2).sum(axis=1) / 2 - _PENALTY * spare_points

        shares = np.exp(scores.min() - scores)
        kept = shares > _NEGLIGIBLE
        self.shares = shares[kept] / shares[kept].sum()
        self.operator = np.tensordot(self.shares, operators[kept], 1)  # from the values to the best polynomial
        self.best, self.alternatives = self.operator @ y, polynomials[kept]
        self.reach = self.shares @ curve.x[starts[kept, 0]], self.shares @ curve.x[stops[kept, 0] - 1]
        self.nearly_interpolates = self.shares @ spare_points[kept] < 2
        if 2 < len(x) <= _DEGREES[0] + 1:  # there is no choice, so half of what the last point changes stands in for it
            nearest = np.argsort(abs(x))[:-1]
            simpler = polynomial.polyfit(x[nearest], y[nearest], len(x) - 2)
            self.alternatives, self.shares = np.pad(simpler, (0, len(powers) - len(simpler)))[None], np.array([0.25])

    def at(self, places: np.ndarray, polynomials: np.ndarray | None = None, derivative: int = 0) -> np.ndarray:
        """The places broadcast against the polynomials. By default that is the best one."""
        coefficients = np.moveaxis(self.best if polynomials is None else polynomials, -1, 0)
        coefficients = polynomial.polyder(coefficients, derivative) / self.scale**derivative
        return polynomial.polyval((places - self.centre) / self.scale, coefficients, tensor=False)

    def misfit(self, places: np.ndarray) -> np.ndarray:
        """How far the values there may be off through the choice of fit."""
        spread = np.sqrt(self.shares @ self.at(places, (self.alternatives - self.best)[:, None]) ** 2)
        x, left = self.curve.x, self.point_before(places)
        rise, between = abs(np.diff(self.curve.y))[left], (places - x[left]) / np.diff(x)[left]
        return np.maximum(spread, rise * between * (1 - between) * self.coarseness(places))

    def coarseness(self, places: np.ndarray) -> np.ndarray:
        """The share of the slope there that the points may hide, even if the fits agree by chance.

        A curve bends within about half its height, so a step of that size is not resolved.
        """
        y = self.curve.y
        step = np.minimum(2 * abs(np.diff(y))[self.point_before(places)] / (abs(y).max() or 1), 1)
        return self.nearly_interpolates * step ** (min(len(y), 4) - 1 if len(y) > 2 else 0)

    def point_before(self, places: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.curve.x, places) - 1, 0, len(self.curve.x) - 2)


def _candidates(x: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """The start and the stop of a window about the place where x is 0, and a degree."""
    count, after = len(x), int(np.searchsorted(x, 0))
    if count <= _DEGREES[0]:
        yield 0, count, count - 1
        return
    lengths = {count, *np.rint(4 * 1.25 ** np.arange(np.log(count / 4) / np.log(1.25))).astype(int).tolist()}
    for length in sorted(lengths):
        for start in sorted({min(max(after - (length + shift) // 2, 0), count - length) for shift in (0, 1)}):
            yield from ((start, start + length, degree) for degree in _DEGREES if degree < length)


def _noise_of(curve: Curve) -> np.ndarray:
    """The part of the errors that differs from point to point.

    All temperatures share their samples, so much of the noise shifts a curve as a whole. No fit can remove that, and it
    would hide a poor one.
    """
    error, least = curve.error, 1e-9 * (abs(curve.y).max() or 1)
    if not np.isfinite(error).all():
        return np.full(len(error), least)
    error = np.maximum(error, max(1e-3 * error.max(), least))
    share = 0.0
    if curve.resampled is not None and len(error) > 4:
        share = np.mean(_roughness(curve.x, curve.resampled - curve.y, error) ** 2)
    elif len(error) >= 10:
        share = np.median(_roughness(curve.x, curve.y, error) ** 2) / 0.455  # the median of a squared normal number
    return error * np.sqrt(np.clip(share, _LEAST_OWN_SHARE, 1))


def _roughness(x: np.ndarray, y: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The fourth divided differences, which are 0 for a cubic, in units of what independent errors would give."""
    nodes = sliding_window_view(x, 5)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(5)).prod(axis=-1)
    differences = (sliding_window_view(y, 5, axis=-1) * weights).sum(axis=-1)
    return differences / np.linalg.norm(weights * sliding_window_view(error, 5), axis=-1)
