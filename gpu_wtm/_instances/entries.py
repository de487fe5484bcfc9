"""From the rows of a list to one value for each bond and field."""

from typing import NamedTuple

import numpy as np

from .._model.graph import MAX_SPINS
from .readings import Listing


class Entries(NamedTuple):
    pairs: np.ndarray
    values: np.ndarray
    sums_both_ways: np.ndarray  # where the value adds up lines in both directions
    n_mirrored: int  # bonds that are listed in both directions, and count once


def site_numbers(listing: Listing) -> range:
    """They start at 0 if the format says so or a site 0 appears, and otherwise at 1."""
    table, header = listing.table, listing.header
    numbers = table.values[:, :2]
    if header and len(numbers) < (header.n_entries or 0):
        last = table.lines_of([-1])[0] if len(numbers) else header.line
        raise ValueError(
            f"line {header.line}: the header promises {header.n_entries} entries, but there are {len(numbers)}, "
            f"ending at line {last}; is the file truncated?{header.hint.removeprefix('.')}"
        )
    first = int(not (numbers == 0).any()) if listing.first_site is None else listing.first_site
    last = first + (header.n_sites if header else MAX_SPINS) - 1
    source = f"the header on line {header.line}" if header else "the limit"
    for wrong, complaint in (
        (numbers != np.rint(numbers), "is not a whole number"),
        (
            (numbers < first) | (numbers > last),
            f"is outside {first} to {last}, which {source} allows{header.hint if header else ''}",
        ),
    ):
        if wrong.any():
            raise table.error_at(wrong.any(axis=1).argmax(), f"site {numbers[wrong][0]:.15g} {complaint}")
    return range(first, (last if header else int(numbers.max())) + 1)


def merged_entries(listing: Listing, sites: range, sum_repeats: bool) -> Entries:
    """In the order of first appearance."""
    table, header = listing.table, listing.header
    pairs, values = table.values[:, :2].astype(np.int64) - sites.start, table.values[:, 2]
    codes = np.minimum(*pairs.T) * len(sites) + np.maximum(*pairs.T)
    _, firsts, group, counts = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)

    # Headers differ in whether they count fields, and bonds listed both ways.
    is_bond = pairs[:, 0] != pairs[:, 1]
    repeats = np.flatnonzero(firsts[group] != np.arange(len(group)))
    originals = firsts[group[repeats]]
    mirrored = (pairs[repeats, 0] != pairs[originals, 0]) & (values[repeats] == values[originals])
    mirrored &= counts[group[repeats]] == 2
    if not sum_repeats and not mirrored.all():
        row = repeats[mirrored.argmin()]
        lines = table.lines_of(np.flatnonzero(group == group[row])[:5])
        first, second = pairs[row] + sites.start
        what = f"the field on site {first}" if first == second else f"the bond {first}-{second}"
        raise ValueError(
            f"lines {' and '.join(map(str, lines))} each give {what}; keep one, or ask for their sum "
            "(--sum-repeats, or sum_repeats=True)"
        )
    both_ways = int(mirrored.sum())
    totals = {total - twice for total in (len(pairs), int(is_bond.sum())) for twice in (0, both_ways)}
    if header and header.n_entries is not None and header.n_entries not in totals:
        complaint = f"the header on line {header.line} promises {header.n_entries} entries, but there are {len(pairs)}"
        raise table.error_at(header.n_entries, complaint + header.hint)

    order = np.sort(firsts)
    sums_both_ways = np.zeros(len(firsts), bool)
    if not sum_repeats:
        return Entries(pairs[order], values[order], sums_both_ways, both_ways)
    sums_both_ways[group[repeats[pairs[repeats, 0] != pairs[originals, 0]]]] = True
    return Entries(pairs[order], np.bincount(group, values)[group[order]], sums_both_ways[group[order]], 0)
