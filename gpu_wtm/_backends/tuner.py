"""Lets a GPU choose among layouts, by timing them on the job itself."""

from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

Choice = TypeVar("Choice")

_TRIALS = 2  # launches for each; the first may include starting the replicas
_LAUNCHES_BETWEEN_TRIALS = 200  # acceptances change, and batches empty


class Tuner(Generic[Choice]):
    def __init__(self, choices: Sequence[Choice]) -> None:
        self.choices = list(choices)
        self.speeds: dict[Choice, float] = {}
        self._turns = self._schedule()

    def next(self) -> Choice:
        return next(self._turns)

    def note(self, choice: Choice, steps: float, seconds: float) -> None:
        self.speeds[choice] = steps / seconds

    def _schedule(self) -> Iterator[Choice]:
        while True:
            yield from self.choices * _TRIALS
            yield from [max(self.choices, key=lambda each: self.speeds.get(each, 0))] * _LAUNCHES_BETWEEN_TRIALS
