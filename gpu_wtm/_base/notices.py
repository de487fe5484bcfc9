"""Warnings, which point at the user's own line however deep they arise."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent / "_")


class ThermalWarning(UserWarning):
    """A number may not be the equilibrium value."""


class FewRunsWarning(UserWarning):
    """A single sample's error is rough. The command says so in its own words."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    distinct = list(dict.fromkeys(items))
    return separator.join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")
