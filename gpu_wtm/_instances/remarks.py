"""Comments that change the problem. One that says nothing else is honoured, and an unclear one is never passed over."""

import itertools
import math
import re
from typing import Any, NamedTuple

from .._base.notices import listing
from .table import as_number

OWN_MARK = re.compile(r"gpu_wtm convention: ([\w-]+)( maximize)?")

_KEYS = {"offset": "offset", "const": "offset", "constant": "offset", "shift": "offset", "scale": "scale"}
_KEYS |= {"vartype": "vartype", "domain": "vartype", "sense": "sense"}
_FILLERS = re.compile(
    "the|an?|of|in|for|to|is|was|has|equals?|be|add(ed|itive)?|term|value|factor|obj(ective)?|function|cost|energy|"
    "hamiltonian|qubo|ising|model|problem|global|total|overall"
)
_WORD = re.compile(r"[-+]?\.?\d(?:[\w.+-]*\w)?(?:,\d+)?|objective|energy|global|constant|[a-z]+")
_LEAD = re.compile(r"^[\s\"]*c\b|^[^#%!/]*(?:[#%!]+|//)")
_CHOICES = {
    "vartype": {"spin": "spin", "binary": "binary", "ising": "spin", "bool": "binary", "boolean": "binary"},
    "sense": {"min": "min", "minimize": "min", "minimise": "min", "max": "max", "maximize": "max", "maximise": "max"},
}
_ASK = "give it with --offset X (offset= in Python), or 0 if there is none"


class Remarks(NamedTuple):
    """A value is scale × (the sum of the terms + offset)."""

    convention: str | None = None  # that `write_instance` noted
    vartype: str | None = None
    sense: str | None = None
    offset: float = 0.0
    scale: float = 1.0


def remarks_in(text: str, given_offset: float | None, notices: list[str]) -> Remarks:
    """A given offset settles all that the comments say of one."""
    text, doubts = text.lower(), []
    mark = OWN_MARK.search(text, 0, 1000)
    found: dict[str, Any] = {"convention": mark[1], "sense": "max" if mark[2] else None} if mark else {}
    for start in sorted({text.rfind("\n", 0, each.start()) + 1 for key in _KEYS for each in re.finditer(key, text)}):
        comment = _LEAD.sub("", text[start : start + 1000].partition("\n")[0], count=1).strip(' \t,;"')
        words = [_KEYS.get(word, word) for word in _WORD.findall(comment) if not _FILLERS.fullmatch(word)]
        words = [word for word, _ in itertools.groupby(words)]  # as in "constant offset"
        is_alone, where = (
            len(words) % 2 == 0 and set(words[::2]) <= set(_KEYS),
            f"line {text.count(chr(10), 0, start) + 1}",
        )
        for place, name in enumerate(words):
            if name not in _KEYS or (name == "offset" and given_offset is not None):
                continue
            word = "".join(words[place + 1 : place + 2])
            value: Any = _CHOICES[name].get(word) if name in _CHOICES else _number(word)
            if value is not None and (is_alone or name in _CHOICES):
                if name == "scale" and value <= 0:
                    raise ValueError(f"{where}: the scale must be positive, not {word}")
                if found.setdefault(name, value) != value:
                    raise ValueError(f"{where}: the {name} is given as both {found[name]} and {value}")
            elif value is None and place == 0 and word and re.match(r"(?!domain)[a-z_ ]+[:=]", comment) and is_alone:
                raise ValueError(
                    f"{where}: the comment sets the {name} to {word!r}, which is not understood"
                    + f"; {_ASK}" * (name == "offset")
                )
            elif name not in _CHOICES and value != (name == "scale") and not {*words[:place][-1:]} & {"no", "without"}:
                is_stated = name == "offset" and re.search(r"offset|^(the )?constant\W+\d|constant[ _]term", comment)
                near = words[place + 1 : place + 6] + words[:place][-3:] * bool(is_stated)
                if (number := next((each for each in near if each[-1].isdigit()), None)) and is_stated:
                    raise ValueError(f"{where}: the comment may set an offset of {number}; {_ASK}")
                doubts += [f"{where} mentions a {name.replace('offset', 'constant')} ({comment[:60]!r})"] * bool(number)
    if doubts:
        notices.append(f"{listing(doubts, 3, '; ')}, which is not applied; on a line alone it would be")
    return Remarks(**found)


def _number(word: str) -> float | None:
    is_grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word)  # that comma may group thousands
    return value if not is_grouped and math.isfinite(value := as_number(word.replace(",", "."))) else None
