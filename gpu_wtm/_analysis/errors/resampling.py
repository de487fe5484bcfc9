"""The bootstrap, for estimates that are far from linear in the averages."""

from typing import Any

import numpy as np

_RESAMPLES = 400
MOST_UNITS = 2048  # more are resampled in so many blocks, which keeps the time and the memory linear


def blocks_of(count: int) -> Any:
    """(block, unit), as a sparse matrix. The blocks are drawn at random, since the samples may have been sorted."""
    from scipy.sparse import csc_array

    blocks = np.random.default_rng(0).permutation(count) % MOST_UNITS
    return csc_array((np.ones(count), blocks, np.arange(count + 1)), (MOST_UNITS, count))


def resampling_weights(count: int, seed: int = 0) -> np.ndarray:
    """(resample, unit): what a bootstrap adds to each one's weight, scaled so that a mean gets its standard error."""
    counts = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return (counts - counts.mean(axis=0)) / np.sqrt(count * (count - 1))


def error_from(resampled: np.ndarray, value: float, count: int) -> float:
    """A low value may come with a low scatter, so the error is half the way to the farther end of the 95% interval."""
    from scipy.special import stdtrit

    return np.abs(np.nanquantile(resampled, [0.023, 0.977]) - value).max() / 2 * stdtrit(count - 1, 0.8413447)
