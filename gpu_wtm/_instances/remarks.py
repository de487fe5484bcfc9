"""Comments that change the problem. Each is honoured, or the file is refused."""

import math
import re
from dataclasses import dataclass
from typing import Any

from .._base.errors import refusal
from .._base.notices import warn
from .table import is_number

_WORDS = ("offset", "scale", "vartype", "sense", "constant", "domain")
_KEY = r"(?:(?:objective|energy|global)[ _]?)?(offset|constant(?:[ _]term)?|scale(?:[ _]factor)?|vartype|sense|domain)"
_PAIR = re.compile(rf"(?<![a-z_]){_KEY}(?:[ \t]*[:=][ \t]*|[ \t,;]+)([-+]?[\w.+-]+(?:,\d+)?)")
_LEAD = re.compile(r"^[\s\"]*c\b|^[^#%!/]*(?:[#%!]+|//)")
_OWN_MARK = re.compile(r"gpu_wtm convention: ([\w-]+)( maximize)?")
_CHOICES = {
    "vartype": {"spin": "spin", "binary": "binary", "ising": "spin", "bool": "binary", "boolean": "binary"},
    "sense": {"min": "min", "minimize": "min", "minimise": "min", "max": "max", "maximize": "max", "maximise": "max"},
}


@dataclass(frozen=True)
class Remarks:
    """A value is scale × (the sum of the terms + offset)."""

    convention: str | None = None  # that `write_instance` noted
    vartype: str | None = None
    sense: str = "min"
    offset: float = 0.0
    scale: float = 1.0


def remarks_in(text: str) -> Remarks:
    text = text.lower()
    found: dict[str, Any] = {}
    if mark := _OWN_MARK.search(text, 0, 1000):
        found = {"convention": mark[1], "sense": "max" if mark[2] else "min"}
    starts = {text.rfind("\n", 0, each.start()) + 1 for word in _WORDS for each in re.finditer(word, text)}
    for start in sorted(starts):
        comment = _LEAD.sub("", text[start : start + 1000].partition("\n")[0], count=1).replace('"', " ").strip(" \t,;")
        try:
            for name, value in _settings_in(comment):
                if found.setdefault(name, value) != value:
                    raise ValueError(f"the {name} is given as both {found[name]} and {value}")
        except ValueError as error:
            raise ValueError(f"line {text.count(chr(10), 0, start) + 1}: {refusal(error)}") from None
    return Remarks(**found)


def _settings_in(comment: str) -> list[tuple[str, Any]]:
    settings, is_alone = [], not _PAIR.sub("", comment).strip(" \t,;")
    for pair in _PAIR.finditer(comment):
        name = {"constant": "offset", "domain": "vartype"}.get(key := re.split("[ _]", pair[1])[0], key)
        word, is_assigned = pair[2].rpartition("vartype.")[2], bool(re.search("[:=]", pair[0]))
        value: Any = _CHOICES[name].get(word) if name in _CHOICES else _number(word)
        if value is None:
            if is_assigned and pair.start() == 0 and key != "domain":
                raise ValueError(f"the comment sets the {name} to {word!r}, which is not understood")
        elif name == "scale" and is_alone and value <= 0:
            raise ValueError(f"the scale must be positive, not {word}")
        elif is_alone or (name in _CHOICES and is_assigned):
            settings.append((name, value))
        elif name == "offset" and value and (key == "offset" or pair.start() == 0):
            raise ValueError(
                f"the comment may set an offset of {word}; put 'offset {word}' on a line alone, or remove it"
            )
        elif name == "scale" and value != 1:  # as often a parameter of the couplings' distribution
            warn(f"the comment {comment[:60]!r} mentions a scale, which is not applied; on a line alone it would be")
    return settings


def _number(word: str) -> float | None:
    if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word):  # that comma may group thousands
        word = word.replace(",", ".")
    return value if is_number(word) and math.isfinite(value := float(word.replace("d", "e"))) else None
