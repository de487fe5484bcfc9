"""Couplings and fields as integers, so that local fields and energies never drift."""

import warnings
from dataclasses import dataclass

import numpy as np

from ._glass import GivenDisorder, SpinGlass
from ._graph import Rows

# A site's cost stays below 2^29, so that four times a coupling fits an int32.
_COST_BITS = 29
RESIDUAL_SCALE = 2.0**30


@dataclass(frozen=True)
class FixedPoint:
    """Per sample. Values are the couplings, then the fields, then a zero."""

    units: np.ndarray
    values: np.ndarray
    residuals: np.ndarray  # a single column of zeros if all values are exact
    reach: np.ndarray  # (samples, sites): the largest cost of a site, without the uniform field


def to_fixed_point(rows: Rows, couplings: np.ndarray, fields: np.ndarray, largest_field: float) -> FixedPoint:
    """The unit is a power of two, and depends on the one sample and the field alone."""
    values = np.concatenate([couplings, fields, np.zeros((len(fields), 1))], axis=1)
    reach = np.add.reduceat(rows.laid_out(np.abs(values)), rows.starts[:-1], axis=1)
    # The margin of 1/32 covers the rounding of up to 2^24 terms.
    exponents = np.frexp((reach.max(axis=1) + largest_field) * (1 + 1 / 32))[1]
    units = np.ldexp(1.0, np.maximum(exponents, -400) - _COST_BITS)
    values /= units[:, None]
    whole = np.rint(values)
    values -= whole
    residuals = (
        np.rint(values * RESIDUAL_SCALE).astype(np.int32) if values.any() else np.zeros((len(units), 1), np.int32)
    )
    return FixedPoint(units, whole.astype(np.int32), residuals, reach / units[:, None])


def warn_if_range_is_too_wide(glass: SpinGlass, largest_field: float) -> None:
    """Warns if rounding wipes out a value, or moves more than 1% of them by over 0.1%."""
    if not isinstance(glass._disorder, GivenDisorder) and largest_field < 100:
        return
    for samples, couplings, fields in glass._chunks():
        units = to_fixed_point(glass._graph.rows, couplings, fields, largest_field).units[:, None]
        sizes = np.abs(np.concatenate([couplings, fields], axis=1))
        errors = np.abs(np.rint(sizes / units) * units - sizes)
        lost = ((errors == sizes) & (sizes > 0)).any(axis=1)
        coarse = (errors > 1e-3 * sizes).sum(axis=1) > 0.01 * (sizes > 0).sum(axis=1)
        for index in np.flatnonzero(lost | coarse)[:1]:
            present = sizes[index][sizes[index] > 0]
            warnings.warn(
                f"the couplings and fields of sample {samples[index]} range from {present.min():.3g} to "
                f"{present.max():.3g}, too wide to hold: the dynamics sees them rounded to multiples of "
                f"{units[index, 0]:.3g}. Energies at the points use the values as given.",
                stacklevel=3,
            )
            return
