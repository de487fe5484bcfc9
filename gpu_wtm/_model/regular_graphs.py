"""Random regular graphs without loops or double bonds, many at once.

The ends of all bonds are paired at random. Where that is affordable, a pairing with a flaw is thrown away, which gives
every graph the same chance. Otherwise each flawed bond swaps ends with a random other one, which does so as N grows.
"""

import math

import numpy as np

from .._base.random import Stream, leading_numbers, philox
from .generated import GRAPH

_MOST_EXACT_SITES, _MOST_EXACT_ENDS = 64, 25_000  # the latter counts those of the pairings thrown away
_PATIENCE = 50  # every so many rounds any swap is taken, in case a flaw has no good one


def regular_graphs(n_sites: int, degree: int, seed: int, samples: np.ndarray) -> np.ndarray:
    """(samples, bonds, 2), in order."""
    if 2 * degree >= n_sites:  # the complement is the sparser
        absent = regular_graphs(n_sites, n_sites - 1 - degree, seed, samples)
        present = np.triu(np.ones((len(samples), n_sites, n_sites), bool), 1)
        present[np.arange(len(samples))[:, None], absent[..., 0], absent[..., 1]] = False
        return np.argwhere(present)[:, 1:].reshape(len(samples), -1, 2)
    if degree == 0:
        return np.zeros((len(samples), 0, 2), np.int64)
    pairs = _pairings(n_sites, degree, seed, samples, 0)
    is_exact = n_sites <= _MOST_EXACT_SITES and (degree**2 - 1) / 4 < math.log(_MOST_EXACT_ENDS / (n_sites * degree))
    flawed, turn = np.arange(len(samples)), 0
    while (flawed := flawed[(flaws := _flaws(pairs[flawed], n_sites)).any(axis=1)]).size:
        turn += 1
        if is_exact:
            pairs[flawed] = _pairings(n_sites, degree, seed, samples[flawed], turn)
        else:
            pairs[flawed] = _swapped(pairs[flawed], flaws[flaws.any(axis=1)], n_sites, seed, samples[flawed], turn)
    return np.stack(np.divmod(np.sort(_codes(pairs, n_sites)), n_sites), axis=-1)


def _pairings(n_sites: int, degree: int, seed: int, samples: np.ndarray, turn: int) -> np.ndarray:
    keys = leading_numbers(seed, Stream.DISORDER, samples, GRAPH + turn, n_sites * degree)
    owners = np.sort(keys.astype(np.int64) << 24 | np.arange(n_sites * degree) // degree) & (2**24 - 1)
    return owners.reshape(len(samples), -1, 2)


def _codes(pairs: np.ndarray, n_sites: int) -> np.ndarray:
    return np.minimum(pairs[..., 0], pairs[..., 1]) * n_sites + np.maximum(pairs[..., 0], pairs[..., 1])


def _flaws(pairs: np.ndarray, n_sites: int) -> np.ndarray:
    """Loops, and each bond that repeats an earlier one."""
    codes = _codes(pairs, n_sites)
    order = np.argsort(codes, axis=1, kind="stable")
    repeats = np.zeros(codes.shape, bool)
    np.put_along_axis(repeats, order[:, 1:], np.diff(np.take_along_axis(codes, order, 1)) == 0, 1)
    return repeats | (pairs[..., 0] == pairs[..., 1])


def _swapped(
    pairs: np.ndarray, flaws: np.ndarray, n_sites: int, seed: int, samples: np.ndarray, turn: int
) -> np.ndarray:
    n_bonds, (graph, bond) = pairs.shape[1], np.nonzero(flaws)
    random = philox((bond, Stream.DISORDER << 24, samples[graph], GRAPH + turn), seed)[0]
    partner, end = np.divmod(random.astype(np.int64) * (2 * n_bonds) >> 32, 2)
    first = np.column_stack([pairs[graph, bond, 0], pairs[graph, partner, end]])
    second = np.column_stack([pairs[graph, bond, 1], pairs[graph, partner, 1 - end]])

    present = np.sort(_codes(pairs, n_sites) + np.arange(len(pairs))[:, None] * n_sites**2, axis=None)
    is_good = ~flaws[graph, partner]
    for new in (first, second) if turn % _PATIENCE else ():
        codes = _codes(new, n_sites) + graph * n_sites**2
        is_good &= (new[:, 0] != new[:, 1]) & (present.take(np.searchsorted(present, codes), mode="clip") != codes)
    good = np.flatnonzero(is_good)
    good = good[np.unique((graph * n_bonds + partner)[good], return_index=True)[1]]  # a partner serves once
    pairs[graph[good], bond[good]], pairs[graph[good], partner[good]] = first[good], second[good]
    return pairs
