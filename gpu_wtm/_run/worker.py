"""What a Dask worker keeps from one task to the next, so that only orders and reports travel."""

import pickle
import threading
import weakref
from typing import Any, NamedTuple

_residents: weakref.WeakSet["Resident"] = weakref.WeakSet()


class Reply(NamedTuple):
    report: Any
    backend: str
    notices: list[str]  # nobody reads a worker's log


class Resident:
    """Holds all of one worker's GPUs or threads. As the result of a task, it lives as long as the client wants it.

    `packed_maker` unpickles to a function of the back end, the threads, a way to give notices and a test of whether to
    stop. What that makes has `backends`, and `carry_out(order)`.
    """

    def __init__(self, token: str, packed_maker: bytes, backend: str, threads: int) -> None:
        self.token, self.serial, self.halted = token, 0, threading.Event()
        self.notices: list[str] = []
        self.part = pickle.loads(packed_maker)(backend, threads, self.notices.append, self.halted.is_set)
        _residents.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """If Dask moves it or spills it to disk, it is lost."""
        return type(None), ()


def carry_out(resident: Resident | None, serial: int, packed_order: bytes) -> bytes | None:
    """None if this is not the resident that had the order before, as when Dask has made it anew.

    Orders and reports are bytes, so that neither side shares an array with the other, even in one process.
    """
    if resident is None or resident.serial != serial:
        return None
    resident.serial += 1
    report = resident.part.carry_out(pickle.loads(packed_order))
    return pickle.dumps(Reply(report, resident.part.backends[0].name, resident.notices), pickle.HIGHEST_PROTOCOL)


def halt(token: str) -> None:
    """Ends the orders of one call early."""
    for resident in list(_residents):
        if resident.token == token:
            resident.halted.set()
