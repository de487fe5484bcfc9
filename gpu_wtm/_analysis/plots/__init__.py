"""The pictures that gpu_wtm.plot offers."""

from .curves import estimate, place_legend
from .equilibrium import crossing, exchange_rates, logarithmic_bins
from .ground_states import ground_states
from .panels import (
    acceptance_rate,
    autocorrelation,
    energy,
    equilibration,
    histogram,
    overlap_distribution,
    parameter_scan,
    records,
)
from .summary import summary

__all__ = [
    "acceptance_rate",
    "autocorrelation",
    "crossing",
    "energy",
    "equilibration",
    "estimate",
    "exchange_rates",
    "ground_states",
    "histogram",
    "logarithmic_bins",
    "overlap_distribution",
    "parameter_scan",
    "place_legend",
    "records",
    "summary",
]
