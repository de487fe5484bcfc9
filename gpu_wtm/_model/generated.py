"""Disorder that is made on demand: sample k depends on the seed and k alone."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import checks, portable
from .._base.random import Stream, leading_numbers
from .disorder import Disorder, Samples, Traits, chunks_of
from .graph import Graph, digest_of
from .model import LARGEST_ENERGY

COUPLINGS = ("gaussian", "bimodal", "ferro")
Couplings = str | Callable[[np.ndarray], np.ndarray]

# Each part of a sample has its own numbers, in the place of a run's.
BONDS, DILUTION, FIELDS, GRAPH = range(4)
# Gaussian values are multiples of this, so that fixed point holds them exactly.
_GRID = 2.0**-22
_EVENLY_SPREAD = (np.arange(2**14) + 0.5) / 2**14


class GeneratedDisorder(Disorder):
    """`described` has the model's own attributes."""

    def __init__(
        self,
        graph: Graph,
        kind: Couplings,
        seed: int | None,
        described: dict[str, Any],
        random_field: float,
        scale: float = 1,
        negative: float = 0.5,
    ) -> None:
        if not callable(kind) and (not isinstance(kind, str) or kind not in COUPLINGS):
            choices = ", ".join(map(repr, COUPLINGS))
            raise ValueError(f"couplings must be one of {choices}, or a function of uniform numbers, not {kind!r}")
        if (random_field := checks.real_number("random_field", random_field, least=0)) > LARGEST_ENERGY / 10:
            raise ValueError(f"random_field must be at most {LARGEST_ENERGY / 10:g}, not {random_field:g}")
        if not 0 <= (negative := checks.real_number("negative", negative)) <= 1:
            raise ValueError(f"negative is the chance that a bond is -1, from 0 to 1, not {negative:g}")
        if negative != 0.5 and kind != "bimodal":
            raise ValueError("negative is the chance that a bond is -1, so it takes couplings='bimodal'")
        self.graph, self.kind, self.scale, self.random_field, self.negative = graph, kind, scale, random_field, negative
        self.described: dict[str, Any] = described | ({"random_field": random_field} if random_field else {})
        self.described |= {"negative": negative} if negative != 0.5 else {}
        self.name = kind if isinstance(kind, str) else f"custom_{_fingerprint(kind)}"
        self.has_any_range = callable(kind) or not (random_field == 0 or 1e-2 <= random_field / scale <= 1e2)
        self._as_made = _called(kind, _EVENLY_SPREAD) if callable(kind) else np.zeros(0)
        self.seed = checks.seed_or_drawn(seed)
        self.seed_is_provisional = seed is None

    def couplings(self, samples: Samples) -> np.ndarray:
        return in_chunks(self._draw, samples, self.graph.n_bonds)

    def fields(self, samples: Samples) -> np.ndarray:
        n_sites = self.graph.n_sites
        if not self.random_field:
            return np.broadcast_to(0.0, (len(samples), n_sites))
        return in_chunks(lambda some: self.random_field * self.normal(FIELDS, some, n_sites), samples, n_sites)

    @property
    def is_users_own(self) -> bool:
        return callable(self.kind)

    def coupling_sizes(self) -> np.ndarray:
        values = self._as_made if callable(self.kind) else [1, 2] if self.kind == "gaussian" else [1]
        return np.unique(np.abs(values)) * self.scale

    def traits(self) -> Traits:
        has_fields = float(self.random_field > 0)
        if not callable(self.kind):
            is_symmetric = self.kind != "ferro" and self.negative == 0.5
            return Traits(has_fields, float(self.kind == "gaussian") * self.scale**2, float(is_symmetric))
        ordered = np.sort(self._as_made)
        is_symmetric = np.allclose(ordered, -ordered[::-1], rtol=1e-6, atol=1e-9 * np.abs(ordered).max())
        return Traits(has_fields, _gaussian_variance(ordered) * self.scale**2, float(is_symmetric))

    def check_unchanged(self) -> None:
        if callable(self.kind) and not np.allclose(_called(self.kind, _EVENLY_SPREAD), self._as_made, 1e-9, 0):
            raise ValueError(
                "the function for the couplings gives other values than when this glass was made, so a variable that "
                "it uses has changed. Bind that when you make the glass, as in lambda u, p=p: np.where(u < p, -1, 1)"
            )

    def attributes(self) -> dict[str, Any]:
        return {**self.described, "couplings": self.name, "disorder_seed": self.seed}

    def bits(self, part: int, samples: Samples, count: int) -> np.ndarray:
        return leading_numbers(self.seed, Stream.DISORDER, np.asarray(samples), part, count)

    def normal(self, part: int, samples: Samples, count: int) -> np.ndarray:
        """Box and Muller."""
        bits = self.bits(part, samples, count + count % 2)
        radius = np.sqrt(-2 * portable.log(uniform(bits[:, ::2])))
        cos, sin = portable.cos_and_sin((2 * uniform(bits[:, 1::2]) - 1) * math.pi)
        normal = np.stack([radius * cos, radius * sin], axis=-1).reshape(len(samples), -1)[:, :count]
        return np.rint(normal / _GRID) * _GRID

    def _draw(self, samples: Samples) -> np.ndarray:
        n_bonds = self.graph.n_bonds
        if callable(self.kind):
            values = _called(self.kind, uniform(self.bits(BONDS, samples, n_bonds)).ravel()).reshape(len(samples), -1)
        elif self.kind == "gaussian":
            values = self.normal(BONDS, samples, n_bonds)
        elif self.kind == "bimodal":
            values = 1 - 2.0 * (self.bits(BONDS, samples, n_bonds) >= round((1 - self.negative) * 2**32))
        else:
            values = np.ones((len(samples), n_bonds))
        return values if self.scale == 1 else values * self.scale


