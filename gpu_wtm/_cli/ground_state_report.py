"""An ensemble's ground states, for people and for programs."""

from typing import Any

import numpy as np
import xarray as xr

from .._analysis.errors.averages import averaged
from .._format import captions
from .._model.conventions import Terms
from . import common

_COLUMNS = ["energy_per_spin", "hits", "steps"]


def as_frame(result: xr.Dataset) -> Any:
    return result[_COLUMNS].reset_coords(drop=True).to_dataframe().reset_index()


def show(result: xr.Dataset, as_json: bool, terms: Terms | None) -> None:
    found = result.isel(sample=(result["hits"] > 0).values)
    estimate = averaged(found["energy_per_spin"]) if found.sizes["sample"] else None
    mean, error = (float(estimate[name]) if estimate else np.nan for name in ("mean", "error"))
    value = float(terms.values_of_energies(mean * len(terms.sites))) if terms else None
    if terms and estimate and "spins" in result:
        value = terms.value(result["spins"].values[0])
    if as_json:
        document = {**result.attrs, "n_samples": result.sizes["sample"], "mean": mean, "error": error}
        document |= {name: result[name].values for name in ("sample", *_COLUMNS)}
        return common.print_json(document | ({"convention": terms.convention, "value": value} if terms else {}))
    common.say(common.heading(captions.models_of(result), captions.counts_of(result), attributes=result.attrs))
    if result.attrs["partial"]:
        common.say(f"Partial: the search was cut short, and {found.sizes['sample']:,} samples have a state.")
    print(f"lowest energy per spin found: {common.with_error(mean, error)}")
    if terms:
        print(f"best {terms.quantity} ({terms.convention}): {value:.15g}")
    hits = np.bincount(np.minimum(result["hits"].values, 3), minlength=4)
    common.print_table([["hits", "1", "2", "3 or more"], ["samples", *(f"{count:,}" for count in hits[1:])]])
    print(f"effort in sweeps: median {np.median(result['steps']):,.0f}, most {int(result['steps'].max()):,}")
