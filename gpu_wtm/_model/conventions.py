"""A problem in its owner's convention, and its translation to a Hamiltonian."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .graph import sum_at_sites

CONVENTIONS = {
    "physics": "minimises -ΣJss - Σhs",
    "dwave": "minimises +ΣJss + Σhs",
    "maxcut": "maximises the weight of the edges cut",
    "qubo": "minimises ΣQxx over x in {0, 1}",
    "qubo-symmetric": "is qubo from one triangle of a symmetric Q, so a line off the diagonal counts twice",
}
QUBOS = ("qubo", "qubo-symmetric")


@dataclass(frozen=True, eq=False)
class Terms:
    convention: str
    maximize: bool  # of a QUBO
    sites: Sequence[Any]  # the owner's names for them
    edges: np.ndarray
    weights: np.ndarray  # the whole of each pair's term, so twice a symmetric QUBO's entry
    diagonal: np.ndarray
    offset: float = 0.0  # added to every value, and no part of the Hamiltonian
    read_as: str = ""  # the format of its file

    def __post_init__(self) -> None:
        check_convention(self.convention, self.maximize)
        if self.convention == "maxcut" and self.diagonal.any():
            site = self.sites[int(np.flatnonzero(self.diagonal)[0])]
            raise ValueError(f"site {site} has a field, which means nothing for a cut")

    @property
    def quantity(self) -> str:
        return "objective" if self.convention in QUBOS else "cut" if self.convention == "maxcut" else "energy"

    @property
    def sign(self) -> int:
        """1 if a lower value is better, else -1."""
        return -1 if self.convention == "maxcut" or self.maximize else 1

    def hamiltonian(self) -> tuple[np.ndarray, np.ndarray]:
        """Couplings and fields whose lowest energy is the best value. A QUBO's x is (1 + s) / 2."""
        couplings, fields = self.weights, self.diagonal
        if self.convention in QUBOS:
            couplings = -self.sign * self.weights / 4
            fields = -self.sign * (self.diagonal / 2 + sum_at_sites(self.edges, self.weights, len(self.sites)) / 4)
        elif self.convention != "physics":
            couplings, fields = 0 - couplings, 0 - fields
        return couplings, fields

    def value(self, spins: np.ndarray) -> float:
        """From the numbers as the owner gave them, summed without rounding on the way."""
        values = spins > 0 if self.convention in QUBOS else spins
        first, second = values[self.edges[:, 0]], values[self.edges[:, 1]]
        if self.convention == "maxcut":
            return _exact_sum(self.weights[first != second], self.offset)
        terms = np.concatenate([self.weights * (first * second), self.diagonal * values])
        return _exact_sum(-terms if self.convention == "physics" else terms, self.offset)

    def values_of_energies(self, energies: Any) -> Any:
        if self.convention == "maxcut":
            return (self.weights.sum() - energies) / 2 + self.offset
        if self.convention in QUBOS:
            return self.weights.sum() / 4 + self.diagonal.sum() / 2 + self.sign * energies + self.offset
        return energies + self.offset


def _exact_sum(terms: np.ndarray, offset: float) -> float:
    return math.fsum(np.append(terms, offset).data) + 0.0  # a memoryview is read several times as fast as an array


def check_convention(convention: Any, maximize: bool) -> None:
    checks.one_of("convention", convention, CONVENTIONS)
    if maximize and convention not in (*QUBOS, "maxcut"):
        raise ValueError(f"maximize is for the convention qubo; {convention} {CONVENTIONS[convention]}")


def terms_of_hamiltonian(edges: np.ndarray, couplings: np.ndarray, fields: np.ndarray, convention: str) -> Terms:
    """A QUBO made here lacks the constant term."""
    weights, diagonal = couplings, fields
    if convention in QUBOS:
        weights, diagonal = -4 * couplings, 2 * (sum_at_sites(edges, couplings, len(fields)) - fields)
    elif convention in ("dwave", "maxcut"):
        weights, diagonal = 0 - couplings, 0 - fields
    return Terms(convention, False, range(len(fields)), edges, weights, diagonal)
