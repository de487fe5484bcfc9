"""A user's initial states, brought to the shape (sample, setting, run, site)."""

from typing import Any

import numpy as np

from .._base import checks
from .._methods import Method
from .._model.disorder import SampleRows
from .._model.model import Model


def checked_initial(initial: Any, model: Model, method: Method, runs: int) -> SampleRows:
    if hasattr(initial, "data_vars"):
        raise TypeError("initial must be an array of spins, such as result.spins, not a whole result")
    listed = next(iter(method._lists().items()), None)
    if hasattr(initial, "dims"):
        initial = _by_name(initial, model, listed)
    spins = checks.spin_array("initial", initial)
    shape = (len(listed[1]) if listed else 1, len(model.samples), runs, model.graph.n_sites)
    try:
        whole = np.broadcast_to(spins, shape).swapaxes(0, 1)
    except ValueError:
        raise ValueError(
            f"initial has shape {spins.shape}, which does not broadcast to (sample, run, site) = {shape[1:]}"
        ) from None
    return SampleRows(whole[tuple(slice(None) if stride else slice(1) for stride in whole.strides)], model.samples)


def _by_name(initial: Any, model: Model, listed: tuple[str, list[Any]] | None) -> np.ndarray:
    if "sample" in initial.indexes and initial.sizes["sample"] > 1:
        wanted = np.asarray(model.samples)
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
