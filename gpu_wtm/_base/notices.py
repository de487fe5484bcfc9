"""Warnings, which point at the user's own line however deep they arise."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent / "_")


class ThermalWarning(UserWarning):
    """Warns that a number may not be the equilibrium value. The message names the temperatures or samples at fault.

    The remedy is nearly always a longer run. With a checkpoint, the job goes on from where it ended.

    Examples:
        >>> import gpu_wtm as gw
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=gw.ThermalWarning):
        ...     pass  # in here, a statistic that is out of equilibrium raises
    """


class FewRunsWarning(UserWarning):
    """Warns that an error bar comes from fewer than 8 runs on a single sample, and so is rough. Give more runs.

    Examples:
        >>> import gpu_wtm as gw
        >>> issubclass(gw.FewRunsWarning, UserWarning)
        True
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    distinct = list(dict.fromkeys(items))
    return separator.join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")
