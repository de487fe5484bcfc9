from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.notices import listing, warn
from .._model.needs import Needs, Outline
from .base import Measurement, Recorded, Variable, overlap_of


@dataclass(frozen=True, init=False)
class Autocorrelation(Measurement):
    """Measures how much of the state at a waiting time t_w is left at each later point t.

        C(t_w, t) = Σ s(t_w) s(t) / N

    It adds the variable `autocorrelation`, with the dimension `waiting_time`. C is NaN before t_w.

    Args:
        waiting_times: the values of t_w, in time or in flips per spin, as the run counts. One that is past the end gets
            a warning, and is used if a checkpoint is extended.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=[5, 10], measure=gw.Autocorrelation([5]), seed=2)
        >>> result.autocorrelation.sel(time=5).min().item()
        1.0
    """

    waiting_times: tuple[float, ...]

    def __init__(self, waiting_times: ArrayLike) -> None:
        times = checks.increasing("waiting_times", waiting_times, least=0)
        object.__setattr__(self, "waiting_times", tuple(times.tolist()))

    def _needs(self, outline: Outline) -> Needs:
        return Needs(states_at_points=True, states_at=self.waiting_times)

    def _review(self, outline: Outline) -> None:
        if late := [f"{time:g}" for time in self.waiting_times if time > outline.points[-1]]:
            warn(f"the waiting time {listing(late)} is past the run's end at {outline.points[-1]:g}, so its C is NaN")
        if outline.is_tempered:
            warn(
                "under tempering, states move between the temperatures, so the autocorrelation is that of the method "
                "and not of the glass's dynamics. For that, use the WTM or Metropolis"
            )

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        return {"waiting_time": np.array(self.waiting_times)}

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        description = "overlap with the state at the waiting time"
        return {"autocorrelation": Variable(description, ("run", "waiting_time", outline.axis))}

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        later, reached = recorded.states_at_points, recorded.reached
        curves = [
            np.where(
                reached & (outline.points >= waiting_time),
                overlap_of(recorded.states_at(waiting_time)[:, None], later, outline.n_sites),
                np.nan,
            )
            for waiting_time in self.waiting_times
        ]
        return {"autocorrelation": np.stack(curves, axis=1)}
