"""What all of the paper's figures share."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

from .._methods import Method
from .._model.glass import SpinGlass
from .._model.lattice import edwards_anderson
from .._run.simulate import simulate

Size = TypeVar("Size")


class Finding(NamedTuple):
    figure: Figure
    data: dict[str, xr.Dataset]
    rows: list[tuple[str, str, str]]  # the claim, the paper's value, ours


@dataclass(frozen=True)
class Study:
    quick: bool
    seed: int
    machine: dict[str, Any]

    def scale(self, full: Size, quick: Size) -> Size:
        return quick if self.quick else full

    def glass(self, side: int, samples: int) -> SpinGlass:
        return edwards_anderson((side,) * 3, samples, seed=self.seed)

    def run(self, glass: SpinGlass, method: Method, **options: Any) -> xr.Dataset:
        return simulate(glass, method, seed=self.seed, keep_spins=False, **self.machine, **options)


def panels(count: int) -> tuple[Figure, Any]:
    return plt.subplots(1, count, figsize=(8 if count == 1 else 6 * count, 4), layout="constrained")


def quoted(estimate: xr.Dataset, places: int) -> str:
    """With more places if the error needs them."""
    mean, error = float(estimate["mean"]), float(estimate["error"])
    while 0 < error < 10.0**-places and places < 8:
        places += 1
    return f"{mean:.{places}f} ± {error:.{places}f}"
