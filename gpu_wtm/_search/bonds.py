"""One sample as the host's part of a search sees it."""

import math
from dataclasses import dataclass

import numpy as np

_BITS = 61  # of the sum of all terms


@dataclass(frozen=True, eq=False)
class Bonds:
    """Couplings as 64-bit integers. Fields are bonds to one more site, which stands for "up"."""

    n_spins: int
    n_sites: int
    ends: np.ndarray
    values: np.ndarray
    unit: float

    # Energies this close differ by the rounding of the user's own numbers.
    TOLERANCE = 2 ** (_BITS - 52)

    @staticmethod
    def of(edges: np.ndarray, couplings: np.ndarray, fields: np.ndarray) -> "Bonds":
        n_spins, with_field = len(fields), np.flatnonzero(fields)
        ends = np.concatenate([edges, np.column_stack([with_field, np.full(len(with_field), n_spins)])])
        values = np.concatenate([couplings, fields[with_field]])
        unit = math.ldexp(1.0, max(math.frexp(np.abs(values).sum())[1], -900) - _BITS)
        whole = np.rint(values / unit).astype(np.int64)
        kept = whole != 0
        return Bonds(
            n_spins, n_spins + bool(with_field.size), np.ascontiguousarray(ends[kept], np.int32), whole[kept], unit
        )

    def states_of(self, spins: np.ndarray) -> np.ndarray:
        """A copy, with that further site."""
        states = np.ones((len(spins), self.n_sites), np.int8)
        states[:, : self.n_spins] = spins
        return states

    def spins_of(self, state: np.ndarray) -> np.ndarray:
        """Without fields, the last spin is made to point up."""
        return state[: self.n_spins] * state[-1]
