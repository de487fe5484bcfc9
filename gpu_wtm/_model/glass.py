"""Spin glasses: one graph, many disorder samples."""

from __future__ import annotations

import copy
import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .conventions import QUBOS, Terms, terms_of_hamiltonian
from .disorder import GivenDisorder
from .graph import checked_graph
from .matrices import terms_of_matrix, terms_of_networkx
from .model import LARGEST_ENERGY, Model


class SpinGlass:
    """Ising spins on any graph, with one or more samples of couplings and fields.

        H = -Σ J s s - Σ h s, where the first sum takes each bond once.

    Single spins, isolated sites and graphs without bonds work. An isolated site costs nothing to flip, so it takes its
    share of the flips. For a lattice with couplings of your own, use `edwards_anderson(shape, couplings=array)`, which
    keeps the geometry.

    `glass[2:5]` or `glass[[3, 7]]` is a glass of those samples, which keep their numbers. A condition on a result works
    too, as in `glass[states.hits < 3]`.

    Args:
        edges: the two sites of each bond, with the shape (bonds, 2). Sites are numbered from 0.
        couplings: J, with the shape (bonds,) or (samples, bonds).
        fields: h, with the shape (sites,) or (samples, sites). By default there are none.
        n_spins: the number of sites. By default it follows from the fields or the edges.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.SpinGlass([(0, 1), (1, 2)], [1.0, -2.0], fields=[0.5, 0, 0]).energy([1, 1, -1]).item()
        -3.5
    """

    def __init__(
        self, edges: ArrayLike, couplings: ArrayLike, fields: ArrayLike | None = None, n_spins: int | None = None
    ) -> None:
        bond_values = per_sample("couplings", couplings, "bonds")
        site_values = None if fields is None else per_sample("fields", fields, "sites")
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
        self._model = Model(graph, GivenDisorder(bond_values, site_values), range(n_samples))

    @staticmethod
    def from_matrix(matrix: Any, *, convention: str = "physics", maximize: bool = False) -> SpinGlass:
        """Makes a glass of one sample from a square matrix, with the fields on its diagonal.

        The matrix must be triangular, or symmetric up to rounding, and each bond counts once. A QUBO is the exception:
        its value is xᵀQx, for any Q.

        Args:
            matrix: an array, a SciPy sparse matrix or a DataFrame. The columns of a DataFrame are matched to its rows
                by their labels, which become the names of the sites.
            convention: what the numbers mean, as in `read_instance`.
            maximize: whether to look for the maximum of a QUBO.

        Returns:
            A glass whose lowest energy is the best value of the problem.

        Examples:
            >>> import gpu_wtm as gw
            >>> gw.SpinGlass.from_matrix([[0, 2], [2, 0]]).couplings.tolist()
            [[2.0]]
        """
        return glass_from_terms(terms_of_matrix(matrix, convention, maximize))

    @staticmethod
    def from_networkx(
        graph: Any, *, convention: str = "physics", maximize: bool = False, weight: str = "weight", field: str = "field"
    ) -> SpinGlass:
        """Makes a glass of one sample from an undirected graph of networkx. Site k is its kth node.

        Args:
            graph: the graph.
            convention: what the numbers mean, as in `read_instance`.
            maximize: whether to look for the maximum of a QUBO.
            weight: the attribute of an edge that holds its coupling. If no edge has it, each coupling is 1.
            field: the attribute of a node that holds its field. A node without it has no field.

        Returns:
            A glass whose lowest energy is the best value of the problem.

        Examples:
            >>> import gpu_wtm as gw
            >>> import networkx
            >>> gw.SpinGlass.from_networkx(networkx.cycle_graph(5), convention="maxcut")
            <SpinGlass: 5 spins, 5 bonds, samples 0:1>
        """
        return glass_from_terms(terms_of_networkx(graph, convention, maximize, weight, field))

    @property
    def n_spins(self) -> int:
        return self._model.graph.n_sites

    @property
    def n_samples(self) -> int:
        return len(self._model.samples)

    @property
    def edges(self) -> np.ndarray:
        """(bonds, 2), or (samples, bonds, 2) if each sample has a graph of its own."""
        model = self._model
        return model.graph.edges if model.graph.is_shared else model.edges(model.samples)

    @property
    def couplings(self) -> np.ndarray:
        """(samples, bonds), read-only."""
        return model_of(self).disorder.couplings(self._model.samples)

    @property
    def fields(self) -> np.ndarray:
        """(samples, sites), read-only."""
        return self._model.disorder.fields(self._model.samples)

    def __len__(self) -> int:
        return self.n_samples

    def __getitem__(self, which: Any) -> SpinGlass:
        """Those samples, keeping their numbers. It takes an index, a slice, or a list of indices.

        A DataArray on `sample`, such as a condition on a result, chooses by the samples' numbers.
        """
        chosen: Any = self._listed(which) if np.ndim(which) else self._model.samples[which]
        samples = chosen if isinstance(chosen, range) or np.ndim(chosen) else range(chosen, chosen + 1)
        if not len(samples) or (isinstance(which, slice) and which.step not in (None, 1)):
            raise ValueError(
                f"a slice must take one or more consecutive samples of the {self.n_samples} there are, "
                "and a list or a condition one or more"
            )
        part = copy.copy(self)
        is_range = samples[-1] - samples[0] == len(samples) - 1
        part._model = dataclasses.replace(
            self._model, samples=range(samples[0], samples[-1] + 1) if is_range else samples
        )
        return part

    def _listed(self, which: Any) -> np.ndarray:
        numbers, given = np.asarray(self._model.samples), np.asarray(which)
        if given.ndim != 1 or (given.size and given.dtype.kind not in "iub"):
            raise TypeError(
                f"samples are chosen by one list of integers or of booleans, not by {given.dtype}{list(given.shape)}"
            )
        if getattr(which, "dims", ()) != ("sample",):
            return np.unique(numbers[given]) if given.size else given
        given = which["sample"].values[given] if given.dtype == bool else given
        if (strangers := np.setdiff1d(given, numbers)).size:
            raise ValueError(f"sample {strangers[0]} is not in {self!r}")
        return np.unique(given)

    def __repr__(self) -> str:
        model = self._model
        return f"<SpinGlass: {self.n_spins} spins, {model.graph.n_bonds} bonds, samples {model.samples_in_short}>"

    def energy(self, spins: ArrayLike) -> Any:
        """Computes the total energy of states in double precision, without the uniform field of any method.

        Args:
            spins: ±1, with the shape (site,), (sample, site) or (..., sample, run, site). For a glass of one sample,
                any shape that ends in the sites will do. A DataArray such as `result.best_spins` is matched by its
                labels.

        Returns:
            The energy of each state; a DataArray if `spins` is one.

        Examples:
            >>> import gpu_wtm as gw
            >>> gw.edwards_anderson((3, 3), couplings="ferro").energy([1] * 9).item()
            -18.0
        """
        self._model.disorder.check_unchanged()
        return self._labelled_energy(spins) if hasattr(spins, "dims") else self._energy(spins)

    def _energy(self, spins: ArrayLike) -> Any:
        states = checks.spin_array("spins", spins)
        if states.shape[-1:] != (self.n_spins,):
            raise ValueError(f"spins must end in an axis of {self.n_spins} sites, but has shape {states.shape}")
        if self.n_samples == 1:
            return self._model.energies(states[None])[0]
        if states.ndim == 1:
            states = states[None]
        axis = max(states.ndim - 3, 0)
        if states.shape[axis] not in (1, self.n_samples):
            raise ValueError(f"spins of shape {states.shape} do not fit {self.n_samples} samples on axis {axis}")
        return np.moveaxis(self._model.energies(np.moveaxis(states, axis, 0)), 0, axis)

    def _labelled_energy(self, spins: Any) -> Any:
        spins = without_padding(spins)
        if "site" not in spins.dims or spins.sizes["site"] != self.n_spins:
            raise ValueError(f"spins must have a dimension 'site' of length {self.n_spins}")
        if "sample" not in spins.coords:
            return spins.isel(site=0, drop=True).copy(data=self._energy(spins.transpose(..., "site").values))
        numbers = np.atleast_1d(spins["sample"].values).tolist()
        if strangers := [number for number in numbers if number not in self._model.samples]:
            raise ValueError(f"spins has sample {strangers[0]}, which is not in {self!r}")
        ordered = spins if "sample" in spins.dims else spins.expand_dims("sample")
        ordered = ordered.transpose("sample", ..., "site")
        rows = zip(numbers, ordered.values, strict=True)
        energies = np.array([self[self._model.places_of(number)]._energy(states) for number, states in rows])
        labelled = ordered.isel(site=0, drop=True).copy(data=energies).rename("energy").drop_attrs()
        labelled = labelled if "sample" in spins.dims else labelled.squeeze("sample")
        return labelled.transpose(*(name for name in spins.dims if name != "site"))


