"""The pictures that gpu_wtm.plot offers."""

from .aging import coherence_length, heat_distribution, quake_count, quake_waits, spatial_correlation, valley_profile
from .curves import estimate, place_legend
from .equilibrium import collapse, crossing, exchange_rates, logarithmic_bins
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
from .response import ac_susceptibility, fluctuation_dissipation, linear_response
from .summary import summary

__all__ = [
    "ac_susceptibility",
    "acceptance_rate",
    "autocorrelation",
    "coherence_length",
    "collapse",
    "crossing",
    "energy",
    "equilibration",
    "estimate",
    "exchange_rates",
    "fluctuation_dissipation",
    "ground_states",
    "heat_distribution",
    "histogram",
    "linear_response",
    "logarithmic_bins",
    "overlap_distribution",
    "parameter_scan",
    "place_legend",
    "quake_count",
    "quake_waits",
    "records",
    "spatial_correlation",
    "summary",
    "valley_profile",
]
