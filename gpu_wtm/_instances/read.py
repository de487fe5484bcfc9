"""`read_instance`: chooses among a file's readings, and settles what its numbers mean."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import refusal
from .._base.files import AnyPath
from .._base.notices import warn
from .._model.conventions import CONVENTIONS, QUBOS, Terms, check_convention
from .._model.glass import SpinGlass, glass_from_terms
from .._model.matrices import terms_of_matrix
from .arrays import arrays_in, reading_of_arrays
from .bonds import terms_of_list
from .foreign import refuse_if_foreign
from .formats import readings_of
from .models import model_in
from .packing import Unpacked, as_text, unpacked
from .readings import LAYOUTS, Contents, Reading, chosen
from .remarks import OWN_MARK, Remarks, remarks_in

_SYMMETRIC_SUFFIXES = (".sparse", ".qs")  # Biq Mac's and QOBLIB's


def read_instance(
    path: AnyPath,
    convention: str | None = None,
    *,
    maximize: bool = False,
    sum_repeats: bool = False,
    index: int | None = None,
    layout: str | None = None,
    offset: float | None = None,
) -> SpinGlass:
    """Reads one problem from a file. The format is recognised from the content, also inside gzip, xz, bz2 or zip.

    The manual's page on instances lists the formats. A warning tells of any line that could have been read in another
    way.

    Args:
        path: the file. It may hold up to 512 MiB after unpacking.
        convention: what the numbers mean: "physics", "dwave", "maxcut", "qubo" or "qubo-symmetric". It is needed unless
            the file states it.
        maximize: whether to look for the maximum of a QUBO.
        sum_repeats: whether to add up all the lines of one bond. Otherwise a bond that is listed both ways with one
            value counts once, and any other repeat is an error.
        index: which problem to take from a file that holds several, counted from 1.
        layout: for a file that can be read in two ways. "list" has a bond on every line, "header" has the counts on its
            first line, and "matrix" is a dense matrix.
        offset: a constant that is added to every value, in place of any that the file states.

    Returns:
        A glass of one sample, whose lowest energy is the best value. `simulate` reports its energies, and `solve`
        answers in the convention of the file.

    Examples:
        >>> import gpu_wtm as gw
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ring.txt")
        ...     _ = path.write_text("4 4\\n1 2 1\\n2 3 1\\n3 4 1\\n4 1 1\\n")
        ...     gw.read_instance(path, "maxcut")
        <SpinGlass: 4 spins, 4 bonds, samples 0:1>
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a path, not {type(path).__name__}")
    if convention is not None:
        check_convention(convention, maximize)
    index = None if index is None else checks.whole_number("index", index)
    layout = None if layout is None else checks.one_of("layout", layout, LAYOUTS)
    offset = None if offset is None else checks.real_number("offset", offset)
    try:
        file, notices = unpacked(Path(path)), list[str]()
        readings, remarks = _contents(file, layout, index, offset, notices)
        settled = _settled(readings[0], remarks, convention)
        maximize = settled in QUBOS and (maximize or remarks.sense == "max")
        sign = _sign_of_symmetry(readings[0], remarks, file.suffix) * (settled == "qubo")
        terms = _terms(readings, "qubo-symmetric" if sign else settled, maximize, sum_repeats, notices)
        if sign and len(terms.edges):
            notices.append(f"{sign}, so it is read as qubo-symmetric: each line off the diagonal counts twice")
        scale, stated = remarks.scale, remarks.offset * (offset is None)
        if (scale, stated) != (1, 0) and not remarks.convention:
            total = f"the sum of its terms + {stated:g}" if stated else "the sum of its terms"
            notices.append(f"as the file says, a value is {total if scale == 1 else f'{scale:g} × ({total})'}")
        if maximize and remarks.sense == "min":
            notices.append("the file asks for a minimum, but the maximum is sought")
        for notice in notices:
            warn(notice)
        terms = replace(terms, convention=settled, weights=scale * terms.weights, diagonal=scale * terms.diagonal)
        return glass_from_terms(replace(terms, offset=offset or scale * stated))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {refusal(error)}") from None


