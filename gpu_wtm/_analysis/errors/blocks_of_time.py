"""The error that the thermal average of a single sample gets from blocks of time.

That average has one value for each run, which says nothing of the blocks. So it carries their error in a coordinate,
and in another the values to which the error belongs. Those show whether it has been rescaled since.
"""

import numpy as np
import xarray as xr

from ..._base.notices import FewRunsWarning, warn
from ..results.dimensions import among
from ..results.gaps import REPEATS, runs_in
from .units import ENOUGH_UNITS


def with_error_from_blocks(values: xr.DataArray, error: xr.DataArray) -> xr.DataArray:
    original = f"{values.name}_as_averaged"
    attributes = {"long_name": "error of the mean of all runs", "error_of": original, "runs": runs_in(values)}
    spread = error.variable.set_dims(values.sizes).transpose(*values.dims).values.copy()
    return values.assign_coords(
        {original: (values.dims, values.values.copy()), f"{values.name}_error": (values.dims, spread, attributes)}
    )


def error_from_blocks(values: xr.DataArray) -> tuple[xr.DataArray, xr.Variable | None]:
    """The array without those coordinates, and the error of its mean if they still hold."""
    carried = {name: each for name, each in values.coords.variables.items() if "error_of" in each.attrs}
    if not carried:
        return values, None
    originals = [each.attrs["error_of"] for each in carried.values()]
    plain = values.drop_vars([*carried, *originals], errors="ignore")
    if values.sizes.get("sample", 1) > 1 or runs_in(values) >= ENOUGH_UNITS:
        return plain, None
    for original, error in zip(originals, carried.values(), strict=True):
        is_whole = original in values.coords and error.attrs["runs"] == runs_in(values) and error.shape == values.shape
        if is_whole and (factor := _factor(values.values, values[original].values)):
            return plain, abs(factor) * error.max(among(error, "sample", *REPEATS), skipna=False)
    warn(
        "blocks of time give an error to a thermal average and its multiples only, and this array may be something "
        f"else. Average it first and rescale the estimate, or give {ENOUGH_UNITS} runs or pairs",
        FewRunsWarning,
    )
    return plain, None


def _factor(values: np.ndarray, originals: np.ndarray) -> float | None:
    """A single value does not show whether it was multiplied or squared, so it must be as it was."""
    is_known = np.isfinite(originals) & (originals != 0)
    ratios = values[is_known] / originals[is_known]
    factor = ratios[0] if len(np.unique(abs(originals[is_known]))) > 1 else 1.0
    return factor if np.allclose(ratios, factor, rtol=1e-12, atol=0) else None
