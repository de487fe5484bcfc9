"""What a result is of, in a few words, for titles and headings."""

import re

import numpy as np
import xarray as xr

from .._base.notices import listing
from .._model.labels import model_in_short
from .._model.schedules import in_short, read_values

_RULES = {
    "WTM metropolis": "WTM",
    "Metropolis random": "Metropolis",
    "Tempering clusters": "Tempering with cluster moves",
}


def methods_of(result: xr.Dataset) -> str:
    rules = (text.partition(",")[0] for text in _texts(result, "dynamics"))
    return listing(_RULES.get(rule, rule.replace(" ", " (") + ")" * (" " in rule)) for rule in rules)


def models_of(result: xr.Dataset) -> str:
    return listing(map(model_in_short, _texts(result, "glass")), most=4)


def conditions_of(result: xr.Dataset) -> str:
    """Such as "T = 0.5 to 1, H = 0.1"."""
    protocols = [
        [read_values(part) for part in text.split("; ")] for text in _texts(result, "protocol") if "; " in text
    ]
    rules = [text.startswith("EO") for text in _texts(result, "dynamics")]
    parts = []
    for symbol, column in zip("THγ", zip(*protocols, strict=True), strict=False):
        values = list(dict.fromkeys(column))
        if values == [0] and {"T": all(rules), "H": True, "γ": not any(rules)}[symbol]:
            continue
        if len(values) == 1 or (len(values) < 4 and all(isinstance(each, float) for each in values)):
            parts.append(f"{symbol} = {', '.join(map(in_short, values))}")
        elif all(isinstance(each, float) for each in values):
            parts.append(f"{symbol} = {min(values):g} to {max(values):g}")
        else:
            parts.append(f"{len(values)} schedules of {symbol}")
    return ", ".join(parts)


def schedule_in_short(label: str) -> str:
    """A join may have given labels of its own to a dimension of that name."""
    try:
        return in_short(read_values(label))
    except ValueError:
        return label


def counts_of(result: xr.Dataset) -> str:
    counts = []
    for name in ("sample", "run")[: 1 + ("hits" not in result)]:
        most = result.sizes.get(name, 1)
        counts.append(f"{'up to ' * (f'has_{name}' in result.coords)}{most:,} {name}{'s' * (most > 1)}")
    return " × ".join(counts)


def observables_in(result: xr.Dataset) -> list[str]:
    return [name for name in re.findall(r"Observable\('(\w+)'\)", result.attrs.get("measure", "")) if name in result]


def _texts(result: xr.Dataset, name: str) -> list[str]:
    found = np.ravel(result[name].values).tolist() if name in result.variables else []
    return [text for text in found if isinstance(text, str) and text]
