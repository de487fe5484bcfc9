"""The graph of a glass, and its rows as the back ends read them."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks
from .._base.structs import aligned_zeros, round_up

MAX_SPINS = 2**24
MAX_BONDS = 2**28
_LONGEST_FIXED_ROW = 32


@dataclass(frozen=True)
class Rows:
    """For each site: itself, then the other ends of the bonds that it starts, then of those that it ends.

    Where samples have their own graphs, `neighbors` and `sources` have a row for each.
    """

    starts: np.ndarray
    lengths: np.ndarray
    neighbors: np.ndarray
    sources: np.ndarray  # each entry's place in the couplings, followed by the fields, followed by a zero
    fixed_length: int  # 0 unless all rows are equally long and short; such rows are padded to a multiple of 8

    def laid_out(self, values: np.ndarray) -> np.ndarray:
        """From (samples, couplings + fields + 1) to (samples, entries)."""
        if self.sources.ndim > 1:
            return np.take_along_axis(values, self.sources, axis=1)
        return values.take(self.sources, axis=1, mode="clip")  # clipping skips the slow check of bounds


class Graph:
    is_shared = True  # if not, it has no edges, and only the layout of its rows counts
    shape: tuple[int, ...] = ()  # of a lattice
    periodic: tuple[bool, ...] = ()
    periodic_shape: tuple[int, ...] = ()

    def __init__(self, edges: np.ndarray, n_sites: int) -> None:
        edges.flags.writeable = False
        self._edges = edges
        self.n_sites = n_sites
        self.n_bonds = len(edges)

    @property
    def edges(self) -> np.ndarray:
        return self._edges

    @cached_property
    def digest(self) -> str:
        return digest_of(np.array([self.n_sites], "<i8"), self.edges.astype("<i8"))

    @cached_property
    def rows(self) -> Rows:
        sites, bonds = np.arange(self.n_sites, dtype=np.int32), np.arange(self.n_bonds, dtype=np.int32)
        first, second = self.edges.T.astype(np.int32)
        owners = np.concatenate([sites, first, second])
        order = np.argsort(owners, kind="stable")
        lengths = np.bincount(owners)
        longest = int(lengths.max())
        fixed_length = longest if 2 < lengths.min() == longest <= _LONGEST_FIXED_ROW else 0
        strides = np.full(self.n_sites, round_up(fixed_length, 8)) if fixed_length else lengths
        starts = np.concatenate([[0], np.cumsum(strides)])
        places = np.arange(len(owners)) + np.repeat(np.cumsum(strides - lengths) - (strides - lengths), lengths)

        size = round_up(int(starts[-1]) + 16, 16)  # a vector may read past the last row
        neighbors = aligned_zeros((size,), np.int32)
        neighbors[: starts[-1]] = np.repeat(sites, strides)
        neighbors[places] = np.concatenate([sites, second, first])[order]
        sources = np.full(size, self.n_bonds + self.n_sites, np.intp)
        sources[places] = np.concatenate([self.n_bonds + sites, bonds, bonds])[order]
        return Rows(starts.astype(np.int32), lengths, neighbors, sources, fixed_length)

    @cached_property
    def lattice_lanes(self) -> np.ndarray:
        """For each lane of a periodic lattice's row: its step, the period of its axis, and 2^32 / period."""
        shape = self.periodic_shape
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        periods = [stride * side for stride, side in zip(strides, shape, strict=True)]
        steps = [0, *strides, *(period - stride for period, stride in zip(periods, strides, strict=True))]
        lanes = np.zeros((3, 32), np.int64)
        lanes[0, : len(steps)] = steps
        lanes[1] = max(self.n_sites, 3)
        lanes[1, 1 : len(steps)] = periods * 2
        lanes[2] = 2**32 // lanes[1]
        return (np.tile(lanes[:, :8], 4) if len(steps) <= 8 else lanes).astype(np.int32)  # a warp may have four rows

    @cached_property
    def colours(self) -> np.ndarray:
        """A sweep takes the sites by colour, then by number. Each has the lowest colour its earlier neighbours lack.

        A graph too small to fill the lanes gives each site its own, which is easier to compare with theory.
        """
        return np.arange(self.n_sites) if self.n_sites <= 16 else self._greedy_colours()

    def _greedy_colours(self) -> np.ndarray:
        earlier, later = np.sort(self.edges, axis=1).T
        neighbors = earlier[np.argsort(later, kind="stable")].tolist()
        colours: list[int] = []
        start = 0
        for end in np.cumsum(np.bincount(later, minlength=self.n_sites)).tolist():
            taken = 0
            for neighbor in neighbors[start:end]:
                taken |= 1 << colours[neighbor]
            colours.append((~taken & (taken + 1)).bit_length() - 1)
            start = end
        return np.array(colours)

    def coordinates(self) -> dict[str, int]:
        """What a result must know of its shape."""
        return {"n_axes": 0, "open_boundaries": 0}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "rows"}


def checked_graph(edges: Any, n_spins: Any, n_fields: int | None) -> Graph:
    """The number of sites comes from `n_spins`, else from the fields, else from the edges."""
    pairs = checks.finite_array("edges", edges)
    if pairs.size == 0:
        pairs = pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges must have shape (bonds, 2), not {pairs.shape}")
    checks.whole_number("the number of bonds", len(pairs), 0, MAX_BONDS)
    if n_spins is None:
        if n_fields is None and not len(pairs):
            raise ValueError("a graph with no bonds needs n_spins or fields")
        n_spins = max(int(pairs.max()), 0) + 1 if n_fields is None else n_fields
    n_sites = checks.whole_number("n_spins", n_spins, 1, MAX_SPINS)

    for wrong, complaint in (
        ((pairs != np.rint(pairs)).any(axis=1), "is not a pair of whole numbers"),
        (((pairs < 0) | (pairs >= n_sites)).any(axis=1), f"is out of range: the sites are 0 to {n_sites - 1}"),
        (pairs[:, 0] == pairs[:, 1], "joins a site to itself; a term on one site belongs in fields"),
    ):
        if wrong.any():
            bond = int(wrong.argmax())
            raise ValueError(f"edge {bond}, ({pairs[bond, 0]:.15g}, {pairs[bond, 1]:.15g}), {complaint}")

    pairs = pairs.astype(np.int64)
    codes = pairs.min(axis=1) * n_sites + pairs.max(axis=1)
    ordered = np.sort(codes)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        first, second = np.flatnonzero(codes == repeated[0])[:2]
        raise ValueError(
            f"edges {first} and {second} both join sites {pairs[first, 0]} and {pairs[first, 1]}; list each bond once"
        )
    return Graph(pairs, n_sites)


def sum_at_sites(edges: np.ndarray, values: np.ndarray, n_sites: int) -> np.ndarray:
    """Each bond's value, added to both its ends."""
    return np.bincount(edges.reshape(-1), np.repeat(values, 2), n_sites)


def digest_of(*arrays: np.ndarray) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
