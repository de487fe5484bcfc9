"""`read_instance`: chooses among a file's readings, and settles what its numbers mean."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base import checks
from .._base.errors import refusal
from .._base.files import AnyPath
from .._base.notices import warn
from .._model.conventions import CONVENTIONS, QUBOS, Terms, check_convention
from .._model.glass import SpinGlass, glass_from_terms
from .._model.matrices import terms_of_matrix
from .arrays import NPY_MARK, dimod_model, npy_matrix, npz_matrix
from .entries import merged_entries, site_numbers
from .formats import readings_of
from .packing import Unpacked, unpacked
from .readings import LAYOUTS, Dense, Listing, Reading, chosen
from .remarks import Remarks, remarks_in
from .text import as_text

_SYMMETRIC_SUFFIXES = (".sparse", ".qs")  # Biq Mac's and QOBLIB's


def read_instance(
    path: AnyPath,
    convention: str | None = None,
    *,
    maximize: bool = False,
    sum_repeats: bool = False,
    index: int | None = None,
    layout: str | None = None,
) -> SpinGlass:
    """A glass from a list of bonds or a matrix, in any format that the manual names, packed or not.

    Args:
        convention: "physics", "dwave", "maxcut", "qubo" or "qubo-symmetric". It is needed unless the file settles it.
        maximize: look for a QUBO's maximum.
        sum_repeats: add up all lines of a bond. Otherwise a bond listed both ways with one value counts
            once, and any other repeat is an error.
        index: which instance of a file that holds several, from 1.
        layout: for a file that can be read in two ways: "list" (a bond on every line), "header" or "matrix".

    The glass has the physics convention, so its lowest energy is the best value. `solve` answers in the file's.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a path, not {type(path).__name__}")
    if convention is not None:
        check_convention(convention, maximize)
    if index is not None:
        checks.whole_number("index", index)
    if layout is not None:
        checks.one_of("layout", layout, LAYOUTS)
    try:
        file = unpacked(Path(path))
        readings, remarks = _contents(file, layout, index)
        meaning = _Meaning(_settled(readings[0], remarks, convention), maximize, sum_repeats, remarks, file.suffix)
        return glass_from_terms(meaning.of_the_one_that_fits(readings))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {refusal(error)}") from None


def _contents(file: Unpacked, layout: str | None, index: int | None) -> tuple[list[Reading], Remarks]:
    if file.arrays is not None:
        return [npz_matrix(file.arrays, index)], Remarks()
    if file.data.startswith(NPY_MARK):
        return [npy_matrix(file.data, index)], Remarks()
    text = as_text(file.data)
    if text[:100].lstrip().startswith("{"):
        chosen(1, index)
        model, remarks = dimod_model(text)
        return [model], remarks
    remarks = remarks_in(text)
    readings = readings_of(text, layout or ("header" if remarks.convention else None), index)
    return readings[:1] if remarks.vartype else readings, remarks  # dimod writes lists


def _settled(reading: Reading, remarks: Remarks, convention: str | None) -> str:
    stated = remarks.convention or getattr(reading, "convention", None)
    if convention and stated and convention != stated and (convention, stated) != QUBOS:
        raise ValueError(f"the file says that its convention is {stated}, not {convention}")
    if not (settled := convention or stated or {"spin": "dwave", "binary": "qubo", None: None}[remarks.vartype]):
        choices = "; ".join(f"{name} {meaning}" for name, meaning in CONVENTIONS.items())
        raise ValueError(f"the file does not say what its numbers mean, so give a convention: {choices}")
    if remarks.vartype and (remarks.vartype == "binary") != (settled in QUBOS):
        fitting = "qubo" if remarks.vartype == "binary" else "dwave"
        raise ValueError(
            f"the file says that its vartype is {remarks.vartype.upper()}, so it is {fitting}, not {settled}"
        )
    if remarks.vartype == "spin" and settled == "physics":
        warn("a file with a vartype is usually dimod's, whose sign is that of the convention dwave, not physics")
    if remarks.sense == "max" and settled not in (*QUBOS, "maxcut"):
        raise ValueError(f"the file asks for a maximum, but {settled} {CONVENTIONS[settled]}")
    return settled


