"""Spin glasses at low temperature: the Waiting Time Method, Metropolis, tempering and Extremal Optimization.

Make a glass with `edwards_anderson`, run it with `simulate` and a method such as `WTM`, and `average` the result.
"""

import importlib
import re
from pathlib import Path
from typing import Any

from ._base.caches import redirect_cupy as _redirect_cupy
from ._base.version import __version__ as __version__

_redirect_cupy()

# Names are imported on first use, so that the command line starts fast.
_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {name: module for module, name in re.findall(r"^from (\.\S+) import ([A-Za-z]\w*)", _STUB, re.MULTILINE)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("plot", "dimod"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "plot", "__version__"]
