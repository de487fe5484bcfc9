"""The spins of a batch on their graph. A site's cost is half the energy change of flipping it."""

from typing import NamedTuple

import numpy as np

from ..._batch import Batch
from ..._layout import unpack_spins
from ..._random import numbers_at


class Touched(NamedTuple):
    """Sites of several replicas, flattened."""

    which: np.ndarray  # a place in the `r` that these came from
    replica: np.ndarray
    site: np.ndarray
    offset: np.ndarray  # 0, 1, 2, ... within each replica


class Ensemble:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.n_sites = batch.job.n_sites
        self.rows = batch.job.glass._graph.rows
        self.state = batch.state["progress"]
        self.unit = batch.identities["unit"]
        self.system = batch.identities["system"]
        self.couplings = batch.inputs["couplings"]

        words = batch.state["words"][:, : self.n_sites]
        self.spins = (1 - 2 * (words & 1)).astype(np.int8)
        self.costs = words >> 1
        fresh = np.flatnonzero(self.state["next_stop"] == 0)
        self.spins[fresh] = unpack_spins(batch.state["best_spins"][fresh], self.n_sites)
        self.costs[fresh] = self.spins[fresh] * sum(self._fields(self.couplings, fresh, self.spins[fresh]))
        self.state["energy"][fresh] = self.energy(self.couplings, fresh, self.spins[fresh])

    def store(self) -> None:
        self.batch.state["words"][:, : self.n_sites] = 2 * self.costs + (self.spins < 0)

    def random(self, replica: np.ndarray, stream: int, position: np.ndarray) -> np.ndarray:
        who = self.batch.identities
        return numbers_at(who["key"][replica], stream, who["sample"][replica], who["run"][replica], position)

    def all_sites(self, r: np.ndarray) -> Touched:
        which, site = np.divmod(np.arange(len(r) * self.n_sites), self.n_sites)
        return Touched(which, r[which], site, site)

    def flip(self, r: np.ndarray, site: np.ndarray) -> tuple[np.ndarray, Touched]:
        """Returns the changes of energy, and each flipped site followed by its neighbours."""
        lengths = self.rows.lengths[site]
        which = np.repeat(np.arange(len(r)), lengths)
        offset = np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]
        entry = self.rows.starts[site][which] + offset
        replica, neighbor = r[which], self.rows.neighbors[entry]

        cost = self.costs[r, site]
        bond = self.couplings[self.system[replica], entry] * self.spins[r, site][which] * self.spins[replica, neighbor]
        self.costs[replica, neighbor] -= 2 * bond
        self.costs[r, site] = -cost
        self.spins[r, site] *= -1
        return 2 * cost.astype(np.int64), Touched(which, replica, neighbor, offset)

    def fixed_point(self, r: np.ndarray, field: np.ndarray) -> np.ndarray:
        return np.rint(field / self.unit[r]).astype(np.int64)

    def set_field(self, r: np.ndarray, field: np.ndarray) -> np.ndarray:
        """Returns the changes of energy."""
        step = self.fixed_point(r, field) - self.fixed_point(r, self.state["field"][r])
        self.state["field"][r] = field
        self.costs[r] += step[:, None] * self.spins[r]
        return -step * self.spins[r].sum(axis=1)

    def energy(self, table: np.ndarray, r: np.ndarray, spins: np.ndarray) -> np.ndarray:
        from_bonds, own = self._fields(table, r, spins)
        return -(spins * (from_bonds + 2 * own)).sum(axis=1) // 2

    def _fields(self, table: np.ndarray, r: np.ndarray, spins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each site: the field of its neighbours, and its own."""
        entries, starts = table[self.system[r]].astype(np.int64), self.rows.starts[:-1]
        own = entries[:, starts]
        entries[:, starts] = 0
        return np.add.reduceat(entries * spins[:, self.rows.neighbors], starts, axis=1), own
