"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the Axes.

Bands are one standard error across samples.
"""

from ._analysis.plots import (
    acceptance_rate,
    autocorrelation,
    crossing,
    energy,
    equilibration,
    estimate,
    exchange_rates,
    ground_states,
    histogram,
    logarithmic_bins,
    overlap_distribution,
    parameter_scan,
    records,
    summary,
)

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
    "records",
    "summary",
]
