"""Where the couplings and fields of samples come from. Samples are addressed by their numbers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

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


class Traits(NamedTuple):
    """What some statistics must know of the disorder. NaN where that is not known."""

    random_fields: float  # 1 if any site has a field of its own
    gaussian_variance: float  # of independent Gaussian couplings with mean 0; 0 for any others
    sign_symmetric: float  # 1 if couplings and fields are as likely to have either sign


class Disorder(ABC):
    given: tuple[SampleRows, ...] = ()  # what the seed does not settle
    seed: int = -1
    seed_is_provisional = False  # a drawn seed gives way to a checkpoint's, until a simulation has used it
    has_any_range = True  # of couplings, so that fixed point may not hold them

    def edges(self, samples: Samples) -> np.ndarray:
        """(samples, bonds, 2), where each sample has a graph of its own."""
        raise NotImplementedError

    def check_unchanged(self) -> None:
        """Refuses if it would no longer give the samples that it was made with."""
        return

    @property
    def is_users_own(self) -> bool:
        """A result cannot make it again."""
        return bool(self.given)

    def diluted_variance(self) -> float:
        """Of the couplings that are not 0, if some are and the others are Gaussian. Else 0."""
        return 0.0

    def has_fields(self) -> bool:
        return bool(self.traits().random_fields)

    @abstractmethod
    def coupling_sizes(self) -> np.ndarray:
        """The absolute values that couplings take. If those are many, a few are enough."""

    @abstractmethod
    def couplings(self, samples: Samples) -> np.ndarray: ...

    @abstractmethod
    def fields(self, samples: Samples) -> np.ndarray: ...

    @abstractmethod
    def attributes(self) -> dict[str, Any]: ...

    @abstractmethod
    def traits(self) -> Traits: ...


class GivenDisorder(Disorder):
    """`described` has the attributes of its lattice, if it has one."""

    def __init__(self, couplings: np.ndarray, fields: np.ndarray, described: dict[str, Any] | None = None) -> None:
        self.given, self.described = (SampleRows(couplings), SampleRows(fields)), described or {}

    def diluted_variance(self) -> float:
        return self._diluted_variance

    @cached_property
    def _diluted_variance(self) -> float:
        couplings = self.given[0].values
        if couplings.all() or self._traits.gaussian_variance:
            return 0.0
        products = couplings[1:100] * couplings[:-1][:99]  # samples must be independent too
        is_repeated = abs(products.sum()) > 5 * np.linalg.norm(products)
        return 0.0 if is_repeated else gaussian_variance(couplings[couplings != 0][None])

    def has_fields(self) -> bool:
        return bool(self.given[1].values.any())

    def coupling_sizes(self) -> np.ndarray:
        values, sizes = self.given[0].values, np.zeros(0)
        for chunk in chunks_of(*values.shape):
            if len(sizes := np.union1d(sizes, np.abs(values[chunk]))) > 2:
                break
        return sizes

    def couplings(self, samples: Samples) -> np.ndarray:
        return self.given[0].at(samples)

    def fields(self, samples: Samples) -> np.ndarray:
        return self.given[1].at(samples)

    def attributes(self) -> dict[str, Any]:
        return {**self.described, "model": "given", "disorder_seed": self.seed, "disorder_digest": self._digest}

    def traits(self) -> Traits:
        return self._traits

    @cached_property
    def _traits(self) -> Traits:
        couplings, fields = (rows.values for rows in self.given)
        is_symmetric = _has_either_sign(couplings) and _has_either_sign(fields)
        return Traits(float(fields.any()), gaussian_variance(couplings), float(is_symmetric))

    @cached_property
    def _digest(self) -> str:
        return digest_of(*(rows.values.astype("<f8", copy=False) for rows in self.given))


def _has_either_sign(values: np.ndarray) -> bool:
    """Judged at four standard errors. A few values cannot show it."""
    present = values.flat[: 2**20]
    if not (present := present[present != 0]).size:
        return True
    scores = np.sign(present), present / np.abs(present).max()
    return present.size >= 64 and all(abs(each.sum()) < 4 * np.linalg.norm(each) for each in scores)


def gaussian_variance(couplings: np.ndarray) -> float:
    """Judged by moments, at five standard errors. It is 1 if the couplings allow that."""
    some = couplings[: max(2, 2**20 // max(couplings.shape[1], 1)), : 2**20]
    if not some.size or not (scale := np.abs(some).max()):
        return 0.0
    variance = float(np.mean((some / scale) ** 2))
    x = some / scale / math.sqrt(variance)
    squares = x * x
    # Each has the mean 0 and about the variance 1. The last three see bonds or samples of unlike kinds.
    scores = [
        x,
        (np.abs(x) - math.sqrt(2 / math.pi)) / math.sqrt(1 - 3 / math.pi),
        (squares * squares - 3) / math.sqrt(24),
        x[1:] * x[:-1],
        (squares[1:] - 1) * (squares[:-1] - 1) / 2,
        (squares[:, 1:] - 1) * (squares[:, :-1] - 1) / 2,
    ]
    if any(abs(score.sum()) > 5 * math.sqrt(score.size) for score in scores) or np.ptp(np.abs(x)) == 0:
        return 0.0
    variance = float(np.vdot(couplings, couplings)) / couplings.size
    return 1.0 if abs(variance - 1) < 4 * math.sqrt(2 / couplings.size) * min(variance, 1) else variance


def chunks_of(count: int, values_each: int, most: int = VALUES_AT_A_TIME) -> Iterator[slice]:
    step = max(1, most // max(values_each, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
