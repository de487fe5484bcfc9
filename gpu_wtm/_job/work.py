"""Some of a job's replicas with their states, to be cut up and put together again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.structs import State, aligned_zeros
from .job import Job
from .state import fresh_state, is_unfinished, work_done


@dataclass(frozen=True, eq=False)
class Work:
    replicas: np.ndarray  # whole groups, in any order
    state: State | None = None  # None if these have not started

    def __len__(self) -> int:
        return len(self.replicas)

    def only(self, chosen: np.ndarray) -> "Work":
        """Those where the mask is set. A part is a copy, so that the rest can be freed."""
        if chosen.all():
            return self
        if self.state is None or not chosen.any():
            return Work(self.replicas[chosen])
        rows = np.flatnonzero(chosen)
        state = {name: aligned_zeros((len(rows), *each.shape[1:]), each.dtype) for name, each in self.state.items()}
        for name, array in state.items():
            self.state[name].take(rows, axis=0, out=array, mode="clip")
        return Work(self.replicas[rows], state)

    def cut(self, size: int) -> tuple["Work", "Work"]:
        """The first that many, and the rest. They share their memory with the whole."""
        first, rest = (
            Work(self.replicas[part], self.state and {name: rows[part] for name, rows in self.state.items()})
            for part in (slice(size), slice(size, None))
        )
        return first, rest

    def is_unfinished(self, job: Job) -> np.ndarray:
        """A replica waits for the others of its group."""
        if self.state is None:
            return np.ones(len(self), bool)
        return by_group(job, is_unfinished(job, self.replicas, self.state))

    def done(self, job: Job) -> float:
        """In whole runs."""
        return 0.0 if self.state is None else float(work_done(job, self.replicas, self.state).sum())


def by_group(job: Job, flags: np.ndarray) -> np.ndarray:
    """Sets the flags of a whole group if any is set."""
    return flags.reshape(-1, job.group_size).any(axis=1).repeat(job.group_size)


def joined(job: Job, pieces: Sequence[Work]) -> tuple[np.ndarray, State]:
    """Their replicas, and one state for all."""
    states = [piece.state or fresh_state(job, piece.replicas) for piece in pieces]
    if len(pieces) == 1 and states[0]["progress"].ctypes.data % 64 == 0:  # pickling loses the alignment
        return pieces[0].replicas, dict(states[0])
    replicas, whole = np.concatenate([piece.replicas for piece in pieces]), {}
    for name, first in states[0].items():
        shape = max(state[name].shape[1:] for state in states)  # lists differ in their room
        whole[name], start = aligned_zeros((len(replicas), *shape), first.dtype), 0
        for rows in (state[name] for state in states):
            whole[name][start:][tuple(map(slice, rows.shape))] = rows
            start += len(rows)
    return replicas, whole
