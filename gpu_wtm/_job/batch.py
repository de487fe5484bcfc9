"""Some of a job's replicas, with all the arrays that a back end needs to advance them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._base.layout import IDENTITY, State, aligned_zeros
from .._model.disorder import chunks_of
from .._model.fixed_point import to_fixed_point
from .job import Job
from .state import make_room


class Batch:
    def __init__(self, job: Job, replicas: np.ndarray, state: State, threads: int = 1) -> None:
        self.job, self.replicas, self.state = job, replicas, state
        make_room(job, state)
        setting, sample, run = job.locate(replicas)
        self.identities = np.zeros(len(replicas), IDENTITY)
        for name, values in (
            ("key", job.keys[setting]),
            ("sample", sample),
            ("run", run),
            ("parameter", setting),
            ("n_stops", job.n_stops(replicas)),
        ):
            self.identities[name] = values
        self.inputs = {"identities": self.identities, **job.tables, **self._systems(setting, sample, threads)}
        state["progress"]["unit"] = self.identities["unit"]

    def _systems(self, setting: np.ndarray, sample: np.ndarray, threads: int) -> dict[str, np.ndarray]:
        """A system is a sample in fixed point, whose unit depends on how strong the field gets."""
        model = self.job.model
        entries, disorder = len(model.graph.rows.neighbors), model.disorder
        strengths, strength_of = np.unique(self.job.largest_fields[setting], return_inverse=True)
        samples, sample_of = np.unique(sample, return_inverse=True)

        shape = (len(strengths) * len(samples), entries)
        couplings, residuals = aligned_zeros(shape, np.int32), np.zeros(shape, np.int32)  # untouched pages are free
        units = np.zeros(shape[0])
        declared = [table for needs in self.job.needs for table in needs.system_tables]
        tables = {table.name: np.zeros((shape[0], table.width), table.dtype) for table in declared}
        of_graphs = [] if model.graph.is_shared else self.job.graph_tables
        for each in of_graphs:
            tables[each.name] = aligned_zeros((shape[0], *each.make(model.graphs(samples[:1])[0]).shape), each.dtype)

        def fill(chunk: slice) -> bool:
            """Says whether rounding took anything."""
            values, inexact = (disorder.couplings(samples[chunk]), disorder.fields(samples[chunk])), False
            graphs = model.graphs(samples[chunk])
            rows = model.rows(graphs)
            for position, strength in enumerate(strengths):
                these = slice(position * len(samples) + chunk.start, position * len(samples) + chunk.stop)
                fixed = to_fixed_point(rows, *values, strength)
                couplings[these], units[these] = rows.laid_out(fixed.values), fixed.units
                if fixed.residuals.any():
                    residuals[these], inexact = rows.laid_out(fixed.residuals), True
                for table in declared:
                    tables[table.name][these] = table.make(fixed)
                for each in of_graphs:
                    tables[each.name][these] = [each.make(graph) for graph in graphs]
            return inexact

        chunks = list(chunks_of(len(samples), entries // 2))
        with ThreadPoolExecutor(threads) as pool:
            inexact = any(list(pool.map(fill, chunks) if min(threads, len(chunks)) > 1 else map(fill, chunks)))

        self.identities["system"] = system = strength_of * len(samples) + sample_of
        self.identities["unit"] = units[system]
        return {"couplings": couplings, "residuals": residuals if inexact else np.zeros(0, np.int32), **tables}
