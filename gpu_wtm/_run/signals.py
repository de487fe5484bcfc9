"""Lets Ctrl-C and SIGTERM through at once, except while a batch is between two consistent states."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


@contextmanager
def handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[dict[int, Any]]:
    """Both signals, unless they are ignored or this thread cannot hear them. Yields their previous handlers."""
    previous: dict[int, Any] = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    previous[number] = signal.signal(number, handler)
        yield previous
    finally:
        for each, earlier in previous.items():
            signal.signal(each, earlier)


class Signals:
    """While entered, SIGTERM raises SystemExit, so that the same clean-up follows both signals."""

    def __init__(self) -> None:
        self._handling = handled_by(self._receive)
        self._previous: dict[int, Any] = {}
        self._depth = 0
        self._pending: int | None = None

    def __enter__(self) -> "Signals":
        self._previous = self._handling.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._handling.__exit__(None, None, None)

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
            self._pending = max(number, self._pending or 0)  # SIGTERM wins
        elif callable(self._previous.get(number)):
            self._previous[number](number, frame)
        else:
            raise SystemExit(128 + number)


class Interruption:
    """For work that has a result worth returning after Ctrl-C, which ends the block quietly once it looks.

    SIGTERM ends it too, and then the process.
    """

    def __init__(self) -> None:
        self.has_come, self.signals = False, Signals()

    @contextmanager
    def awaited(self) -> Iterator[Callable[[], bool]]:
        try:
            with self.signals as signals, signals.held():
                yield signals.has_come
                self.has_come = signals.has_come()
        except KeyboardInterrupt:
            self.has_come = True
