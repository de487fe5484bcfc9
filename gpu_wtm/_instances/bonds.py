"""From the rows of a list to one value for each bond and field."""

import numpy as np

from .._model.conventions import Terms
from .._model.graph import MAX_SPINS
from .readings import Reading
from .table import Table


def terms_of_list(reading: Reading, convention: str, maximize: bool, sum_repeats: bool, notices: list[str]) -> Terms:
    """The bonds are in the order of their first lines."""
    table, header, sites = reading.values, reading.header, _site_numbers(reading)
    pairs, values = table.values[:, :2].astype(np.int64) - sites.start, table.values[:, 2]
    is_bond = pairs[:, 0] != pairs[:, 1]
    if convention == "maxcut" and not is_bond.all():
        raise table.error_at(
            is_bond.argmin(), "this is a field, which means nothing for a cut; is the convention right?"
        )
    codes = np.minimum(*pairs.T) * len(sites) + np.maximum(*pairs.T)
    _, firsts, group, counts = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
    repeats = np.flatnonzero(firsts[group] != np.arange(len(group)))
    is_reversed = pairs[repeats, 0] != pairs[originals := firsts[group[repeats]], 0]
    is_mirrored = is_reversed & (values[repeats] == values[originals]) & (counts[group[repeats]] == 2)
    if not sum_repeats and not is_mirrored.all():
        first, second = pairs[row := repeats[is_mirrored.argmin()]] + sites.start
        lines = " and ".join(map(str, table.lines_of(np.flatnonzero(group == group[row])[:5])))
        what = f"the field on site {first}" if first == second else f"the bond {first}-{second}"
        raise ValueError(f"lines {lines} each give {what}; keep one, or give --sum-repeats (sum_repeats=True)")
    # Headers differ in whether they count fields, and bonds listed both ways.
    totals = {total - twice for total in (len(pairs), is_bond.sum()) for twice in (0, is_mirrored.sum())}
    if header and header.n_entries not in (None, *totals):
        complaint = f"the header on line {header.line} promises {header.n_entries} entries, but there are {len(pairs)}"
        raise table.error_at(header.n_entries, f"{complaint}.{header.hint}")

    is_doubled = is_bond & (convention == "qubo-symmetric")
    if sum_repeats:
        values, is_doubled[originals[is_reversed]] = np.bincount(group, values)[group], False
    elif len(repeats) and convention != "qubo-symmetric":
        notices.append(f"{len(repeats)} bonds are listed in both directions with one value; each counts once")
    if convention == "qubo" and is_bond.any() and not reading.format and not (sum_repeats and is_reversed.any()):
        notices.append(
            "each line counts once. If the file lists a triangle of a symmetric matrix, as those of OR-Library, "
            "Biq Mac and QOBLIB do, its convention is qubo-symmetric"
        )
    bonds, fields, diagonal = np.sort(firsts[is_bond[firsts]]), firsts[~is_bond[firsts]], np.zeros(len(sites))
    diagonal[pairs[fields, 0]] = values[fields]
    weights = values[bonds] * (1 + is_doubled[bonds])
    return Terms(convention, maximize, reading.labels or sites, pairs[bonds], weights, diagonal)


def _site_numbers(reading: Reading) -> range:
    """They start at 0 if the format says so or a site 0 appears, and otherwise at 1."""
    table: Table = reading.values
    numbers, header = table.values[:, :2], reading.header
    if header and len(numbers) < (header.n_entries or 0):
        raise ValueError(
            f"line {header.line}: the header promises {header.n_entries} entries, but there are {len(numbers)}, ending "
            f"at line {table.lines_of([-1])[0] if len(numbers) else header.line}; is the file truncated?{header.hint}"
        )
    first = int(not (numbers == 0).any()) if reading.first_site is None else reading.first_site
    last = first + (header.n_sites if header else MAX_SPINS) - 1
    source = f"the header on line {header.line} allows.{header.hint}" if header else "the limit allows"
    for wrong, complaint in (
        (numbers != np.rint(numbers), "is not a whole number"),
        ((numbers < first) | (numbers > last), f"is outside {first} to {last}, which {source}"),
    ):
        if wrong.any():
            raise table.error_at(wrong.any(axis=1).argmax(), f"site {numbers[wrong][0]:.15g} {complaint}")
    return range(first, (last if header else int(numbers.max())) + 1)
