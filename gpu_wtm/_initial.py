"""A user's initial states, brought to the shape (setting, sample, run, site)."""

from typing import Any

import numpy as np

from . import _checks
from ._glass import SpinGlass
from ._methods import Method, listed_parameter


def checked_initial(initial: Any, glass: SpinGlass, method: Method, runs: int) -> np.ndarray:
    if hasattr(initial, "data_vars"):
        raise TypeError("initial must be an array of spins, such as result.spins, not a whole result")
    listed = listed_parameter(method)
    if hasattr(initial, "dims"):
        initial = _by_name(initial, glass, listed)
    spins = _checks.spin_array("initial", initial)
    shape = (len(listed[1]) if listed else 1, glass.n_samples, runs, glass.n_spins)
    try:
        return np.broadcast_to(spins, shape)
    except ValueError:
        raise ValueError(
            f"initial has shape {spins.shape}, which does not broadcast to (sample, run, site) = {shape[1:]}"
        ) from None


def _by_name(initial: Any, glass: SpinGlass, listed: tuple[str, list[Any]] | None) -> np.ndarray:
    if "sample" in initial.indexes and initial.sizes["sample"] > 1:
        wanted = np.asarray(glass._samples)
        if (missing := np.setdiff1d(wanted, initial["sample"].values)).size:
            raise ValueError(f"initial has no state for sample {missing[0]}")
        initial = initial.sel(sample=wanted)
    extra = [name for name in initial.dims if name not in ("sample", "run", "site")]
    n_settings = len(listed[1]) if listed else 1
    if len(extra) > 1 or (extra and initial.sizes[extra[0]] not in (1, n_settings)):
        raise ValueError(f"initial has the dimension {extra[-1]!r}, which this job lacks; choose one entry with .sel")
    # The same values in another order are matched by value. New values continue entry by entry.
    if listed and listed[0] in initial.indexes and set(listed[1]) == set(initial.indexes[listed[0]]):
        initial = initial.sel({listed[0]: listed[1]})
    absent = [name for name in ("sample", "run", "site") if name not in initial.dims]
    return initial.variable.set_dims([*absent, *initial.dims]).transpose(*extra, "sample", "run", "site").values
