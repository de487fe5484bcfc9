"""Temperatures for an anneal, from what flips really cost in a few local minima."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base import portable
from .._model.model import LARGEST_ENERGY
from .._model.schedules import Steps
from .bonds import Bonds
from .host import Host

_QUENCHES, _TERMS_TO_QUENCH = 8, 2**20  # a large glass has sites enough for fewer
_STAGES = 100
_QUENCH = 0.06  # the share of the run that freezes what is still loose
_LEVELS = 8  # of temperature in a factor of 2
# A site freezes while its mean cost over the temperature rises from the first to the second.
_MOLTEN, _FROZEN = 2.5, 16
_STAKE = 0.4  # the power of its cost with which a site counts; more would neglect the objective beside a penalty


class Cooling(NamedTuple):
    """Levels are whole numbers, so that the last bits of a logarithm change nothing, and samples can share a job."""

    levels: tuple[int, ...]  # at even intervals of the run
    frozen: int

    @property
    def ends(self) -> tuple[float, float]:
        return _temperature(self.levels[0]), _temperature(self.frozen)

    def ladder(self, count: int) -> list[float]:
        return [_temperature(each) for each in self._at(np.linspace(0, 1, count))]

    def temperatures(self, stages: int) -> np.ndarray:
        cold = max(round(_QUENCH * stages), 1)
        warm = self._at((np.arange(stages - cold) + 0.5) / max(stages - cold, 1))
        levels = np.append(warm, np.linspace(self.levels[-1], self.frozen, cold + 1)[1:])
        return np.array([_temperature(level) for level in levels])

    @lru_cache(64)  # noqa: B019 (it is a plain tuple)
    def schedule(self, sweeps: int, repeats: int = 1) -> Steps:
        stages = min(_STAGES, max(sweeps, 1))
        return Steps({stage * sweeps // stages * repeats: each for stage, each in enumerate(self.temperatures(stages))})

    def _at(self, shares: np.ndarray) -> np.ndarray:
        return np.interp(shares, np.linspace(0, 1, len(self.levels)), self.levels)


def cooling_for(
    bonds: Bonds, host: Host, knots: int = 9, step: int = 1, span: tuple[float, float] = (0.12, 0.82)
) -> Cooling:
    """Hot enough to melt the strongest part and cold enough to freeze the weakest, and quick where nothing freezes.

    The time spent at a temperature goes with the root of the number of sites that freeze there, so that a minority
    has its turn. `span` is the part of that to take; crossover mends what a narrow one misses.
    Levels are multiples of `step`.
    """
    costs = host.quench(bonds, min(max(_TERMS_TO_QUENCH // (bonds.n_sites + len(bonds.values)), 1), _QUENCHES))
    costs[costs <= Bonds.TOLERANCE * bonds.unit] = 0
    if not (means := costs.mean(axis=0)).any():
        return Cooling((0, -_LEVELS), -2 * _LEVELS)
    own, (least, most, weakest) = np.split(
        _level(np.append(means[means > 0], [_MOLTEN, _FROZEN, costs[costs > 0].min() / 20])), [-3]
    )
    width = most - least
    window = np.minimum(np.arange(1, width + 2), np.arange(width + 1, 0, -1))
    counts = np.bincount(own.max() - own)
    stakes = np.rint(2**24 * portable.exp(np.arange(len(counts)) * (-_STAKE * portable.LN_2 / _LEVELS))).astype(int)
    spent = np.append(0, np.cumsum(np.sqrt(np.convolve(counts * stakes, window))))
    levels = own.max() - least - np.interp(np.linspace(*span, knots) * spent[-1], spent, np.arange(len(spent)))
    rounded = np.rint(levels / step).astype(int) * step
    rounded[-1] = min(rounded[-1], rounded[0] - step)
    frozen = min(weakest, rounded[-1] - _LEVELS) if step == 1 else rounded[-1] - 6 * _LEVELS
    return Cooling(tuple(rounded.tolist()), int(frozen))


def _level(temperatures: np.ndarray) -> np.ndarray:
    return np.rint(portable.log(temperatures) * (_LEVELS / portable.LN_2)).astype(int)


def _temperature(level: float) -> float:
    return min(max(float(f"{2 ** (level / _LEVELS):.3e}"), 1 / LARGEST_ENERGY), LARGEST_ENERGY)
