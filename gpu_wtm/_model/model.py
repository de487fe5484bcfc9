"""What a SpinGlass holds, as the rest of the package sees it."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.notices import listing
from .conventions import Terms
from .disorder import VALUES_AT_A_TIME, Disorder, Samples, chunks_of
from .graph import Graph, Rows
from .labels import identity, is_one_system, kind_of, label_of

LARGEST_ENERGY = 1e100


@dataclass(frozen=True, eq=False)
class Model:
    graph: Graph
    disorder: Disorder
    samples: Samples  # their numbers, rising
    terms: Terms | None = None  # the problem as its owner wrote it, if it came in a convention

    def attributes(self) -> dict[str, Any]:
        graph = self.graph
        return {
            **self.disorder.attributes(),
            "n_spins": graph.n_sites,
            "n_bonds": graph.n_bonds,
            "graph_digest": graph.digest,
        }

    def coordinates(self) -> dict[str, Any]:
        """What a result must know of it, apart from the traits of its disorder."""
        attributes, graph = self.attributes(), self.graph
        untwisted = {name: value for name, value in attributes.items() if name != "antiperiodic"}
        is_alike = is_one_system(attributes)
        return {
            "glass": label_of(attributes),
            "n_sites": graph.n_sites,
            "n_links": graph.n_bonds,
            "model_id": identity(kind_of(attributes)),
            "disorder_id": identity(label_of(untwisted)),
            "coupling_seed": -1 if is_alike or attributes["model"] == "given" else self.disorder.seed,
            "samples_alike": int(is_alike),
            **graph.coordinates(),
        }

    def numbers_at(self, places: np.ndarray) -> np.ndarray:
        return places + self.samples.start if isinstance(self.samples, range) else self.samples[places]

    def places_of(self, numbers: Any) -> Any:
        if isinstance(self.samples, range):
            return numbers - self.samples.start
        return np.searchsorted(self.samples, numbers)

    @property
    def samples_in_short(self) -> str:
        if isinstance(self.samples, range):
            return f"{self.samples.start}:{self.samples.stop}"
        return listing(map(str, self.samples))

    def typical(self) -> "Model":
        """Of a generated model, samples that do not depend on its seed or on which samples it has."""
        if self.disorder.given:
            return self
        disorder = copy.copy(self.disorder)
        disorder.seed = 0
        return replace(self, disorder=disorder, samples=range(64))

    def edges(self, samples: Samples) -> np.ndarray:
        """(samples, bonds, 2)."""
        if self.graph.is_shared:
            return np.broadcast_to(self.graph.edges, (len(samples), self.graph.n_bonds, 2))
        return self.disorder.edges(samples)

    def graphs(self, samples: Samples) -> list[Graph]:
        if self.graph.is_shared:
            return [self.graph] * len(samples)
        return [Graph(edges, self.graph.n_sites) for edges in self.disorder.edges(samples)]

    def rows(self, graphs: list[Graph]) -> Rows:
        if self.graph.is_shared:
            return self.graph.rows
        neighbors, sources = (
            np.stack([getattr(each.rows, name) for each in graphs]) for name in ("neighbors", "sources")
        )
        return replace(self.graph.rows, neighbors=neighbors, sources=sources)

    def chunks(self) -> Iterator[tuple[Samples, np.ndarray, np.ndarray]]:
        """Sample numbers with their couplings and fields, a few at a time."""
        for chunk in chunks_of(len(self.samples), self.graph.n_bonds + self.graph.n_sites):
            samples = self.samples[chunk]
            yield samples, self.disorder.couplings(samples), self.disorder.fields(samples)

    def sums_per_spin(self) -> np.ndarray:
        """For each sample ΣJ² + Σh², and then Σh. They give the energy's variance at infinite temperature."""
        sums = [[(bonds**2).sum(axis=1) + (own**2).sum(axis=1), own.sum(axis=1)] for _, bonds, own in self.chunks()]
        return np.concatenate(sums, axis=1) / self.graph.n_sites

    def energies(self, states: np.ndarray) -> np.ndarray:
        """For states with the samples first."""
        n_sites = self.graph.n_sites
        states = np.broadcast_to(states, (len(self.samples), *states.shape[1:]))
        energies = np.empty(states.shape[:-1])
        step = max(1, 16 * VALUES_AT_A_TIME // (self.graph.n_bonds + n_sites))
        for samples, couplings, fields in self.chunks():
            for number, edges, bond_values, site_values in zip(
                samples, self.edges(samples), couplings, fields, strict=True
            ):
                index, (first, second) = self.places_of(number), edges.T
                flat, out = states[index].reshape(-1, n_sites), energies[index : index + 1].reshape(-1)
                for start in range(0, len(flat), step):
                    some = flat[start : start + step]
                    bond_terms = (some[:, first] * some[:, second]) * bond_values
                    out[start : start + step] = -bond_terms.sum(axis=1) - (some * site_values).sum(axis=1)
        return energies
