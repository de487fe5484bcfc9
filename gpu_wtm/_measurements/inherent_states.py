import math
from dataclasses import dataclass

import numpy as np

from .._base.layout import unpack_spins
from .._base.resources import in_threads
from .._model.disorder import chunks_of
from .._model.graph import Rows
from .._model.model import Model
from .._model.needs import Needs, Outline
from .._model.tasks import Tasks
from .base import Measurement, Recorded, Variable, portions

_COST_BITS = 60


@dataclass(frozen=True)
class InherentStates(Measurement):
    """`inherent_energy_per_spin`: where steepest descent ends, from a copy of the state at each point.

    It flips the spin that lowers the energy most, the lowest site among equals, under the field of that point.
    """

    def _needs(self, outline: Outline) -> Needs:
        return Needs(states_at_points=True)

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        return {"inherent_energy_per_spin": Variable("energy per spin after steepest descent", ("run", outline.axis))}

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        fields, progress, graph = recorded.fields(), recorded.arrays["progress"], outline.graph
        if outline.axis != "time":  # a replica that froze short of its flips has seen no further stage
            ended = recorded.arrays["observations"]["flips"] < np.rint(outline.points * outline.n_sites)
            fields = np.where(ended, progress["field"][:, None], fields)
        energies = np.full(fields.shape, np.nan)
        numbers, sample = np.unique(recorded.samples, return_inverse=True)
        for some in portions(len(numbers), len(graph.rows.neighbors)):
            where = np.nonzero(recorded.reached & ((some.start <= sample) & (sample < some.stop))[:, None])
            tables, reach = _tables(recorded.model, numbers[some], recorded.runner.threads)
            tables["states"], own = recorded.states_at_points[where], sample[where[0]] - some.start
            # The unit depends on one state's sample and field alone, and so not on its batch.
            powers = np.maximum(np.frexp(reach[own] + np.abs(fields[where]))[1], -400) - _COST_BITS
            in_units = np.rint(np.ldexp(fields[where], -powers)).astype(np.int64)
            rows = np.column_stack([np.arange(len(own)), own, in_units, powers])
            high, low = recorded.runner.run(_descents(graph.rows, tables, rows)).T
            energies[where] = -(high * 2.0**31 + low) * np.ldexp(1.0, powers) / 2
        return {"inherent_energy_per_spin": energies / outline.n_sites}


def _tables(model: Model, samples: np.ndarray, threads: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """With each sample's largest cost of a site."""
    shape = model.graph.rows
    values, reach = np.empty((len(samples), len(shape.neighbors))), np.empty(len(samples))
    neighbors = shape.neighbors[None] if model.graph.is_shared else np.empty(values.shape, np.int32)

    def fill(chunk: slice) -> None:
        some = samples[chunk]
        rows = model.rows(model.graphs(some))
        given = [model.disorder.couplings(some), model.disorder.fields(some), np.zeros((len(some), 1))]
        values[chunk] = rows.laid_out(np.concatenate(given, axis=1))
        reach[chunk] = np.add.reduceat(np.abs(values[chunk]), shape.starts[:-1], axis=1).max(axis=1)
        if not model.graph.is_shared:
            neighbors[chunk] = rows.neighbors

    in_threads(fill, chunks_of(len(samples), values.shape[1] // 2), threads)
    return {"values": values, "neighbors": neighbors, "row_starts": shape.starts}, reach


def _descents(shape: Rows, tables: dict[str, np.ndarray], rows: np.ndarray) -> Tasks:
    n_sites, n_entries = len(shape.lengths), tables["values"].shape[1]

    def reference(rows: np.ndarray) -> np.ndarray:
        sums = np.empty((len(rows), 2), np.int64)
        for these in portions(len(rows), n_sites):
            descent = _Descent(shape, tables, rows[these])
            descent.run()
            sums[these] = descent.sums()
        return sums

    numbers = {"N_SITES": n_sites, "N_WORDS": tables["states"].shape[1], "N_ENTRIES": n_entries}
    numbers["GRAPH_STRIDE"] = n_entries * (len(tables["neighbors"]) > 1)
    return Tasks("inherent_states.h", reference, rows, tables, numbers, 2, 2 * n_sites + 192, n_entries)


class _Descent:
    """Of many states at once, in 64-bit integers, which keep the user's own numbers and their ties.

    A site's cost is half the energy change of its flip. Each block of sites knows its least.
    """

    def __init__(self, shape: Rows, tables: dict[str, np.ndarray], rows: np.ndarray) -> None:
        state, self.sample, field, power = rows.T
        self.rows, self.values, self.neighbors = shape, tables["values"], tables["neighbors"]
        self.graph, self.scale = self.sample * (len(self.neighbors) > 1), np.ldexp(1.0, -power)
        n_sites, starts = len(shape.lengths), shape.starts[:-1]
        self.spins = spins = unpack_spins(tables["states"][state], n_sites)
        self.own = self._in_units(np.arange(len(rows))[:, None], starts) + field[:, None]
        self.block = max(math.isqrt(n_sites * n_sites // int(shape.lengths.sum())), 1)
        self.costs = np.zeros((len(spins), -(-n_sites // self.block) * self.block), np.int64)
        for r in range(len(rows)):
            terms = self._in_units(r, slice(None)) * spins[r, self.neighbors[self.graph[r]]]
            terms[starts] = self.own[r]
            self.costs[r, :n_sites] = np.add.reduceat(terms, starts) * spins[r]

    def _in_units(self, r: np.ndarray | int, entry: np.ndarray | slice) -> np.ndarray:
        return np.rint(self.values[self.sample[r], entry] * self.scale[r]).astype(np.int64)

    def run(self) -> None:
        blocks = self.costs.reshape(len(self.costs), -1, self.block)
        least, going = blocks.min(axis=2), np.arange(len(blocks))
        while True:
            block = least.argmin(axis=1)
            if not (descends := least[np.arange(len(going)), block] < 0).all():
                going, block, least = going[descends], block[descends], least[descends]
            if not going.size:
                return
            which, touched = self._flip(going, block * self.block + blocks[going, block].argmin(axis=1))
            least[which, touched // self.block] = blocks[going[which], touched // self.block].min(axis=1)

    def _flip(self, r: np.ndarray, site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the sites whose costs have changed, with their places in `r`."""
        lengths = self.rows.lengths[site]
        which = np.repeat(np.arange(len(r)), lengths)
        entry = np.arange(len(which)) + (self.rows.starts[site] - np.cumsum(lengths) + lengths)[which]
        state, touched = r[which], self.neighbors[self.graph[r][which], entry]
        signs = 2 * self.spins[r, site][which] * self.spins[state, touched] * (touched != site[which])
        self.costs[state, touched] -= self._in_units(state, entry) * signs
        self.costs[r, site] *= -1
        self.spins[r, site] *= -1
        return which, touched

    def sums(self) -> np.ndarray:
        twice = self.costs[:, : self.spins.shape[1]] + self.own * self.spins
        return np.column_stack([(twice >> 31).sum(axis=1), (twice & (2**31 - 1)).sum(axis=1)])
