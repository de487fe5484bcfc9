"""The host's part of a search: compiled, or as its reference on the numpy back end and without a compiler."""

import ctypes
import os
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._backends import Say, say_once
from .._backends.compiler import load_library
from .._backends.interface import BackendUnavailable
from .._backends.variant import expanded
from .._base.structs import struct
from .._model.needs import KERNELS
from . import reference
from .bonds import Bonds

BUDGET = struct(("<i8", "work most_work target stop"))


class Host:
    def __init__(self, backend: str, say: Say = say_once) -> None:
        self.library = None
        try:
            if backend != "numpy":
                self.library = _library(os.environ.get("CXX"), os.environ.get("GPU_WTM_CPU_FLAGS"))
        except BackendUnavailable as reason:
            say(f"the search's crossover runs in Python, some hundred times slower, because {reason}")

    def evolve(self, bonds: Bonds, states: np.ndarray, seed: int, budget: np.ndarray) -> int:
        """Crosses the states until one is left, which it puts first. Returns its energy."""
        if not self.library:
            return reference.evolve(bonds, states, seed, budget)
        energy = np.zeros(1, np.int64)
        _call(self.library.evolve, bonds, len(states), states.ctypes.data, seed, budget.ctypes.data, energy.ctypes.data)
        return int(energy[0])

    def anneal(
        self, bonds: Bonds, state: np.ndarray, seed: int, budget: np.ndarray, temperatures: np.ndarray, seconds: float
    ) -> int:
        """Through the temperatures in that time, and then down to a local minimum. It needs the library."""
        assert self.library
        energy, in_units = np.zeros(1, np.int64), temperatures / bonds.unit
        schedule = in_units.ctypes.data, len(in_units), round(1e9 * max(seconds, 0))
        _call(self.library.anneal, bonds, *schedule, state.ctypes.data, seed, budget.ctypes.data, energy.ctypes.data)
        return int(energy[0])

    def quench(self, bonds: Bonds, count: int) -> np.ndarray:
        """(count, spins): what each flip costs, in the local minima below some random states."""
        costs = np.zeros((count, bonds.n_sites), np.int64)
        if self.library:
            _call(self.library.quench, bonds, count, costs.ctypes.data)
        else:
            reference.quench(bonds, costs)
        return costs[:, : bonds.n_spins] * (2 * bonds.unit)


def _call(function: Callable[..., bool], bonds: Bonds, *arguments: int) -> None:
    if not function(bonds.n_sites, len(bonds.values), bonds.ends.ctypes.data, bonds.values.ctypes.data, *arguments):
        raise MemoryError(f"the search ran out of memory on {bonds.n_spins:,} spins; give it more, or fewer threads")


@lru_cache
def _library(*_settings: str | None) -> ctypes.CDLL:
    library = load_library(expanded(KERNELS / "search" / "entry.h", set()))
    for function, n_arguments in ((library.evolve, 9), (library.anneal, 11), (library.quench, 6)):
        function.argtypes, function.restype = [ctypes.c_uint64] * n_arguments, ctypes.c_bool
    return library
