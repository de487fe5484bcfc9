"""`read_instance`: from a file's entries to one term for each bond and field."""

import os
import warnings
from pathlib import Path

import numpy as np

from .._base.files import AnyPath
from .._model.conventions import CONVENTIONS, Terms, check_convention
from .._model.glass import SpinGlass, glass_from_terms
from .._model.graph import MAX_SPINS
from .formats import Listing, parse
from .text import read_text


def read_instance(
    path: AnyPath, convention: str | None = None, *, maximize: bool = False, sum_repeats: bool = False
) -> SpinGlass:
    """A glass from an `i j J` list, or a Gset, Biq Mac, DIMACS, Matrix Market or .qubo file, gzipped or not.

    Args:
        convention: "physics", "dwave", "maxcut" or "qubo". It is needed unless the file settles it.
        maximize: look for a QUBO's maximum.
        sum_repeats: add up all lines of a bond. Otherwise a bond listed both ways with one value counts
            once, and any other repeat is an error.

    The glass has the physics convention, so its lowest energy is the best value. `solve` answers in the file's.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a path, not {type(path).__name__}")
    if convention is not None:
        check_convention(convention, maximize)
    try:
        listing = parse(read_text(Path(path)))
        convention = _settled(listing, convention)
        sites = _site_numbers(listing)
        pairs, values = _merged_entries(listing, sites, sum_repeats)
        on_site = pairs[:, 0] == pairs[:, 1]
        if convention == "maxcut" and on_site.any():
            row = (listing.table.values[:, 0] == listing.table.values[:, 1]).argmax()
            raise listing.table.error_at(
                row, "this is a field, which means nothing for a cut; is the convention right?"
            )
        diagonal = np.zeros(len(sites))
        diagonal[pairs[on_site, 0]] = values[on_site]
        maximize = convention == "qubo" and (maximize or listing.maximize)
        return glass_from_terms(Terms(convention, maximize, sites, pairs[~on_site], values[~on_site], diagonal))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _settled(listing: Listing, convention: str | None) -> str:
    if convention and listing.convention and convention != listing.convention:
        raise ValueError(f"the file says that its convention is {listing.convention}, not {convention}")
    if settled := convention or listing.convention:
        return settled
    choices = "; ".join(f"{name} {meaning}" for name, meaning in CONVENTIONS.items())
    raise ValueError(f"the file does not say what its numbers mean, so give a convention: {choices}")


def _site_numbers(listing: Listing) -> range:
    """They start at 0 if the format says so or a site 0 appears, and otherwise at 1."""
    table, header = listing.table, listing.header
    numbers = table.values[:, :2]
    if header and len(numbers) < header.n_entries:
        last = table.lines_of([-1])[0] if len(numbers) else header.line
        raise ValueError(
            f"line {header.line}: the header promises {header.n_entries} entries, but there are {len(numbers)}, "
            f"ending at line {last}; is the file truncated?"
        )
    first = int(not (numbers == 0).any()) if listing.first_site is None else listing.first_site
    last = first + (header.n_sites if header else MAX_SPINS) - 1
    source = f"the header on line {header.line}" if header else "the limit"
    for wrong, complaint in (
        (numbers != np.rint(numbers), "is not a whole number"),
        ((numbers < first) | (numbers > last), f"is outside {first} to {last}, which {source} allows"),
    ):
        if wrong.any():
            raise table.error_at(wrong.any(axis=1).argmax(), f"site {numbers[wrong][0]:.15g} {complaint}")
    return range(first, (last if header else int(numbers.max())) + 1)


def _merged_entries(listing: Listing, sites: range, sum_repeats: bool) -> tuple[np.ndarray, np.ndarray]:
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
    if header and header.n_entries not in totals:
        complaint = f"the header on line {header.line} promises {header.n_entries} entries, but there are {len(pairs)}"
        raise table.error_at(header.n_entries, complaint)

    order = np.sort(firsts)
    if sum_repeats:
        return pairs[order], np.bincount(group, values)[group[order]]
    if both_ways:
        warnings.warn(f"{both_ways} bonds are listed in both directions with one value; each counts once", stacklevel=3)
    return pairs[order], values[order]
