"""Some of a job's replicas, with all the arrays that a back end needs to advance them."""

from collections.abc import Sequence

import numpy as np

from .._base.structs import IDENTITY, State
from .job import Job
from .state import make_room
from .systems import Systems


class Batch:
    def __init__(
        self, job: Job, replicas: np.ndarray, state: State, threads: int = 1, known: Sequence[Systems] = ()
    ) -> None:
        self.job, self.replicas, self.state = job, replicas, state
        make_room(job, state)
        setting, sample, run = job.locate(replicas)
        self.systems = Systems(job, replicas, threads, known)
        system = self.systems.places(setting, sample)
        self.identities = np.zeros(len(replicas), IDENTITY)
        for name, values in (
            ("key", job.keys[setting]),
            ("sample", sample),
            ("run", run),
            ("parameter", setting),
            ("system", system),
            ("unit", self.systems.units[system]),
            ("n_stops", job.n_stops(replicas)),
        ):
            self.identities[name] = values
        self.inputs = {"identities": self.identities, **job.tables, **self.systems.tables}
        state["progress"]["unit"] = self.identities["unit"]
