"""Spin glasses: one graph, many disorder samples."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._graph import Graph, checked_graph, digest_of

if TYPE_CHECKING:
    from ._instances.terms import Terms

LARGEST_ENERGY = 1e100
_VALUES_AT_A_TIME = 2**16  # keeps NumPy's temporaries in cache


class Disorder(Protocol):
    """Where the samples come from. They are addressed by their numbers."""

    def couplings(self, samples: range) -> np.ndarray: ...
    def fields(self, samples: range) -> np.ndarray: ...
    def attributes(self) -> dict[str, Any]: ...
    def only(self, samples: range) -> "Disorder": ...


class GivenDisorder:
    def __init__(self, couplings: np.ndarray, fields: np.ndarray, first: int = 0) -> None:
        self._couplings, self._fields, self._first = couplings, fields, first

    def couplings(self, samples: range) -> np.ndarray:
        return self._couplings[samples.start - self._first : samples.stop - self._first]

    def fields(self, samples: range) -> np.ndarray:
        return self._fields[samples.start - self._first : samples.stop - self._first]

    def attributes(self) -> dict[str, Any]:
        digest = digest_of(*(unbroadcast(values).astype("<f8") for values in (self._couplings, self._fields)))
        return {"model": "given", "disorder_seed": -1, "disorder_digest": digest}

    def only(self, samples: range) -> "GivenDisorder":
        return GivenDisorder(self.couplings(samples), self.fields(samples), samples.start)


class SpinGlass:
    """H = -Σ_bonds J s s - Σ h s on any graph, each bond once.

    `edges` is (bonds, 2), with sites numbered from 0. `couplings` is (bonds,) or (samples, bonds),
    and `fields` is (sites,) or (samples, sites).

    >>> SpinGlass([(0, 1), (1, 2)], [1.0, -2.0], fields=[0.5, 0, 0]).energy([1, 1, -1]).item()
    -3.5
    """

    _graph: Graph
    _disorder: Disorder
    _samples: range
    _terms: "Terms | None" = None  # the problem as its owner wrote it, if it came in a convention

    def __init__(
        self, edges: ArrayLike, couplings: ArrayLike, fields: ArrayLike | None = None, n_spins: int | None = None
    ) -> None:
        bond_values = _per_sample("couplings", couplings, "bonds")
        site_values = None if fields is None else _per_sample("fields", fields, "sites")
        graph = checked_graph(edges, n_spins, None if site_values is None else site_values.shape[1])
        if site_values is None:
            site_values = np.zeros((1, graph.n_sites))
        if bond_values.shape[1] != graph.n_bonds:
            raise ValueError(f"there are {graph.n_bonds} edges but {bond_values.shape[1]} couplings per sample")
        if site_values.shape[1] != graph.n_sites:
            raise ValueError(f"there are {graph.n_sites} spins but {site_values.shape[1]} fields per sample")
        n_samples = max(len(bond_values), len(site_values))
        if {len(bond_values), len(site_values)} - {1, n_samples}:
            raise ValueError(f"couplings has {len(bond_values)} samples but fields has {len(site_values)}")
        self._graph, self._samples = graph, range(n_samples)
        self._disorder = GivenDisorder(
            np.broadcast_to(bond_values, (n_samples, graph.n_bonds)),
            np.broadcast_to(site_values, (n_samples, graph.n_sites)),
        )

    @staticmethod
    def from_matrix(matrix: Any, *, convention: str = "physics", maximize: bool = False) -> "SpinGlass":
        """From a square NumPy or SciPy sparse matrix, with the fields on its diagonal.

        It must be symmetric or triangular, and each bond counts once. A QUBO is xᵀQx, for any Q.
        """
        from ._instances.constructors import terms_of_matrix

        return terms_of_matrix(matrix, convention, maximize).glass()

    @staticmethod
    def from_networkx(
        graph: Any, *, convention: str = "physics", maximize: bool = False, weight: str = "weight", field: str = "field"
    ) -> "SpinGlass":
        """From an undirected graph; site k is its kth node. `weight` and `field` name attributes.

        If no edge has a weight, each is 1. A node without a field has none.
        """
        from ._instances.constructors import terms_of_networkx

        return terms_of_networkx(graph, convention, maximize, weight, field).glass()

    @classmethod
    def _assemble(cls, graph: Graph, disorder: Disorder, samples: range) -> "SpinGlass":
        glass = cls.__new__(cls)
        glass._graph, glass._disorder, glass._samples = graph, disorder, samples
        return glass

    @property
    def n_spins(self) -> int:
        return self._graph.n_sites

    @property
    def n_samples(self) -> int:
        return len(self._samples)

    @property
    def edges(self) -> np.ndarray:
        return self._graph.edges

    @property
    def couplings(self) -> np.ndarray:
        """(samples, bonds), read-only."""
        return self._disorder.couplings(self._samples)

    @property
    def fields(self) -> np.ndarray:
        """(samples, sites), read-only."""
        return self._disorder.fields(self._samples)

    def __len__(self) -> int:
        return self.n_samples

    def __getitem__(self, which: int | slice) -> "SpinGlass":
        """Those samples, keeping their numbers."""
        chosen = self._samples[which]
        samples = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
        if samples.step != 1 or not samples:
            raise ValueError(f"a slice must take one or more consecutive samples of the {self.n_samples} there are")
        part = copy.copy(self)
        part._samples = samples
        return part

    def __repr__(self) -> str:
        samples = f"{self._samples.start}:{self._samples.stop}"
        return f"<SpinGlass: {self.n_spins} spins, {self._graph.n_bonds} bonds, samples {samples}>"

    def energy(self, spins: ArrayLike) -> Any:
        """The total energy in float64, without a method's uniform field.

        `spins` is (site,), (sample, site) or (..., sample, run, site); any shape will do for a glass of
        one sample. A DataArray such as `result.best_spins` is matched by name, and gives a DataArray.
        """
        if hasattr(spins, "dims"):
            return self._labelled_energy(spins)
        states = _checks.spin_array("spins", spins)
        if states.shape[-1:] != (self.n_spins,):
            raise ValueError(f"spins must end in an axis of {self.n_spins} sites, but has shape {states.shape}")
        if self.n_samples == 1:
            return self._energies(states[None])[0]
        if states.ndim == 1:
            states = states[None]
        axis = max(states.ndim - 3, 0)
        if states.shape[axis] not in (1, self.n_samples):
            raise ValueError(f"spins of shape {states.shape} do not fit {self.n_samples} samples on axis {axis}")
        return np.moveaxis(self._energies(np.moveaxis(states, axis, 0)), 0, axis)

    def _labelled_energy(self, spins: Any) -> Any:
        if "site" not in spins.dims or spins.sizes["site"] != self.n_spins:
            raise ValueError(f"spins must have a dimension 'site' of length {self.n_spins}")
        if "sample" not in spins.coords:
            return spins.isel(site=0, drop=True).copy(data=self.energy(spins.transpose(..., "site").values))
        numbers = np.atleast_1d(spins["sample"].values).tolist()
        if strangers := [number for number in numbers if number not in self._samples]:
            raise ValueError(f"spins has sample {strangers[0]}, which is not in {self!r}")
        ordered = spins if "sample" in spins.dims else spins.expand_dims("sample")
        ordered = ordered.transpose("sample", ..., "site")
        rows = zip(numbers, ordered.values, strict=True)
        energies = np.array([self[number - self._samples.start].energy(states) for number, states in rows])
        labelled = ordered.isel(site=0, drop=True).copy(data=energies).rename("energy").drop_attrs()
        labelled = labelled if "sample" in spins.dims else labelled.squeeze("sample")
        return labelled.transpose(*(name for name in spins.dims if name != "site"))

    def _energies(self, states: np.ndarray) -> np.ndarray:
        """For states with the samples first."""
        states = np.broadcast_to(states, (self.n_samples, *states.shape[1:]))
        energies = np.empty(states.shape[:-1])
        first, second = self.edges.T
        step = max(1, 16 * _VALUES_AT_A_TIME // (len(first) + self.n_spins))
        for samples, couplings, fields in self._chunks():
            for number, bond_values, site_values in zip(samples, couplings, fields, strict=True):
                index = number - self._samples.start
                flat, out = states[index].reshape(-1, self.n_spins), energies[index : index + 1].reshape(-1)
                for start in range(0, len(flat), step):
                    some = flat[start : start + step]
                    bond_terms = (some[:, first] * some[:, second]) * bond_values
                    out[start : start + step] = -bond_terms.sum(axis=1) - (some * site_values).sum(axis=1)
        return energies

    def _chunks(self) -> Iterator[tuple[range, np.ndarray, np.ndarray]]:
        """Sample numbers with their couplings and fields, a few at a time."""
        for samples in chunks_of(self._samples, self._graph.n_bonds + self.n_spins):
            yield samples, self._disorder.couplings(samples), self._disorder.fields(samples)


def chunks_of(samples: range, values_each: int) -> Iterator[range]:
    step = max(1, _VALUES_AT_A_TIME // max(values_each, 1))
    return (samples[start : start + step] for start in range(0, len(samples), step))


def unbroadcast(array: np.ndarray) -> np.ndarray:
    """Shrinks every axis along which the array only repeats itself in memory."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def _per_sample(name: str, values: ArrayLike, axis: str) -> np.ndarray:
    array = _checks.finite_array(name, values)
    if array.ndim not in (1, 2) or (array.ndim == 2 and not len(array)):
        raise ValueError(f"{name} must have shape ({axis},) or (samples, {axis}), not {array.shape}")
    if np.abs(array).max(initial=0) > LARGEST_ENERGY:
        raise ValueError(f"{name} must be at most {LARGEST_ENERGY:g} in size; choose another unit of energy")
    return np.atleast_2d(array)
