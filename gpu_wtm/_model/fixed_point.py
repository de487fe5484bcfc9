"""Couplings and fields as integers, so that local fields and energies never drift."""

import itertools
from dataclasses import dataclass

import numpy as np

from .._base.notices import warn
from .graph import Rows
from .model import Model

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
    units = _units(reach.max(axis=1) + largest_field)
    values /= units[:, None]
    whole = np.rint(values)
    values -= whole
    residuals = (
        np.rint(values * RESIDUAL_SCALE).astype(np.int32) if values.any() else np.zeros((len(units), 1), np.int32)
    )
    return FixedPoint(units, whole.astype(np.int32), residuals, reach / units[:, None])


def _units(largest_costs: np.ndarray) -> np.ndarray:
    # The margin of 1/32 covers the rounding of up to 2^24 terms.
    return np.ldexp(1.0, np.maximum(np.frexp(largest_costs * (1 + 1 / 32))[1], -400) - _COST_BITS)


def _are_spoiled(sizes: np.ndarray, errors: np.ndarray, n_samples: int) -> np.ndarray:
    """For each sample, whether such errors move many values by over 0.1%, or one that is not small by mere chance.

    Of n values from a smooth distribution, the least is about 1/n of the others, and its rounding does no harm.
    """
    present = sizes > 0
    coarse = present & (errors > 1e-3 * sizes)
    many = coarse.sum(axis=1) > np.maximum(0.01 * present.sum(axis=1), 2)
    many |= coarse.any(axis=1) & (coarse.sum() > max(0.01 * present.sum(), 2))
    by_chance = sizes > 1e-4 * sizes.max(axis=1, keepdims=True) / (n_samples * sizes.shape[1])
    return many | (coarse & ~by_chance).any(axis=1)


def warn_if_range_is_too_wide(model: Model, largest_field: float) -> None:
    if not model.disorder.has_any_range and largest_field < 100:
        return
    rows = model.graph.rows
    # Generated samples are alike, so the first few speak for all.
    for samples, couplings, fields in itertools.islice(model.chunks(), None if model.disorder.given else 16):
        sizes = np.abs(np.concatenate([couplings, fields], axis=1))
        # A bound on the unit clears nearly all samples, without converting them.
        bound = _units(sizes.max(axis=1) * rows.lengths.max() + largest_field)
        if not _are_spoiled(sizes, bound[:, None] / 2, len(model.samples)).any():
            continue
        units = to_fixed_point(model.rows(model.graphs(samples)), couplings, fields, largest_field).units[:, None]
        for index in np.flatnonzero(
            _are_spoiled(sizes, np.abs(np.rint(sizes / units) * units - sizes), len(model.samples))
        )[:1]:
            present = sizes[index][sizes[index] > 0]
            warn(
                f"the couplings and fields of sample {samples[index]} range from {present.min():.3g} to "
                f"{present.max():.3g}, too wide to hold: the dynamics sees them rounded to multiples of "
                f"{units[index, 0]:.3g}. Energies at the points use the values as given."
            )
            return
