from dataclasses import dataclass

import numpy as np

from .._base.structs import unpack_spins
from .._model.needs import Needs, Outline
from .base import Measurement, Recorded, Variable


@dataclass(frozen=True)
class Snapshots(Measurement):
    """Keeps the spins at each point, as the variable `snapshots`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.simulate(glass, gw.WTM(1), time=10, measure=gw.Snapshots(), seed=2).snapshots.dims
        ('sample', 'run', 'time', 'site')
    """

    def _needs(self, outline: Outline) -> Needs:
        return Needs(states_at_points=True)

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        return {"snapshots": Variable("spins at each point", ("run", outline.axis, "site"), np.int8, 0)}

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        return {"snapshots": unpack_spins(recorded.states_at_points, outline.n_sites) * recorded.reached[..., None]}
