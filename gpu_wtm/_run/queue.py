"""The replicas that wait to be advanced. `simulate`, `solve` and Dask's workers each have one queue."""

from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from .._job.job import Job
from .._job.work import Work


class WorkQueue:
    """Holds unfinished groups only. Finished ones leave through `finish`, each once.

    `untouched` replicas are drawn as needed, and `resume` turns them into work with whatever was saved.
    """

    def __init__(
        self,
        job: Job,
        finish: Callable[[Work], None],
        untouched: range = range(0),
        resume: Callable[[np.ndarray], Iterable[Work]] = lambda replicas: [Work(replicas)],
    ) -> None:
        self.job, self.finish, self.untouched, self.resume = job, finish, untouched, resume
        self.waiting: deque[Work] = deque()

    def __len__(self) -> int:
        return len(self.untouched) + sum(map(len, self.waiting))

    def take(self, size: int) -> list[Work]:
        """That many replicas, in whole groups and at least one, if there are as many."""
        group = self.job.group_size
        size = max(size - size % group, group)
        while self.untouched and (missing := size - sum(map(len, self.waiting))) > 0:
            # Many may prove finished, so it never draws just a few.
            drawn = self.untouched[: max(missing, size // group // 2 * group)]
            self.waiting.extend(self.resume(np.arange(drawn.start, drawn.stop)))
            self.untouched = self.untouched[len(drawn) :]
        pieces = []
        while size and self.waiting:
            piece, rest = self.waiting.popleft().cut(size)
            if len(rest):
                self.waiting.appendleft(rest)
            pieces.append(piece)
            size -= len(piece)
        return pieces

    def put_back(self, work: Work) -> None:
        unfinished = work.is_unfinished(self.job)
        if unfinished.any():
            self.waiting.appendleft(work.only(unfinished))
        if not unfinished.all():
            self.finish(work.only(~unfinished))


def share_of(job: Job, replicas: int, takers: int) -> int:
    """An even share in whole groups, rounded up."""
    return -(-replicas // (takers * job.group_size)) * job.group_size
