"""What `measure=` takes. Each measurement declares what it needs, and fills its variables from that."""

from .autocorrelation import Autocorrelation
from .barriers import Barriers
from .base import Measurement
from .histogram import EnergyHistogram
from .inherent_states import InherentStates
from .moments import Moments
from .observable import Observable
from .overlap import Overlap
from .records import Records
from .snapshots import Snapshots
from .spatial_correlation import SpatialCorrelation
from .valleys import Valleys

__all__ = [
    "ALL_PROBED",
    "PROBED",
    "Autocorrelation",
    "Barriers",
    "EnergyHistogram",
    "InherentStates",
    "Measurement",
    "Moments",
    "Observable",
    "Overlap",
    "Records",
    "Snapshots",
    "SpatialCorrelation",
    "Valleys",
]

# An example of each that follows every flip, for `gpu-wtm check`: those that any method takes, and all.
PROBED: tuple[Measurement, ...] = (EnergyHistogram([0, 1]), Records())
ALL_PROBED = (*PROBED, Valleys(), Barriers())
