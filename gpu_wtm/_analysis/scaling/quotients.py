"""T_c, ν and η from the curves of two sizes."""

from typing import NamedTuple

import numpy as np

from ..._base.notices import listing
from ..errors.estimates import LARGEST_MISFIT
from .crossings import crossing_of, nearest_zero, places_within
from .fits import Curve, Fit

QUANTITIES = ("temperature", "nu", "eta")


class Size(NamedTuple):
    invariant: Curve  # ξ_L/L or the Binder ratio
    log_susceptibility: Curve
    side: float
    n_units: int


def quotients(smaller: Size, larger: Size) -> tuple[np.ndarray, np.ndarray, str]:
    """The quantities, their errors, and what is doubtful about them."""
    from scipy.special import ndtr, stdtrit

    crossing = crossing_of("temperature", smaller.invariant, larger.invariant)
    if not crossing.fits:
        return np.full(3, np.nan), np.full(3, np.nan), crossing.doubt
    ratio = larger.side / smaller.side
    fits = (*crossing.fits, *(Fit(each.log_susceptibility, crossing.mean) for each in (smaller, larger)))

    # The exponent is taken as 1/ν, whose noise is the more even.
    def found_with(*polynomials: np.ndarray) -> np.ndarray:
        return _at_the_crossing(fits, np.broadcast_arrays(*polynomials), crossing.mean, ratio)

    bests = [each.best[None] for each in fits]
    (best,) = found_with(*bests)
    resampled = found_with(*(np.asarray(each.curve.resampled) @ each.operator.T for each in fits))
    ends = np.abs(np.quantile(resampled, [0.023, 0.159, 0.841, 0.977], axis=0) - best)
    statistical = np.maximum(ends[1:3].mean(axis=0), ends.max(axis=0) / 2.5)
    statistical *= stdtrit(min(smaller.n_units, larger.n_units) - 1, ndtr(2)) / 2
    squares = [
        fit.shares @ (found_with(*bests[:place], fit.alternatives, *bests[place + 1 :]) - best) ** 2
        for place, fit in enumerate(fits)
    ]
    misfit = np.maximum(np.sqrt(np.sum(squares, axis=0)), _least_misfit(fits[0], fits[1], best[0], ratio))
    error, doubt = np.hypot(statistical, misfit), crossing.doubt

    is_coarse = any(each.nearly_interpolates for each in fits) and (misfit > LARGEST_MISFIT * statistical).any()
    if not doubt and (is_coarse or min(len(each.curve.x) for each in fits) < 3):
        grid = np.union1d(smaller.invariant.x, larger.invariant.x)
        around = grid[max((after := np.searchsorted(grid, best[0])) - 2, 0) : after + 2]
        wanted = listing(f"{each:.4g}" for each in (around[1:] + around[:-1]) / 2)
        doubt = f"have so few temperatures near {best[0]:.3g} that interpolation sets the errors"
        doubt += f"; add {wanted} for each size"
    elif not doubt and not best[1] > 3 * error[1]:
        doubt = (
            "differ so little in their slopes that ν may be far larger than its error says; "
            "take more samples, or sizes further apart"
        )
    with np.errstate(divide="ignore"):
        best[1], error[1] = 1 / best[1], error[1] / best[1] ** 2
    return best, error, doubt


def _least_misfit(smaller: Fit, larger: Fit, place: np.ndarray, ratio: float) -> list[float]:
    """What a coarse ladder leaves open of T_c and of 1/ν, even if all its fits agree."""
    places = np.atleast_1d(place)
    angle = max(abs(larger.at(place, derivative=1) - smaller.at(place, derivative=1)), 1e-300)
    shift = np.hypot(smaller.misfit(places), larger.misfit(places)).item() / angle
    return [float(shift), max(each.coarseness(places).item() for each in (smaller, larger)) / np.log(ratio), 0]


def _at_the_crossing(
    fits: tuple[Fit, ...], polynomials: tuple[np.ndarray, ...], near: float, ratio: float
) -> np.ndarray:
    """(row, quantity), from rows of polynomials for the two invariants and the two susceptibilities."""
    fine = places_within(fits[:2])[::4]
    gaps = fits[1].at(fine, polynomials[1][:, None]) - fits[0].at(fine, polynomials[0][:, None])
    # A row without a crossing has it beyond the end where the curves are closer.
    beyond = np.where(gaps[:, 0] + gaps[:, -1] < 0, fine[0], fine[-1])
    place = np.where(np.isnan(inside := nearest_zero(fine, gaps, near)), beyond, inside)
    slopes = [np.maximum(abs(fits[size].at(place, polynomials[size], derivative=1)), 1e-300) for size in (0, 1)]
    logs = [fits[size].at(place, polynomials[size]) for size in (2, 3)]
    return np.column_stack(
        [place, np.log(slopes[1] / slopes[0]) / np.log(ratio), 2 - (logs[1] - logs[0]) / np.log(ratio)]
    )
