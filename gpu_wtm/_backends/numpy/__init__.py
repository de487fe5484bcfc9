"""The readable specification: plain NumPy, vectorised over replicas.

Throughout, `r` is an array of distinct replica numbers in the batch.
"""

import time

import numpy as np

from ..._batch import Batch
from ..._job import Job
from ..._layout import StopKind
from ..._methods import WTM, Metropolis
from ..._state import bytes_per_replica
from .ensemble import Ensemble
from .extremal import ExtremalDynamics
from .metropolis import MetropolisDynamics
from .tally import Tally
from .wtm import WaitingTimeDynamics

Dynamics = WaitingTimeDynamics | MetropolisDynamics | ExtremalDynamics


class NumpyBackend:
    name = "numpy"
    threads = 1

    def capacity(self, job: Job) -> int:
        return min(4096, 2**25 // bytes_per_replica(job))

    def open(self, batch: Batch) -> "NumpySession":
        return NumpySession(batch)


class NumpySession:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.ensemble = Ensemble(batch)
        self.tally = Tally(self.ensemble)
        self.dynamics: Dynamics
        if isinstance(batch.job.method, WTM):
            self.dynamics = WaitingTimeDynamics(self.ensemble, self.tally)
        elif isinstance(batch.job.method, Metropolis):
            self.dynamics = MetropolisDynamics(self.ensemble, self.tally)
        else:
            self.dynamics = ExtremalDynamics(self.ensemble, self.tally)

    def launch(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        state, identities, stops = self.ensemble.state, self.batch.identities, self.batch.inputs["stops"]
        while (r := np.flatnonzero(state["next_stop"] < identities["n_stops"])).size:
            stop = stops.take(identities["parameter"][r].astype(np.intp) * stops.shape[1] + state["next_stop"][r])
            reached = (state["next_stop"][r] == 0) | (state["ended"][r] == 1)
            if not reached.all():
                reached[~reached] = self.dynamics.step(r[~reached], stop.compress(~reached))
            if reached.any():
                self._arrive(r[reached], stop[reached])
            if time.monotonic() >= deadline or self.tally.records_are_nearly_full():
                break
        self.ensemble.store()

    def wait(self) -> None:
        """`launch` has done it all."""

    def fetch(self) -> None:
        """`launch` has stored it all."""

    def close(self) -> None:
        """Nothing is held."""

    def _arrive(self, arrived: np.ndarray, stops: np.ndarray) -> None:
        state, dynamics, tally = self.ensemble.state, self.dynamics, self.tally
        for kind in np.unique(stops["kind"]):
            chosen = stops["kind"] == kind
            if kind == StopKind.STAGE:
                chosen &= state["ended"][arrived] == 0
            r, stop = arrived[chosen], stops[chosen]
            dwell, elapsed = dynamics.dwell_until(r, stop), dynamics.elapsed_at(r, stop)
            if kind == StopKind.STAGE:
                tally.hold(r, dwell)
                change = self.ensemble.set_field(r, stop["field"])
                state["temperature"][r] = stop["temperature"]
                tally.begin_stage(r, change, elapsed)
                dynamics.begin_stage(r, stop)
            elif kind == StopKind.BURN_IN:
                tally.restart_histogram(r, dwell)
            elif kind == StopKind.WAITING_TIME:
                tally.take_snapshot(r, stop["slot"])
            else:
                tally.observe(r, stop["slot"], dwell, elapsed, dynamics.is_frozen(r))
        state["next_stop"][arrived] += 1
