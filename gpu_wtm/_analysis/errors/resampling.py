"""The bootstrap, for estimates that are far from linear in the averages."""

import numpy as np
import xarray as xr

_RESAMPLES = 400
MOST_UNITS = 2048  # more are resampled in so many blocks, which keeps the time and the memory linear


class Blocks:
    """A tally of what a bootstrap draws from: the units, or if they are many, blocks with the same mean and error."""

    def __init__(self, origin: xr.Dataset | xr.DataArray) -> None:
        self._count, self._done = origin.sizes.get("sample", 1), 0
        self._sums: list[np.ndarray] = []

    def add(self, units: list[xr.DataArray], across: str) -> None:
        from scipy.sparse import csr_array

        size = units[0].sizes[across]
        if not self._done:
            self._count = max(self._count, size)  # a single sample has its runs
            # Blocks are drawn at random, since the samples may have been sorted.
            places = np.arange(self._count)
            places = np.random.default_rng(0).permutation(places) if self._count > MOST_UNITS else places
            self._blocks, self._across = places % MOST_UNITS, across
            self._likes = [each.mean(across) for each in units]
            self._sums = [np.zeros((min(self._count, MOST_UNITS), like.size)) for like in self._likes]
        own = self._blocks[self._done : self._done + size]
        members = csr_array((np.ones(size), (own, np.arange(size))), (len(self._sums[0]), size))
        for total, each, like in zip(self._sums, units, self._likes, strict=True):
            total += members @ each.variable.transpose(across, *like.dims).values.reshape(size, -1)
        self._done += size

    def arrays(self) -> list[xr.DataArray]:
        """Each with the dimension of the units first."""
        sizes, found = np.bincount(self._blocks)[:, None], []
        for total, like in zip(self._sums, self._likes, strict=True):
            if self._count > MOST_UNITS:  # blocks differ by one unit, for which the mean stands in
                mean = total.sum(axis=0) / self._count
                total = mean + (total - sizes * mean) * (MOST_UNITS / self._count)
            found.append(xr.DataArray(total.reshape(-1, *like.shape), like.coords, (self._across, *like.dims)))
        return found


def resampling_weights(count: int, seed: int = 0) -> np.ndarray:
    """(resample, unit): what a bootstrap adds to each one's weight, scaled so that a mean gets its standard error."""
    counts = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return (counts - counts.mean(axis=0)) / np.sqrt(count * (count - 1))


def error_from(resampled: np.ndarray, value: float, count: int) -> float:
    """A low value may come with a low scatter, so the error is half the way to the farther end of the 95% interval."""
    from scipy.special import stdtrit

    return np.abs(np.nanquantile(resampled, [0.023, 0.977]) - value).max() / 2 * stdtrit(count - 1, 0.8413447)
