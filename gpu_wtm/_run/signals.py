"""Lets Ctrl-C and SIGTERM through at once, except while a batch is between two consistent states."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class Signals:
    """While entered, SIGTERM raises SystemExit, so that the same clean-up follows both signals."""

    def __init__(self) -> None:
        self._previous: dict[int, Any] = {}
        self._depth = 0
        self._pending: int | None = None

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
        if not self._depth and self._pending is not None:
            number, self._pending = self._pending, None
            self._receive(number, None)

    def has_come(self) -> bool:
        """While held."""
        return self._pending is not None

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if self._depth:
            self._pending = number
        elif callable(self._previous[number]):
            self._previous[number](number, frame)
        else:
            raise SystemExit(128 + number)


class Interruption:
    """For work that has a result worth returning after a signal. That ends the block quietly, once it looks."""

    status = 0
    last_status = 0  # in this process, for the command to exit with

    @contextmanager
    def awaited(self) -> Iterator[Callable[[], bool]]:
        try:
            with Signals() as signals, signals.held():
                yield signals.has_come
                self.status = 130 * signals.has_come()
        except (KeyboardInterrupt, SystemExit) as stop:
            self.status = stop.code if isinstance(stop, SystemExit) and isinstance(stop.code, int) else 130
        Interruption.last_status = self.status
