"""The readable specification: plain NumPy, vectorised over replicas.

Throughout, `r` is an array of distinct replica numbers in the batch.
"""

import importlib
import time
from typing import Protocol

import numpy as np

from ..._base.structs import StopKind
from ..._job.batch import Batch
from ..._job.job import Job
from ..._job.state import bytes_per_replica, lists_short_of_room
from ..._job.work import Work
from .ensemble import Ensemble
from .tally import Tally


class Dynamics(Protocol):
    """A method's reference. It is made from the ensemble and the tally, and may have `at_point(r, slot)`."""

    def step(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray: ...
    def begin_stage(self, r: np.ndarray, stop: np.ndarray) -> None: ...
    def dwell_until(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray: ...
    def elapsed_at(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray: ...
    def is_frozen(self, r: np.ndarray) -> np.ndarray: ...


class NumpyBackend:
    name = "numpy"
    threads = 1
    is_device = is_optional = False

    def __init__(self) -> None:
        self.layouts: list[str] = []

    def capacity(self, job: Job) -> int:
        return min(4096, 2**25 // bytes_per_replica(job))

    def enough(self, job: Job) -> int:
        return self.capacity(job)

    def open(self, batch: Batch) -> "NumpySession":
        return NumpySession(batch)


class NumpySession:
    def __init__(self, batch: Batch) -> None:
        self.batch, self.glimpse = batch, batch.state
        self.ensemble = Ensemble(batch)
        self.tally = Tally(self.ensemble)
        reference = importlib.import_module(
            f".methods.{'multispin_' * bool(batch.job.signs)}{batch.job.method._name}", __name__
        )
        self.dynamics: Dynamics = reference.Dynamics(self.ensemble, self.tally)
        readout_measurement = batch.job.readout_measurement
        self.readouts = (
            readout_measurement[0]._readouts(self.tally.arrays, self.ensemble.spins, batch.job.outline)
            if readout_measurement
            else None
        )

    def launch(self, seconds: float, goes_on: object = None) -> None:
        try:
            self._advance(time.perf_counter() + seconds)
        except BaseException:  # some may be in the middle of a step, which no checkpoint must take
            is_unfinished = Work(self.batch.replicas, self.batch.state).is_unfinished(self.batch.job)
            self.ensemble.state["next_stop"][is_unfinished] = 0
            raise
        finally:
            self.tally.store()

    def _advance(self, deadline: float) -> None:
        state, identities, stops = self.ensemble.state, self.batch.identities, self.batch.inputs["stops"]
        while (r := np.flatnonzero(state["next_stop"] < identities["n_stops"])).size:
            stop = stops.take(identities["parameter"][r].astype(np.intp) * stops.shape[1] + state["next_stop"][r])
            reached = (state["next_stop"][r] == 0) | (state["ended"][r] == 1)
            readout_is_first = self._aim_at_readouts(r, stop)
            if not reached.all():
                reached[~reached] = self.dynamics.step(r[~reached], stop.compress(~reached))
            if self.readouts and (reached & readout_is_first).any():
                self.readouts.take(r[reached & readout_is_first])
                reached &= ~readout_is_first
            if reached.any():
                self._arrive(r[reached], stop[reached])
            if time.perf_counter() >= deadline or lists_short_of_room(self.batch.job, self.tally.arrays):
                break

    def wait(self) -> None:
        """`launch` has done it all."""

    def fetch(self) -> None:
        """`launch` has stored it all."""

    def close(self) -> None:
        """Nothing is held."""

    def _aim_at_readouts(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Moves those stops up that a readout comes before, or together with, and says which."""
        if not self.readouts:
            return np.zeros(len(r), bool)
        readout, position = self.readouts.next(r), stop["count" if self.tally.counts_steps else "time"]
        readout_is_first = (readout <= position) & (self.ensemble.state["next_stop"][r] > 0)
        position[readout_is_first] = readout[readout_is_first]
        return readout_is_first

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
            elif kind == StopKind.RESTART:
                tally.restart_best(r, elapsed)
            elif kind == StopKind.MARK:
                tally.at_mark(r, stop["slot"], dwell)
            elif kind == StopKind.SNAPSHOT:
                tally.take_snapshot(r, stop["slot"])
            else:
                getattr(dynamics, "at_point", lambda *_: None)(r, stop["slot"])
                tally.observe(r, stop["slot"], dwell, elapsed, dynamics.is_frozen(r))
        state["next_stop"][arrived] += 1
