"""Runs the tasks of measurements on the host's threads, or on a GPU."""

import ctypes
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._base.resources import in_threads
from .._model.disorder import chunks_of
from .._model.needs import KERNELS
from .._model.tasks import Tasks
from .card import Card
from .compiler import load_library
from .interface import BackendDisagrees, BackendUnavailable, BatchTooLarge
from .variant import C_TYPES, Argument, declarations, expanded

_STEPS_A_CALL = 2**20  # on the host
_MOST_STEPS_ON_A_GPU = 2**21  # of one task, which a single warp takes; a display's watchdog ends a long launch
_TASKS_A_LAUNCH, _SCRATCH_A_LAUNCH = 2**13, 2**25

_kernels: dict[tuple[Any, int, str], Any] = {}


class OnHost:
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def run(self, tasks: Tasks) -> np.ndarray:
        try:
            kernel = load_library(source_of(tasks, "cpu")).run_tasks
        except BackendUnavailable:  # a GPU's host, or a cluster's client, need have no compiler
            return tasks.reference(tasks.rows)
        kernel.argtypes, kernel.restype = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p], None
        arrays = _arrays(tasks)
        pointers = np.array([array.ctypes.data for array in arrays.values()], np.uintp)

        def run_some(some: slice) -> None:
            scratch = np.empty(tasks.scratch, np.int64)
            kernel(pointers.ctypes.data, some.start, some.stop, scratch.ctypes.data)

        in_threads(run_some, chunks_of(len(tasks.rows), tasks.steps, _STEPS_A_CALL), self.threads)
        return arrays["results"]


class OnCard:
    """What the card cannot do goes to the host, so that no finished work is lost."""

    def __init__(self, card: Card, threads: int, say: Callable[[str], None]) -> None:
        self.card, self.threads, self.say, self.is_trusted = card, threads, say, True

    def run(self, tasks: Tasks) -> np.ndarray:
        if self.is_trusted and not self.card.has_failed and len(tasks.rows) and tasks.steps <= _MOST_STEPS_ON_A_GPU:
            try:
                return self.card.call(self._launch, self._checked_kernel(tasks), tasks)
            except BatchTooLarge:
                pass
            except BackendUnavailable as reason:
                self.is_trusted = False
                self.say(f"measuring on the host, because {reason}")
            finally:
                self.card.start(self.card.give_memory_back).exception()
        return OnHost(self.threads).run(tasks)

    def _checked_kernel(self, tasks: Tasks) -> Any:
        if (key := (self.card.cupy, self.card.number, tasks.header)) not in _kernels:
            kernel = self.card.compile(source_of(tasks, "cuda"), "run_tasks")
            trial = tasks._replace(rows=tasks.rows[[0, -1]])
            if not np.array_equal(self.card.call(self._launch, kernel, trial), trial.reference(trial.rows)):
                raise BackendDisagrees(
                    f"GPU {self.card.number} disagrees with the NumPy reference in {tasks.header}. "
                    "Please report this with the output of `gpu-wtm check`"
                )
            _kernels[key] = kernel
        return _kernels[key]

    def _launch(self, kernel: Any, tasks: Tasks) -> np.ndarray:
        cupy, host = self.card.cupy, _arrays(tasks)
        arrays = {name: cupy.empty(array.shape, array.dtype) for name, array in host.items()}
        for name in list(host)[:-1]:
            arrays[name].set(host[name])
        step = min(max(_SCRATCH_A_LAUNCH // tasks.scratch, 1), _TASKS_A_LAUNCH, len(tasks.rows))
        scratch = cupy.empty(step * tasks.scratch, np.int64)
        for some in chunks_of(len(tasks.rows), 1, step):
            own = arrays | {name: arrays[name][some] for name in ("rows", "results")}
            kernel((some.stop - some.start,), (32,), (*own.values(), scratch))
        return arrays["results"].get(out=host["results"])


def source_of(tasks: Tasks, platform: str) -> str:
    tables = [Argument(name, C_TYPES[table.dtype.str]) for name, table in tasks.tables.items()]
    arguments = Argument("numbers", "i64"), Argument("rows", "i64"), *tables, Argument("results", "i64", True)
    return _source(tasks.header, arguments, ("ROW_WIDTH", "RESULT_WIDTH", "SCRATCH_SIZE", *tasks.numbers), platform)


@cache
def _source(header: str, arguments: tuple[Argument, ...], numbers: tuple[str, ...], platform: str) -> str:
    seen: set[Path] = set()
    start = declarations((("TEAM", 32), ("WARPS", 1), ("PAIRED_WORDS", 0)), numbers, arguments, platform, seen)
    paths = KERNELS / "measurements" / header, KERNELS / "platform" / f"tasks_{platform}.h"
    return "\n".join([start, *(expanded(path, seen) for path in paths)])


def _arrays(tasks: Tasks) -> dict[str, np.ndarray]:
    return {
        "numbers": np.array([tasks.rows.shape[1], tasks.width, tasks.scratch, *tasks.numbers.values()], np.int64),
        "rows": np.ascontiguousarray(tasks.rows, np.int64),
        **{name: np.ascontiguousarray(table) for name, table in tasks.tables.items()},
        "results": np.empty((len(tasks.rows), tasks.width), np.int64),
    }