@dataclass(frozen=True)
class _Meaning:
    convention: str
    wants_maximum: bool
    sum_repeats: bool
    remarks: Remarks
    suffix: str

    @property
    def maximize(self) -> bool:
        return self.convention in QUBOS and (self.wants_maximum or self.remarks.sense == "max")

    def of_the_one_that_fits(self, readings: list[Reading]) -> Terms:
        fitting, failures = [], []
        for reading in readings:
            try:
                fitting.append((reading, *self._of(reading)))
            except ValueError as error:
                failures.append(refusal(error))
        if not fitting:
            raise failures[0]
        (reading, terms, notices), *others = fitting
        if failures and reading is not readings[0]:
            notices.append(f"it is read as {LAYOUTS[reading.layout]}, since otherwise {failures[0]}")
        for other, other_terms, _ in others:
            if _are_alike(terms, other_terms):
                continue
            mine, theirs = (f"{LAYOUTS[each.layout]} (--layout {each.layout})" for each in (reading, other))
            if not reading.stands:
                raise ValueError(f"it can be read as {mine} or as {theirs}; say which, in Python with layout=")
            notices.append(f"it is read as {mine}, though it could be {theirs}")
        scale, offset = self.remarks.scale, self.remarks.offset
        if (scale, offset) != (1, 0) and not self.remarks.convention:
            total = f"the sum of its terms + {offset:g}" if offset else "the sum of its terms"
            notices.append(f"as the file says, a value is {total if scale == 1 else f'{scale:g} × ({total})'}")
        for notice in filter(None, [reading.notice, *notices]):
            warn(notice)
        return dataclasses.replace(
            terms, weights=scale * terms.weights, diagonal=scale * terms.diagonal, offset=scale * offset
        )

    def _of(self, reading: Reading) -> tuple[Terms, list[str]]:
        """With the notices that go with it."""
        if isinstance(reading, Dense):
            return terms_of_matrix(reading.values, self.convention, self.maximize, reading.labels), []
        assert isinstance(reading, Listing)
        sites, sign = site_numbers(reading), self._sign_of_symmetry(reading)
        is_symmetric = self.convention == "qubo-symmetric" or bool(sign)
        # A QUBO's matrix is xᵀQx, so both of its triangles count.
        is_whole_matrix = self.convention == "qubo" and reading.matrix == "general"
        pairs, values, sums_both_ways, n_mirrored = merged_entries(reading, sites, self.sum_repeats or is_whole_matrix)
        on_site = pairs[:, 0] == pairs[:, 1]
        if self.convention == "maxcut" and on_site.any():
            row = (reading.table.values[:, 0] == reading.table.values[:, 1]).argmax()
            raise reading.table.error_at(
                row, "this is a field, which means nothing for a cut; is the convention right?"
            )
        diagonal = np.zeros(len(sites))
        diagonal[pairs[on_site, 0]] = values[on_site]
        weights = (values * (1 + (is_symmetric & ~sums_both_ways)))[~on_site]

        notices = []
        if n_mirrored and not is_symmetric:
            notices.append(f"{n_mirrored} bonds are listed in both directions with one value; each counts once")
        is_settled = self.remarks.convention or self.remarks.vartype or reading.convention or reading.matrix
        if sign and len(weights):
            notices.append(f"{sign}, so it is read as qubo-symmetric: each line off the diagonal counts twice")
        elif self.convention == "qubo" and len(weights) and not is_settled and not sums_both_ways.any():
            notices.append(
                "each line counts once. If the file lists a triangle of a symmetric matrix, as those of OR-Library, "
                "Biq Mac and QOBLIB do, its convention is qubo-symmetric"
            )
        return Terms(
            self.convention, self.maximize, reading.labels or sites, pairs[~on_site], weights, diagonal
        ), notices

    def _sign_of_symmetry(self, listing: Listing) -> str:
        """Of a file that is read as qubo. What `write_instance` wrote means what it says, whatever its name."""
        if self.convention != "qubo" or "qubo" in (self.remarks.convention, listing.convention):
            return ""
        if self.remarks.convention or listing.matrix == "symmetric":
            return "the file says that its matrix is symmetric"
        is_known = self.suffix in _SYMMETRIC_SUFFIXES and not (listing.matrix or self.remarks.vartype)
        return f"a {self.suffix} file lists one triangle of a symmetric matrix" if is_known else ""


def _are_alike(one: Terms, other: Terms) -> bool:
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in ("edges", "weights", "diagonal"))
