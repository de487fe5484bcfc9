"""Couplings of +J, -J or 0, and their tables for multispin coding. kernels/multispin/lattice.h reads those."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base.structs import aligned_zeros, packed_size, round_up
from .graph import Graph
from .model import Model

MOST_BONDS = 8  # at a site


class Signs(NamedTuple):
    strength: float  # J
    degree: int  # slots for bonds at each site, an even number
    is_plain: bool  # no coupling is 0, and every site has an even number of bonds

    @property
    def bits_a_site(self) -> int:
        return self.degree if self.is_plain else 2 * self.degree + 2


class Unfit(ValueError):
    """Says why a job cannot be run at one bit a spin."""


def signs_of(model: Model) -> Signs:
    graph = model.graph
    if not graph.is_shared:
        raise Unfit("each sample has a graph of its own")
    if model.disorder.has_fields():
        raise Unfit("the sites have fields")
    sizes = model.disorder.coupling_sizes()
    if len(strengths := sizes[sizes > 0]) > 1:
        raise Unfit("the couplings are not all +J, -J or 0")
    if (degrees := graph.rows.lengths - 1).max() > MOST_BONDS:
        raise Unfit(f"site {degrees.argmax()} has {degrees.max()} bonds, and the limit is {MOST_BONDS}")
    is_plain = bool(sizes.all()) and not (degrees % 2).any()
    return Signs(float(strengths[0]) if len(strengths) else 1.0, max(round_up(int(degrees.max()), 2), 2), is_plain)


def has_signs(model: Model) -> bool:
    try:
        return bool(signs_of(model))
    except Unfit:
        return False


class Slots(NamedTuple):
    """A site's place is its number in the order of a sweep. An empty slot leads to the site itself."""

    places: np.ndarray  # of each site
    neighbor_offsets: np.ndarray  # (place, slot): four times its place
    bonds: np.ndarray  # (place, slot): its number, or the number of bonds if it is empty


@lru_cache(maxsize=1)
def slots_of(graph: Graph) -> Slots:
    rows, order = graph.rows, np.argsort(graph.colours, kind="stable")
    places = np.empty(graph.n_sites, np.int32)
    places[order] = np.arange(graph.n_sites)
    slots = np.arange(1, MOST_BONDS + 1, dtype=np.int32)
    entries = rows.starts[order, None] + slots * (slots < rows.lengths[order, None])
    neighbor_offsets = aligned_zeros(entries.shape, np.int32)
    neighbor_offsets[...] = 4 * places[rows.neighbors[entries]]
    return Slots(places, neighbor_offsets, np.minimum(rows.sources[entries], graph.n_bonds).astype(np.int32))


def table_size(graph: Graph, signs: Signs) -> int:
    return packed_size(graph.n_sites * signs.bits_a_site)


def packed_bonds(graph: Graph, signs: Signs, couplings: np.ndarray) -> np.ndarray:
    """A string of bits for each sample."""
    values = np.zeros((len(couplings), graph.n_bonds + 1), np.int8)
    values[:, :-1] = (couplings == signs.strength).view(np.int8) - (couplings == -signs.strength).view(np.int8)
    if np.count_nonzero(values) < (couplings.size if signs.is_plain else np.count_nonzero(couplings)):
        raise ValueError("the function for the couplings gives a rare value other than ±J, so leave out multispin=True")
    values = values.take(slots_of(graph).bonds[:, : signs.degree], axis=1, mode="clip")
    bits = values < 0
    if not (signs.is_plain and values.all()):
        is_odd = np.logical_xor.accumulate(values == 0, axis=-1)
        bits |= (values == 0) & ~is_odd
        if not signs.is_plain:
            bits = np.concatenate([bits, values != 0, is_odd[..., [-1, -1]]], axis=-1)
    strings = np.zeros((len(couplings), 4 * table_size(graph, signs)), np.uint8)
    packed = np.packbits(bits.reshape(len(couplings), -1), axis=1, bitorder="little")
    strings[:, : packed.shape[1]] = packed
    return strings.view("<i4")
