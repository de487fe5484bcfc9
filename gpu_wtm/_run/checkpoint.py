"""The checkpoint of a simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.structs import State
from .._job.job import Job
from .._job.work import Work
from .resume import job_header, resumed_job, sample_digests
from .rows import packed_rows, unpacked_rows
from .store import Store


class Checkpoint(Store):
    """`job` is the given one, completed from what was saved."""

    def __init__(self, path: Any, job: Job, *, seed_was_given: bool) -> None:
        # A quench fills about half of a list's first room.
        super().__init__(path, sum(each.row_bytes // (2 if each.counter else 1) for each in job.state_arrays))
        with self.opening() as saved:
            self.job = resumed_job(job, saved, self.path, seed_was_given) if saved else job
            self.match_samples(sample_digests(self.job))
            self.write_header(job_header(self.job))

    def save(self, pieces: Sequence[Work]) -> None:
        self.write(
            (ids[index], len(self.job.points), data)
            for work in pieces
            if work.state and (ids := self._ids(work.replicas).tolist())
            for index, data in packed_rows(self.job, work.state)
        )

    def load(self, replicas: np.ndarray) -> State | None:
        """None if none of them has started."""
        rows = self.read(self._ids(replicas))
        return unpacked_rows(self.job, replicas, rows) if rows else None

    def _ids(self, replicas: np.ndarray) -> np.ndarray:
        """They do not depend on which other samples the job has."""
        places, within = np.divmod(replicas, self.job.replicas_per_sample)
        return self.job.model.numbers_at(places) * self.job.replicas_per_sample + within
