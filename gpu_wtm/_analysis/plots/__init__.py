"""The pictures that gpu_wtm.plot offers."""

from .curves import estimate, place_legend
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
    "energy",
    "equilibration",
    "estimate",
    "histogram",
    "overlap_distribution",
    "parameter_scan",
    "place_legend",
    "records",
    "summary",
]
