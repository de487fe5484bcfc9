"""The rates of the kicks of multispin sweeps, as tables of Poisson counts. kernels/multispin/kicks.h draws from them.

A flip that costs Δ is accepted if its site has a kick of its level or a higher one, which must have the chance
exp(-Δ/T). So the mean number of such kicks at a site is -ln(1 - exp(-Δ/T)).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base import portable
from .._model.signs import Signs

LONGEST_SEGMENT = 1024
_MOST_KICKS = 23  # at a site, on average; it is then missed once in 1e10 sweeps


class Poisson(NamedTuple):
    """A 32-bit random number gives the count `least`, plus the number of limits that it exceeds."""

    least: int
    limits: np.ndarray

    def counts(self, random: np.ndarray) -> np.ndarray:
        return self.least + np.searchsorted(self.limits, random)


def segment_size(n_sites: int) -> int:
    """A power of two. Kicks that fall past the last site are lost."""
    return min(1 << (n_sites - 1).bit_length(), LONGEST_SEGMENT)


@lru_cache(maxsize=1024)
def kick_counts(temperature: float, signs: Signs, segment: int) -> tuple[tuple[Poisson, ...], ...]:
    """For sites with an even number of bonds, and then for the others: each level, from the highest down."""
    costs = signs.strength * (4 * np.arange(signs.degree // 2, 0, -1) - 2 * np.arange(2 - signs.is_plain)[:, None])
    chances = portable.exp(-costs / max(temperature, signs.strength / 64))
    at_least = np.minimum(-portable.log(np.maximum(1 - chances, 1e-20)), _MOST_KICKS)
    means = segment * np.diff(at_least, prepend=0)
    return tuple(tuple(_poisson(max(float(mean), 0)) for mean in family) for family in means)


def kick_tables(temperatures: np.ndarray, signs: Signs, segment: int) -> tuple[np.ndarray, np.ndarray]:
    """The guides and the limits of all those counts."""
    every = [each for value in temperatures.tolist() for row in kick_counts(value, signs, segment) for each in row]
    starts, top_bytes = np.cumsum([0, *(len(each.limits) for each in every)]), np.arange(256, dtype=np.uint32) << 24
    guides = np.empty((len(every), 2 + 256 // 4), np.int32)
    for guide, each, start in zip(guides, every, starts, strict=False):
        guide[:2] = each.least, start
        guide[2:].view(np.uint8)[:] = np.minimum(np.searchsorted(each.limits, top_bytes), 255)
    return guides, np.concatenate([each.limits for each in every]).view(np.int32)


def _poisson(mean: float) -> Poisson:
    """From ratios of neighbouring terms, so that every machine gets the same bits."""
    mode, reach = int(mean), int(8 * math.sqrt(mean)) + 16
    below = np.cumprod(np.arange(mode, max(mode - reach, 0), -1) / max(mean, 1))
    sums = np.cumsum(np.concatenate([below[::-1], [1], np.cumprod(mean / np.arange(mode + 1, mode + reach))]))
    ends = np.rint(sums / sums[-1] * 2.0**32)
    first, last = np.searchsorted(ends, [1, 2.0**32])
    return Poisson(mode - len(below) + int(first), (ends[first : last + 1] - 1).astype(np.uint32))
