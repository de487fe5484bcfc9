"""A replica's state as the bytes that a checkpoint holds: its arrays in order, and then its lists."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._base.structs import State
from .._job.job import Job
from .._job.state import counts_of, fresh_state, lists_of, make_room


def packed_rows(job: Job, state: State) -> Iterator[tuple[int, bytes]]:
    """The place and the bytes of each replica that has started."""
    packed = np.zeros(len(state["progress"]), row_type(job, len(job.points)))
    for name in packed.dtype.names or ():
        packed[name] = state[name][tuple(map(slice, packed[name].shape))]
    fixed = packed.view(np.uint8).reshape(len(packed), -1)
    lists = [(state[each.name], counts_of(each, state).tolist()) for each in lists_of(job)]
    for index in np.flatnonzero(state["progress"]["next_stop"]).tolist():
        yield index, b"".join([fixed[index].tobytes(), *(rows[index, : used[index]].tobytes() for rows, used in lists)])


def unpacked_rows(job: Job, replicas: np.ndarray, rows: Sequence[tuple[int, int, bytes]]) -> State:
    """From the place, the number of points and the bytes of those that were saved. The others are fresh."""
    state = fresh_state(job, replicas)
    for n_points in {row[1] for row in rows}:
        kind = row_type(job, n_points)
        found = {index: data for index, count, data in rows if count == n_points}
        saved = np.frombuffer(b"".join(data[: kind.itemsize] for data in found.values()), kind)
        for name in kind.names or ():
            state[name][tuple(map(slice, (None, *saved[name].shape[1:])))][list(found)] = saved[name]
        make_room(job, state)
        offsets = dict.fromkeys(found, kind.itemsize)
        for array in lists_of(job):
            for index, count in zip(found, counts_of(array, state)[list(found)].tolist(), strict=True):
                state[array.name][index, :count] = np.frombuffer(found[index], array.dtype, count, offsets[index])
                offsets[index] += count * np.dtype(array.dtype).itemsize
    return state


def row_type(job: Job, n_points: int) -> np.dtype:
    """Of a replica that was saved when the job had that many points, without its lists."""
    later_points = len(job.points) - n_points
    fields = []
    for array in job.state_arrays:
        if not array.counter and 0 not in array.shape:
            left_out = array.padding + later_points * array.per_point
            fields.append((array.name, array.dtype, array.shape and (array.shape[0] - left_out, *array.shape[1:])))
    return np.dtype(fields)
