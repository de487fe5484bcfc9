"""Where the couplings and fields of samples come from. Samples are addressed by their numbers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .graph import digest_of

Samples = range | np.ndarray

VALUES_AT_A_TIME = 2**16  # keeps NumPy's temporaries in cache


class SampleRows:
    """An array that a user gave, with a row for each sample or one row for all."""

    def __init__(self, values: np.ndarray, numbers: Samples | None = None) -> None:
        self.values = values
        self.numbers = None if len(values) == 1 else range(len(values)) if numbers is None else numbers

    def places(self, samples: Samples) -> np.ndarray:
        if self.numbers is None:
            return np.zeros(len(samples), np.intp)
        if isinstance(self.numbers, range):
            return np.asarray(samples) - self.numbers.start
        return np.searchsorted(self.numbers, samples)

    def at(self, samples: Samples) -> np.ndarray:
        """Read-only."""
        if self.numbers is None:
            rows = self.values
        elif isinstance(samples, range) and isinstance(self.numbers, range):
            rows = self.values[samples.start - self.numbers.start : samples.stop - self.numbers.start]
        else:
            rows = self.values[self.places(samples)]
        return np.broadcast_to(rows, (len(samples), *self.values.shape[1:]))

    def exchange(self, kept: np.ndarray, added: np.ndarray, rows: np.ndarray) -> None:
        """A worker holds only the samples that it has work for."""
        numbers, firsts = np.unique(np.concatenate([kept, added]), return_index=True)
        self.values, self.numbers = np.concatenate([self.at(kept), rows])[firsts], numbers


class Disorder(ABC):
    given: tuple[SampleRows, ...] = ()  # what the seed does not settle
    seed: int = -1
    seed_is_provisional = False  # a drawn seed gives way to a checkpoint's, until a simulation has used it

    @abstractmethod
    def couplings(self, samples: Samples) -> np.ndarray: ...

    @abstractmethod
    def fields(self, samples: Samples) -> np.ndarray: ...

    @abstractmethod
    def attributes(self) -> dict[str, Any]: ...


class GivenDisorder(Disorder):
    def __init__(self, couplings: np.ndarray, fields: np.ndarray) -> None:
        self.given = SampleRows(couplings), SampleRows(fields)

    def couplings(self, samples: Samples) -> np.ndarray:
        return self.given[0].at(samples)

    def fields(self, samples: Samples) -> np.ndarray:
        return self.given[1].at(samples)

    def attributes(self) -> dict[str, Any]:
        digest = digest_of(*(rows.values.astype("<f8", copy=False) for rows in self.given))
        return {"model": "given", "disorder_seed": self.seed, "disorder_digest": digest}


def chunks_of(count: int, values_each: int) -> Iterator[slice]:
    step = max(1, VALUES_AT_A_TIME // max(values_each, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
