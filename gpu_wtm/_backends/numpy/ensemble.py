"""The spins of a batch on their graph. A site's cost is half the energy change of flipping it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.random import numbers_at
from ..._base.structs import PROGRESS, pack_spins, unpack_spins
from ..._job.batch import Batch
from ..._job.state import present_spins


class Touched(NamedTuple):
    """Sites of several replicas, flattened."""

    which: np.ndarray  # a place in the `r` that these came from
    replica: np.ndarray
    site: np.ndarray
    offset: np.ndarray  # 0, 1, 2, ... within each replica


@lru_cache(maxsize=1)
def _grid(n_rows: int, length: int) -> np.ndarray:
    return np.indices((n_rows, length)).reshape(2, -1)


def _in_units_of_j(batch: Batch) -> np.ndarray:
    """From the model, so that the kernels' tables of bits are checked too."""
    model = batch.job.model
    signs = np.sign(model.disorder.couplings(batch.systems.samples)).astype(np.int32)
    return model.graph.rows.laid_out(np.pad(signs, [(0, 0), (0, model.graph.n_sites + 1)]))


class Ensemble:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.n_sites = batch.job.n_sites
        self.rows = batch.job.model.graph.rows
        self.state = {name: batch.state["progress"][name].copy() for name in PROGRESS.names or ()}
        self.unit = batch.identities["unit"].copy()
        self.system = batch.identities["system"].astype(np.intp)
        self.couplings = _in_units_of_j(batch) if batch.job.signs else batch.inputs["couplings"]
        self.neighbors = np.atleast_2d(batch.inputs["neighbors"])
        self.graph = self.system * (not batch.job.model.graph.is_shared)  # each replica's row of that

        self.spins = present_spins(batch.job, batch.state)
        self.costs = np.zeros(self.spins.shape, np.int32)  # methods that take whole sweeps do not keep these up
        if not batch.job.signs:
            self.costs[...] = batch.state["words"][:, : self.n_sites] >> 1
        fresh = np.flatnonzero(self.state["next_stop"] == 0)
        self.best_spins = unpack_spins(batch.state["best_spins"], self.n_sites)
        self.spins[fresh] = self.best_spins[fresh]
        self.costs[fresh] = self.spins[fresh] * sum(self._fields(self.couplings, fresh, self.spins[fresh]))
        self.state["energy"][fresh] = self.energy(self.couplings, fresh, self.spins[fresh])

    def store(self) -> None:
        words = pack_spins(self.spins) if self.batch.job.signs else 2 * self.costs + (self.spins < 0)
        self.batch.state["words"][:, : words.shape[1]] = words
        self.batch.state["best_spins"][...] = pack_spins(self.best_spins)
        for name, values in self.state.items():
            self.batch.state["progress"][name] = values

    def random(self, replica: np.ndarray, stream: int, position: np.ndarray) -> np.ndarray:
        who = self.batch.identities
        return numbers_at(who["key"][replica], stream, who["sample"][replica], who["run"][replica], position)

    def all_sites(self, r: np.ndarray) -> Touched:
        which, site = np.indices((len(r), self.n_sites)).reshape(2, -1)
        return Touched(which, r[which], site, site)

    def flip(self, r: np.ndarray, site: np.ndarray) -> tuple[np.ndarray, Touched]:
        """Returns the changes of energy, and each flipped site followed by its neighbours."""
        if self.rows.fixed_length:
            which, offset = _grid(len(r), self.rows.fixed_length)
        else:
            lengths = self.rows.lengths[site]
            which = np.repeat(np.arange(len(r)), lengths)
            offset = np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]
        entry = self.rows.starts[site].astype(np.intp)[which] + offset
        replica, neighbor = r[which], self.neighbors.take((self.graph[r] * self.neighbors.shape[1])[which] + entry)

        # Flat indices are several times faster than pairs.
        spins, costs = self.spins.reshape(-1), self.costs.reshape(-1)
        flipped, around = r * self.n_sites + site, replica * self.n_sites + neighbor
        cost = costs.take(flipped)
        coupling = self.couplings.take((self.system[r] * self.couplings.shape[1])[which] + entry)
        costs[around] = costs.take(around) - coupling * ((2 * spins.take(flipped))[which] * spins.take(around))
        costs[flipped] = -cost
        spins[flipped] *= -1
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

    def fields_on(self, r: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """(replica, site), afresh from the spins, and without the uniform field. The replicas share a graph."""
        lengths = self.rows.lengths[sites]
        firsts = np.cumsum(lengths) - lengths
        entries = np.arange(lengths.sum()) + np.repeat(self.rows.starts[sites] - firsts, lengths)
        factors = self.spins[r[:, None], self.neighbors[self.graph[r[0]], entries]]
        factors[:, firsts] = 1
        return np.add.reduceat(self.couplings[self.system[r, None], entries] * factors, firsts, axis=1)

    def _fields(self, table: np.ndarray, r: np.ndarray, spins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each site: the field of its neighbours, and its own."""
        entries, starts = table[self.system[r]].astype(np.int64), self.rows.starts[:-1]
        own = entries[:, starts]
        entries[:, starts] = 0
        neighbors = self.neighbors if len(self.neighbors) == 1 else self.neighbors[self.graph[r]]
        return np.add.reduceat(entries * np.take_along_axis(spins, neighbors, axis=1), starts, axis=1), own
