"""The cooling schedule of methods that `solve` is given by name, from the scale of the couplings."""

import numpy as np

from .._model.glass import SpinGlass
from .._model.graph import sum_at_sites
from .._model.schedules import Steps

_STAGES = 100
_QUENCH = 0.06  # the share of the run that freezes what is still loose
# Temperatures in units of a site's random-state field, chosen on Gaussian and ±J lattices and random graphs.
# A dense glass freezes near 1 in these units, and a sparse one lower.
_DENSE_HOT, _LEAST_HOT, _COLD = 0.9, 0.5, 0.2


def temperature_range(glass: SpinGlass) -> tuple[float, float]:
    """From about where the strongest sites freeze to where the weakest have. Of the first sample."""
    squares = sum_at_sites(glass.edges.reshape(-1, 2), glass.couplings[0] ** 2, glass.n_spins)
    scales = np.sqrt(squares + glass.fields[0] ** 2)
    if not scales.any():
        return 1.0, 0.1
    weak, strong = np.quantile(scales[scales > 0], [0.2, 0.8])
    degree = 2 * glass.couplings.shape[1] / glass.n_spins
    return max(_DENSE_HOT * (1 - 2 / max(degree, 2)), _LEAST_HOT) * float(strong), _COLD * float(weak)


def cooling(hot: float, cold: float, duration: float) -> Steps:
    """Geometric from hot to cold, and then quickly a hundred times colder."""
    middles = (np.arange(_STAGES) + 0.5) / _STAGES
    exponents = np.interp(middles, [0, 1 - _QUENCH, 1], np.log([hot, cold, cold / 100]))
    # Four digits, so that a last-bit difference in exp or log between machines cannot change a trajectory.
    return Steps({stage * duration / _STAGES: float(f"{np.exp(each):.3e}") for stage, each in enumerate(exponents)})
