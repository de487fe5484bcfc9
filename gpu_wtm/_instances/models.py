"""Formats of optimization, which state their own convention: dimod's, LP, bqpjson and QPLIB."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from .._base import checks
from .._base.notices import listing
from .._model.graph import MAX_SPINS
from .arrays import loaded
from .readings import Contents, Reading
from .remarks import Remarks, remarks_in
from .table import as_number

_LP = re.compile(
    r"(?:\s*\\.*\n)*\s*(min|max)(?:imi[sz]e|imum)?(?=\s)(?=(?s:.*)^\s*end\s*$)", re.IGNORECASE | re.MULTILINE
)
_QPLIB = re.compile(r"(?:\s*[!%#].*\n)*\s*\S.*\n\s*([LDCQ][CBMIG][NBLDCQ])\b.*\n\s*(min|max)imi[sz]e.*", re.IGNORECASE)
_UNCONSTRAINED = "only problems without constraints are read. Add them to the objective as penalties"


def model_in(data: bytes, text: str, offset: float | None, notices: list[str]) -> Contents | None:
    """None if the file is of another kind."""
    if kind := re.match(rb"DIMOD(BQM|CQM|QM)", data):
        dimod = _dimod("dimod's binary format")
        model = loaded("dimod", lambda: getattr(dimod, kind[1].decode()).from_file(data))
        return _of_dimod(dimod.QM.from_bqm(model) if kind[1] == b"BQM" else model, "a model of dimod's", "min")
    if text[:100].lstrip().startswith("{"):
        return _of_json(text)
    if found := _QPLIB.match(text):
        return _of_qplib(text, found)
    if found := _LP.match(text):
        dimod, comments = _dimod("the LP format"), re.sub(r"(?m)^[^\\\n]*\\?", "# ", text)
        readings, remarks = _of_dimod(loaded("LP", lambda: dimod.lp.loads(text)), "an LP file", found[1].lower())
        return readings, remarks._replace(offset=remarks.offset + remarks_in(comments, offset, notices).offset)
    return None


def _reading(name: str, labels: Sequence[Any], linear: Any, terms: Any, is_binary: bool) -> Reading:
    """`terms` is (one, other, value), with the sites numbered from 0. Repeats add up."""
    if "\ufffd" in str(labels):
        raise ValueError("a variable's name is in an unknown code page; save the file as UTF-8")
    sites, (one, other, values) = np.arange(len(labels)), checks.finite_array("the quadratic terms", terms)
    if ((one == other) & (not is_binary)).any() or not np.isin([one, other], sites).all() or len(linear) != len(sites):
        raise ValueError("a term is on an unknown variable, or on one spin twice")
    places = [np.append(sites, pick(one, other)).astype(np.int64) for pick in (np.minimum, np.maximum)]
    matrix = scipy.sparse.coo_array(
        (np.append(checks.finite_array("the linear terms", linear), values), places), (len(sites),) * 2
    )
    own = None if list(labels) == sites.tolist() else labels
    return Reading(matrix, format=name, convention="qubo" if is_binary else "dwave", labels=own)


def _dimod(name: str) -> Any:
    try:
        import dimod
    except ImportError:
        raise ValueError(f"it is in {name}, which needs dimod: pip install dimod (the extra 'dimod')") from None
    return dimod


def _of_dimod(model: Any, name: str, sense: str) -> Contents:
    if constraints := getattr(model, "constraints", None):
        raise ValueError(f"it is {name} with the constraints {listing(map(str, constraints))}; {_UNCONSTRAINED}")
    labels, objective, sign = list(model.variables), getattr(model, "objective", model), -1 if sense == "max" else 1
    ranges = {each: (model.lower_bound(each), model.upper_bound(each), model.vartype(each).name) for each in labels}
    others = [str(label) for label, each in ranges.items() if each not in ((0, 1, "BINARY"), (0, 1, "INTEGER"))]
    if others and {kind for *_, kind in ranges.values()} != {"SPIN"}:
        raise ValueError(f"it is {name} in which {listing(others)} must be binary and free of bounds, but is not")
    place, linear = {label: number for number, label in enumerate(labels)}, dict(objective.linear)
    terms = [(place[one], place[other], sign * value) for one, other, value in objective.iter_quadratic()]
    fields = [sign * linear.get(label, 0) for label in labels]  # dimod turns a maximum into a minimum
    reading = _reading(name, labels, fields, np.reshape(terms, (-1, 3)).T, not others)
    return [reading], Remarks(sense=sense, offset=checks.real_number("offset", sign * float(objective.offset)))


def _of_json(text: str) -> Contents:
    model = loaded("JSON", lambda: json.loads(text))
    if "variable_domain" in model:
        return loaded("bqpjson", lambda: _of_bqpjson(model))
    if model.get("type") == "BinaryQuadraticModel":
        return loaded("dimod", lambda: _of_serializable(model))
    kind = "it is networkx's node-link JSON; " * ("nodes" in model)
    raise ValueError(f"{kind}the only JSON that is read is bqpjson, and dimod's BinaryQuadraticModel.to_serializable()")


def _of_serializable(model: dict[str, Any]) -> Contents:
    """Its vartype, like that of a COO file, leaves the sign to the user."""
    labels, vartype = list(map(_hashable, model["variable_labels"])), model["variable_type"].lower()
    terms = [model[f"quadratic_{part}"] for part in ("head", "tail", "biases")]
    reading = _reading("dimod's JSON", labels, model["linear_biases"], terms, {"spin": False, "binary": True}[vartype])
    return [reading._replace(convention=None)], Remarks(
        vartype=vartype, offset=checks.real_number("offset", model["offset"])
    )


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label


def _of_bqpjson(model: dict[str, Any]) -> Contents:
    place, linear = {label: k for k, label in enumerate(model["variable_ids"])}, np.zeros(len(model["variable_ids"]))
    for term in model["linear_terms"]:
        linear[place[term["id"]]] += term["coeff"]
    terms = [(place[each["id_tail"]], place[each["id_head"]], each["coeff"]) for each in model["quadratic_terms"]]
    is_binary = {"spin": False, "boolean": True}[model["variable_domain"]]
    offset, scale = checks.real_number("offset", model["offset"]), checks.positive_number("scale", model["scale"])
    reading = _reading("bqpjson", list(place), linear, np.reshape(terms, (-1, 3)).T, is_binary)
    return [reading], Remarks(offset=offset, scale=scale)


def _of_qplib(text: str, top: re.Match[str]) -> Contents:
    """The objective is ½ Σ Q x x over the listed terms, + Σ b x + q. Starting values and names follow, unread."""
    objective, variables, constraints = tuple(kind := top[1].upper())
    if constraints not in "NB" or variables != "B":
        cause = f"has constraints; {_UNCONSTRAINED}" if constraints not in "NB" else "has variables that are not binary"
        raise ValueError(f"it is a QPLIB problem of the type {kind}, which {cause}")
    numbered = enumerate(text[top.end() :].split("\n"), text.count("\n", 0, top.end()) + 1)
    lines = ((number, line.split()) for number, line in numbered if line.strip()[:1] not in ("", "!", "%", "#"))

    def row(n_whole: int, n_real: int, least: int = 0, most: float = np.inf) -> list[Any]:
        number, words = next(lines, (text.count("\n") + 1, []))
        values = [as_number(word) for word in words[: n_whole + n_real]]  # a remark may follow
        is_whole = all(each.is_integer() and least <= each <= most for each in values[:n_whole])
        if len(values) < n_whole + n_real or not is_whole or not np.isfinite(values).all():
            raise ValueError(f"line {number}: this is not what QPLIB has here; is the file truncated or damaged?")
        return [*map(int, values[:n_whole]), *values[n_whole:]]

    (side,) = row(1, 0, 1, MAX_SPINS)
    terms = np.reshape([row(2, 1, 1, side) for _ in range(0 if objective == "L" else row(1, 0)[0])], (-1, 3))
    linear = np.full(side, row(0, 1)[0])
    for site, value in (row(1, 1, 1, side) for _ in range(row(1, 0)[0])):
        linear[site - 1] = value
    reading = _reading("QPLIB", range(1, side + 1), linear, ((terms - [1, 1, 0]) / [1, 1, 2]).T, True)
    return [reading], Remarks(sense=top[2].lower(), offset=row(0, 1)[0])