def _contents(file: Unpacked, layout: Any, index: int | None, offset: float | None, notices: list[str]) -> Contents:
    refuse_if_foreign(file.data)
    if (arrays := arrays_in(file)) is not None:
        return reading_of_arrays(arrays, index)
    if model := model_in(file.data, text := as_text(file.data), offset, notices):
        return [model][chosen(1, index)]
    refuse_if_foreign(text)
    readings, text = readings_of(text, layout or (OWN_MARK.search(text, 0, 1000) and "header"), index, notices)
    remarks = remarks_in(text, offset, notices)
    if remarks.vartype or remarks.convention:  # a program wrote it, so there is one reading
        readings = [readings[0]._replace(format=readings[0].format or LAYOUTS[readings[0].layout])]
    return readings, remarks


def _settled(reading: Reading, remarks: Remarks, convention: str | None) -> str:
    stated = remarks.convention or reading.convention
    if convention and stated and convention != stated and (convention, stated) != QUBOS:
        raise ValueError(f"the file says that its convention is {stated}, not {convention}")
    if not (settled := convention or stated or {"spin": "dwave", "binary": "qubo", None: None}[remarks.vartype]):
        choices = "; ".join(f"{name} {meaning}" for name, meaning in CONVENTIONS.items())
        raise ValueError(f"the file does not say what its numbers mean, so give a convention: {choices}")
    if remarks.vartype and (remarks.vartype == "binary") != (settled in QUBOS):
        fitting = "qubo" if remarks.vartype == "binary" else "dwave"
        raise ValueError(f"its vartype is {remarks.vartype.upper()}, so its convention is {fitting}, not {settled}")
    if remarks.vartype == "spin" and settled == "physics":
        warn("a file with a vartype is usually dimod's, whose sign is that of the convention dwave, not physics")
    if remarks.sense == "max" and settled not in (*QUBOS, "maxcut"):
        raise ValueError(f"the file asks for a maximum, but {settled} {CONVENTIONS[settled]}")
    return settled


def _sign_of_symmetry(reading: Reading, remarks: Remarks, suffix: str) -> str:
    """Of a list that is read as qubo. What `write_instance` wrote means what it says, whatever its name."""
    if remarks.convention == "qubo-symmetric" or (reading.matrix == "symmetric" and not remarks.convention):
        return "the file says that its matrix is symmetric"
    is_known = suffix in _SYMMETRIC_SUFFIXES and not (reading.format or reading.layout == "matrix")
    return f"a {suffix} file lists one triangle of a symmetric matrix" * is_known


def _terms(readings: list[Reading], convention: str, maximize: bool, sum_repeats: bool, notices: list[str]) -> Terms:
    """Of the one reading that fits."""
    fitting, failures = [], []
    for reading in readings:
        try:
            own: list[str] = []
            if reading.layout == "matrix":
                terms = terms_of_matrix(reading.values, convention, maximize, reading.labels)
            else:
                is_whole = convention == "qubo" and reading.matrix == "general"  # xᵀQx counts both triangles
                terms = terms_of_list(reading, convention, maximize, sum_repeats or is_whole, own)
            fitting.append((reading, terms, own))
        except ValueError as error:
            failures.append(refusal(error))
    if not fitting:
        raise failures[0]
    (reading, terms, own), *others = fitting
    if reading is not readings[0]:
        notices.append(f"it is read as {LAYOUTS[reading.layout]}, since otherwise {failures[0]}")
    for other, theirs, _ in others:
        if not all(np.array_equal(vars(terms)[name], vars(theirs)[name]) for name in ("edges", "weights", "diagonal")):
            one, another = (f"{LAYOUTS[each.layout]} (--layout {each.layout})" for each in (reading, other))
            if not reading.is_usual:
                raise ValueError(f"it can be read as {one} or as {another}; say which, in Python with layout=")
            notices.append(f"it is read as {one}, though it could be {another}")
    notices += own
    return replace(terms, read_as=reading.format or LAYOUTS[reading.layout])
