"""Work on the states that replicas have written down, which a back end does in a kernel."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np


class Tasks(NamedTuple):
    """Independent of each other, and all in integers. kernels/core/task.h says what their header defines."""

    header: str  # in kernels/measurements
    reference: Callable[[np.ndarray], np.ndarray]  # the same in NumPy: from some of the rows to their results
    rows: np.ndarray  # (task, argument)
    tables: dict[str, np.ndarray]
    numbers: dict[str, int]
    width: int  # of a task's results
    scratch: int  # 64-bit words for a task
    steps: int  # about how many turns its loops take


class TaskRunner(Protocol):
    threads: int  # of the host, which may prepare tasks

    def run(self, tasks: Tasks) -> np.ndarray:
        """(task, result)."""


class ByReference:
    threads = 1

    def run(self, tasks: Tasks) -> np.ndarray:
        return tasks.reference(tasks.rows)
