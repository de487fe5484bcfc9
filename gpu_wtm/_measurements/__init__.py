"""What `measure=` takes. Each measurement declares its variables and fills them from a batch's state."""

from .autocorrelation import Autocorrelation
from .base import Measurement, Variable
from .histogram import EnergyHistogram
from .overlap import Overlap
from .records import Records
from .snapshots import Snapshots

__all__ = ["Autocorrelation", "EnergyHistogram", "Measurement", "Overlap", "Records", "Snapshots", "Variable"]
