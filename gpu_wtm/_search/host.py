"""The host's part of a search: compiled, or as its reference on the numpy back end and without a compiler."""

import ctypes
import os
from contextlib import suppress
from functools import lru_cache

import numpy as np

from .._backends.compiler import load_library
from .._backends.interface import BackendUnavailable
from .._backends.variant import expanded
from .._base.layout import struct
from .._model.needs import KERNELS
from . import reference
from .bonds import Bonds

BUDGET = struct(("<i8", "work most_work target stop"))


class Host:
    def __init__(self, backend: str) -> None:
        self.library = (
            None if backend == "numpy" else _library(os.environ.get("CXX"), os.environ.get("GPU_WTM_CPU_FLAGS"))
        )

    def evolve(self, bonds: Bonds, states: np.ndarray, seed: int, budget: np.ndarray) -> int:
        """Crosses the states until one is left, which it puts first. Returns its energy."""
        if not self.library:
            return reference.evolve(bonds, states, seed, budget)
        return self.library.evolve(*_spelled_out(bonds), len(states), states.ctypes.data, seed, budget.ctypes.data)

    def quench(self, bonds: Bonds, count: int) -> np.ndarray:
        """(count, spins): what each flip costs, in the local minima below some random states."""
        costs = np.zeros((count, bonds.n_sites), np.int64)
        if self.library:
            self.library.quench(*_spelled_out(bonds), count, costs.ctypes.data)
        else:
            reference.quench(bonds, costs)
        return costs[:, : bonds.n_spins] * (2 * bonds.unit)


def _spelled_out(bonds: Bonds) -> tuple[int, ...]:
    return bonds.n_sites, len(bonds.values), bonds.ends.ctypes.data, bonds.values.ctypes.data


@lru_cache
def _library(*_settings: str | None) -> ctypes.CDLL | None:
    with suppress(BackendUnavailable):
        library = load_library(expanded(KERNELS / "search" / "entry.h", set()))
        library.evolve.argtypes, library.evolve.restype = [ctypes.c_uint64] * 8, ctypes.c_int64
        library.quench.argtypes, library.quench.restype = [ctypes.c_uint64] * 6, None
        return library
    return None
