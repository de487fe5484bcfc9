"""Keeps the work of a job that an exception has ended, for `partial_result`."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from .._base.errors import KEPT_IN_MEMORY

_kept: Callable[[], Any] | IO[bytes] | None = None


def partial_result() -> Any:
    """Gives back the work of the last job that an interrupt or an error has ended.

    Samples that finish early may be special, frozen ones for instance, so treat averages of a partial result with care.
    When the next job starts, the kept work moves from memory to a temporary file.

    Returns:
        A Dataset after `simulate` or `ground_states`, with the attribute `partial` set to 1; or a `Solution` after
        `solve`. Points that a run did not reach hold NaN, with -1 in `flips` and 0 in the spins.

    Examples:
        >>> import gpu_wtm as gw
        >>> partial = gw.partial_result()  # doctest: +SKIP
        >>> gw.average(partial.energy_per_spin.dropna("sample"))  # doctest: +SKIP
    """
    if _kept is None:
        raise ValueError("no simulation has been interrupted in this process")
    if callable(_kept):
        return _kept()
    _kept.seek(0)
    return pickle.load(_kept)


@contextmanager
def keeping(work_so_far: Callable[[], Any], checkpoint: Any = None) -> Iterator[None]:
    """Around a job. Any exception gets a note that says where the work is."""
    global _kept
    _free_memory()
    try:
        yield
    except BaseException as error:
        if _kept is not None and not callable(_kept):
            _kept.close()
        _kept = work_so_far
        resumes = f"Finished work is kept: the same job resumes from {checkpoint}"
        error.add_note(KEPT_IN_MEMORY if checkpoint is None else resumes)
        raise


def _free_memory() -> None:
    """The next job may need it, so the kept work moves to a nameless file, which ends with the process."""
    global _kept
    if callable(_kept):
        with suppress(Exception):  # whatever ended that job must not end this one
            file = tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(_kept(), file, pickle.HIGHEST_PROTOCOL)
            _kept = file
