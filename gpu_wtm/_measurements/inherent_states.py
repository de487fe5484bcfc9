import math
from dataclasses import dataclass

import numpy as np

from .._base.layout import unpack_spins
from .._model.model import Model
from .._model.needs import Needs, Outline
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
        for some in portions(len(fields), len(graph.rows.neighbors)):
            replica, point = np.nonzero(recorded.reached[some])
            replica += some.start
            for these in portions(len(replica), outline.n_sites):
                where = replica[these], point[these]
                spins = unpack_spins(recorded.states_at_points[where], outline.n_sites)
                descent = _Descent(recorded.model, recorded.samples[where[0]], fields[where], spins)
                descent.run()
                energies[where] = descent.energies()
        return {"inherent_energy_per_spin": energies / outline.n_sites}


class _Descent:
    """Of many states at once, in 64-bit integers, which keep the user's own numbers and their ties.

    A site's cost is half the energy change of its flip. Each block of sites knows its least.
    """

    def __init__(self, model: Model, samples: np.ndarray, fields: np.ndarray, spins: np.ndarray) -> None:
        numbers, sample = np.unique(samples, return_inverse=True)
        self.rows, n_sites = model.rows(model.graphs(numbers)), spins.shape[1]
        starts = self.rows.starts[:-1]
        given = [model.disorder.couplings(numbers), model.disorder.fields(numbers), np.zeros((len(numbers), 1))]
        values = self.rows.laid_out(np.concatenate(given, axis=1))
        reach = np.add.reduceat(np.abs(values), starts, axis=1).max(axis=1)[sample] + np.abs(fields)
        # The unit depends on one state's sample and field alone, and so not on its batch.
        powers = np.maximum(np.frexp(reach)[1], -400) - _COST_BITS
        systems, self.system = np.unique(np.column_stack([sample, powers]), axis=0, return_inverse=True)
        self.system, self.units = self.system.ravel(), np.ldexp(1.0, powers)
        self.couplings = np.rint(np.ldexp(values[systems[:, 0]], -systems[:, 1:])).astype(np.int64)
        self.own = self.couplings[:, starts][self.system] + np.rint(fields / self.units).astype(np.int64)[:, None]
        self.couplings[:, starts] = 0
        self.neighbors = np.atleast_2d(self.rows.neighbors)
        self.graph, self.spins = sample * (not model.graph.is_shared), spins

        self.block = max(math.isqrt(n_sites * n_sites // int(self.rows.lengths.sum())), 1)
        self.costs = np.zeros((len(spins), -(-n_sites // self.block) * self.block), np.int64)
        for these in portions(len(spins), self.couplings.shape[1], most=2**18):
            if model.graph.is_shared:
                around = spins[these].take(self.neighbors[0], axis=1)
            else:
                around = np.take_along_axis(spins[these], self.neighbors[self.graph[these]], axis=1)
            local = np.add.reduceat(self.couplings[self.system[these]] * around, starts, axis=1)
            self.costs[these, :n_sites] = (local + self.own[these]) * spins[these]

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
        signs = 2 * self.spins[r, site][which] * self.spins[state, touched]
        self.costs[state, touched] -= self.couplings[self.system[state], entry] * signs
        self.costs[r, site] *= -1
        self.spins[r, site] *= -1
        return which, touched

    def energies(self) -> np.ndarray:
        twice = self.costs[:, : self.spins.shape[1]] + self.own * self.spins
        high, low = (twice >> 31).sum(axis=1), (twice & (2**31 - 1)).sum(axis=1)  # the whole sum would overflow
        return -(high * 2.0**31 + low) * self.units / 2
