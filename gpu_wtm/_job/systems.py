"""The samples of some replicas in fixed point or as bits, as the back ends read them."""

from collections.abc import Sequence

import numpy as np

from .._base.resources import in_threads
from .._base.structs import aligned_zeros
from .._model.disorder import chunks_of
from .._model.fixed_point import to_fixed_point
from .._model.signs import packed_bonds, table_size
from .job import Job


class Systems:
    """A system is a sample under one strength of field, on which its unit depends.

    What `known` ones have of these samples is copied, which is far quicker than making it.
    """

    def __init__(self, job: Job, replicas: np.ndarray, threads: int = 1, known: Sequence["Systems"] = ()) -> None:
        setting, sample, _ = job.locate(replicas)
        self.job, self.strengths, self.samples = job, np.unique(job.largest_fields[setting]), np.unique(sample)
        self.is_exact = True  # rounding took nothing
        self._arrays: dict[str, np.ndarray]  # (strength, sample, ...)
        known = [each for each in known if np.array_equal(each.strengths, self.strengths)]
        if same := next((each for each in known if np.array_equal(each.samples, self.samples)), None):
            self._arrays, self.is_exact = same._arrays, same.is_exact
            return
        self._arrays = self._empty_arrays()
        missing = np.arange(len(self.samples))
        for each in known:
            is_known = np.isin(self.samples[missing], each.samples)
            self._copy(each, missing[is_known])
            missing = missing[~is_known]
        chunks = chunks_of(len(missing), len(job.model.graph.rows.neighbors) // 2)
        in_threads(self._make, (missing[chunk] for chunk in chunks), threads)

    @property
    def units(self) -> np.ndarray:
        return self._arrays["units"].ravel()

    @property
    def tables(self) -> dict[str, np.ndarray]:
        """Each has a row for each system."""
        count = len(self.units)
        tables = {name: each.reshape(count, *each.shape[2:]) for name, each in self._arrays.items() if name != "units"}
        return tables | ({"residuals": np.zeros(0, np.int32)} if self.is_exact else {})

    def places(self, setting: np.ndarray, sample: np.ndarray) -> np.ndarray:
        strength = np.searchsorted(self.strengths, self.job.largest_fields[setting])
        return strength * len(self.samples) + np.searchsorted(self.samples, sample)

    def _empty_arrays(self) -> dict[str, np.ndarray]:
        """Untouched pages are free."""
        job, model = self.job, self.job.model
        row = (table_size(model.graph, job.signs),) if job.signs else model.graph.rows.neighbors.shape
        kinds = {"units": ((), "<f8"), "couplings": (row, "<i4"), "residuals": (row, "<i4")}
        kinds |= {each.name: ((each.width,), each.dtype) for needs in job.needs for each in needs.system_tables}
        for each in () if model.graph.is_shared else job.graph_tables:
            kinds[each.name] = each.make(model.graphs(self.samples[:1])[0]).shape, each.dtype
        leading = len(self.strengths), len(self.samples)
        return {name: aligned_zeros((*leading, *shape), dtype) for name, (shape, dtype) in kinds.items()}

    def _copy(self, other: "Systems", places: np.ndarray) -> None:
        theirs = np.searchsorted(other.samples, self.samples[places])
        for chunk in chunks_of(len(places), len(self.job.model.graph.rows.neighbors)):
            self.is_exact &= other.is_exact
            for name, array in self._arrays.items():
                if name != "residuals" or not other.is_exact:
                    array[:, places[chunk]] = other._arrays[name][:, theirs[chunk]]

    def _make(self, places: np.ndarray) -> None:
        job, model, samples = self.job, self.job.model, self.samples[places]
        if job.signs:
            self._arrays["units"][:, places] = job.signs.strength
            self._arrays["couplings"][:, places] = packed_bonds(
                model.graph, job.signs, model.disorder.couplings(samples)
            )
            return
        values, graphs = (model.disorder.couplings(samples), model.disorder.fields(samples)), model.graphs(samples)
        rows = model.rows(graphs)
        for each in () if model.graph.is_shared else job.graph_tables:
            self._arrays[each.name][:, places] = [each.make(graph) for graph in graphs]
        for position, strength in enumerate(self.strengths):
            fixed = to_fixed_point(rows, *values, strength)
            made = {"units": fixed.units, "couplings": rows.laid_out(fixed.values)}
            made |= {each.name: each.make(fixed) for needs in job.needs for each in needs.system_tables}
            if fixed.residuals.any():
                made["residuals"], self.is_exact = rows.laid_out(fixed.residuals), False
            for name, array in made.items():
                self._arrays[name][position, places] = array