def in_chunks(make: Callable[[Any], np.ndarray], samples: Samples, *shape: int, dtype: type = float) -> np.ndarray:
    """A read-only row of that shape for each sample."""
    values: np.ndarray = np.empty((len(samples), *shape), dtype)
    for chunk in chunks_of(len(samples), shape[0]):
        values[chunk] = make(samples[chunk])
    values.flags.writeable = False
    return values


def _gaussian_variance(ordered: np.ndarray) -> float:
    """Of a function's values on evenly spread numbers, which are its quantiles. 0 unless they are a Gaussian's."""
    from scipy.special import ndtri

    widths = ordered / ndtri(_EVENLY_SPREAD)
    width = float(np.median(widths))
    return float(f"{width**2:.12g}") if np.allclose(ordered, width * ndtri(_EVENLY_SPREAD), 0, 1e-3 * width) else 0.0


def uniform(bits: np.ndarray) -> np.ndarray:
    return (bits + 0.5) * 2.0**-32


def _probe(count: int) -> np.ndarray:
    return uniform(leading_numbers(0, Stream.DISORDER, np.zeros(1), 0, count)[0])


def _fingerprint(function: Callable[[np.ndarray], np.ndarray]) -> str:
    """Of its values, far into both tails. Single precision hides the last bits, in which machines may differ."""
    tail = 2.0 ** -np.arange(8, 34)
    probe = np.concatenate([_probe(2**14), tail, 1 - tail])
    values = _called(function, probe)
    if not np.allclose(_called(function, probe[:100]), values[:100], rtol=1e-12, atol=0):
        raise ValueError(
            "the function for the couplings must turn each uniform number into a coupling, whatever the others are "
            "and without random numbers of its own, as scipy.stats.laplace.ppf does"
        )
    mantissas, exponents = np.frexp(values + 0.0)
    return digest_of(mantissas.astype("<f4"), exponents.astype("<i4"))[:12]


def _called(function: Callable[[np.ndarray], np.ndarray], numbers: np.ndarray) -> np.ndarray:
    name = "the function for the couplings"
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(numbers.copy()))
    except Exception as error:
        raise ValueError(f"{name} fails on an array of uniform numbers: {type(error).__name__}: {error}") from error
    if values.shape != numbers.shape:
        raise ValueError(f"{name} must keep the shape of its argument, {numbers.shape}, but returns {values.shape}")
    if values.dtype.kind not in "iufb":
        raise TypeError(f"{name} must return real numbers, not {values.dtype} values")
    values = values.astype(np.float64)
    if (wrong := np.flatnonzero(~(np.abs(values) <= LARGEST_ENERGY))).size:
        found = "NaN" if np.isnan(values[wrong[0]]) else f"{values[wrong[0]]:g}"
        raise ValueError(f"{name} returns {found} for {numbers[wrong[0]]:.12g}; they must be finite, and at most 1e100")
    return values
