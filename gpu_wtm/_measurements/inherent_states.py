from dataclasses import dataclass

import numpy as np

from .._base.resources import in_threads
from .._base.structs import unpack_spins
from .._model.descent import descend
from .._model.disorder import chunks_of
from .._model.graph import Rows
from .._model.model import Model
from .._model.needs import Needs, Outline
from .._model.tasks import Tasks
from .base import Measurement, Recorded, Variable, portions

_COST_BITS = 60


@dataclass(frozen=True)
class InherentStates(Measurement):
    """Measures the energy of the local minimum below the state at each point, as `inherent_energy_per_spin`.

    A copy of the state goes down by steepest descent, under the field of that moment. Each step flips the spin that
    lowers the energy most, and the lowest site among equals.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(2), time=10, measure=gw.InherentStates(), seed=2)
        >>> (result.inherent_energy_per_spin <= result.energy_per_spin).all().item()
        True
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
    n_sites, n_entries, starts = len(shape.lengths), tables["values"].shape[1], shape.starts[:-1]

    def reference(rows: np.ndarray) -> np.ndarray:
        sums = np.empty((len(rows), 2), np.int64)
        for place, (state, sample, field, power) in enumerate(rows.tolist()):
            spins = unpack_spins(tables["states"][state], n_sites)
            neighbors = tables["neighbors"][sample % len(tables["neighbors"])]
            couplings = np.rint(np.ldexp(tables["values"][sample], -power)).astype(np.int64)
            fields = couplings[starts] + field  # a row begins with the site's own field
            couplings[starts] = 0
            costs = (np.add.reduceat(couplings * spins[neighbors], starts) + fields) * spins
            descend(shape.starts, neighbors, couplings, spins, costs)
            twice = costs + fields * spins
            sums[place] = (twice >> 31).sum(), (twice & (2**31 - 1)).sum()
        return sums

    numbers = {"N_SITES": n_sites, "N_WORDS": tables["states"].shape[1], "N_ENTRIES": n_entries}
    numbers["GRAPH_STRIDE"] = n_entries * (len(tables["neighbors"]) > 1)
    return Tasks("inherent_states.h", reference, rows, tables, numbers, 2, 2 * n_sites + 192, n_entries)
