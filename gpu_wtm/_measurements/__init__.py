"""What `measure=` takes. Each measurement declares what it needs, and fills its variables from that."""

from .autocorrelation import Autocorrelation
from .base import Measurement
from .histogram import EnergyHistogram
from .moments import Moments
from .overlap import Overlap
from .records import Records
from .snapshots import Snapshots

__all__ = ["PROBED", "Autocorrelation", "EnergyHistogram", "Measurement", "Moments", "Overlap", "Records", "Snapshots"]

# An example of each that follows every flip, for `gpu-wtm check`.
PROBED: tuple[Measurement, ...] = (EnergyHistogram([0, 1]), Records())
