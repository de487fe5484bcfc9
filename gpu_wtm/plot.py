"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the Axes.

Bands are one standard error across samples.
"""

from ._analysis.plots.aging import (
    coherence_length,
    heat_distribution,
    quake_count,
    quake_waits,
    spatial_correlation,
    valley_profile,
)
from ._analysis.plots.curves import estimate
from ._analysis.plots.equilibrium import collapse, crossing, exchange_rates, logarithmic_bins
from ._analysis.plots.ground_states import ground_states
from ._analysis.plots.panels import (
    acceptance_rate,
    autocorrelation,
    energy,
    equilibration,
    histogram,
    overlap_distribution,
    parameter_scan,
    records,
)
from ._analysis.plots.response import ac_susceptibility, fluctuation_dissipation, linear_response
from ._analysis.plots.summary import summary

__all__ = [name for name in dir() if not name.startswith("_")]