def without_padding(spins: Any) -> Any:
    """A result that joins several sizes has as many sites as the largest."""
    if "n_sites" in spins.coords and "site" in spins.dims:
        return spins.isel(site=slice(int(spins["n_sites"].max())))
    return spins


def model_of(glass: Any) -> Model:
    """The package's one way into a glass."""
    if not isinstance(glass, SpinGlass):
        raise TypeError(f"glass must be a SpinGlass, not {type(glass).__name__}")
    glass._model.disorder.check_unchanged()
    return glass._model


def glass_from_model(model: Model) -> SpinGlass:
    glass = SpinGlass.__new__(SpinGlass)
    glass._model = model
    return glass


def glass_from_terms(terms: Terms) -> SpinGlass:
    """Its lowest energy is the best value."""
    model = model_of(SpinGlass(terms.edges, *terms.hamiltonian()))
    return glass_from_model(dataclasses.replace(model, terms=terms))


def terms_of(glass: Any, convention: str | None = None) -> Terms:
    """By default in the convention that the glass came in."""
    terms = model_of(glass).terms
    if glass.n_samples != 1:
        raise ValueError(f"an instance is one sample, but this glass has {glass.n_samples}; choose one, as in glass[0]")
    if terms and convention in (None, terms.convention):
        return terms
    if terms and convention in QUBOS and terms.convention in QUBOS:
        return dataclasses.replace(terms, convention=convention)
    return terms_of_hamiltonian(
        glass.edges.reshape(-1, 2), glass.couplings[0], glass.fields[0], convention or "physics"
    )


def per_sample(name: str, values: ArrayLike, axis: str) -> np.ndarray:
    array = checks.finite_array(name, values)
    if array.ndim not in (1, 2) or (array.ndim == 2 and not len(array)):
        raise ValueError(f"{name} must have shape ({axis},) or (samples, {axis}), not {array.shape}")
    if np.abs(array).max(initial=0) > LARGEST_ENERGY:
        raise ValueError(f"{name} must be at most {LARGEST_ENERGY:g} in size; choose another unit of energy")
    return np.atleast_2d(array)
