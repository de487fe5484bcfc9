"""The independent units that averages and their errors are made from: samples, or the runs of a single sample."""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from ..._base.notices import FewRunsWarning, warn
from ..results import chunks
from ..results.dimensions import among
from ..results.gaps import REPEATS, mixture_in
from ..results.inputs import warn_if_partial
from .estimates import estimate_of
from .pairs import has_all_pairs, in_independent_pairs, shares_of_runs
from .scatter import Scatter
from .weights import warn_if_weights_are_lost, warn_of_bias, weighted

ENOUGH_UNITS = 8  # with fewer, the truth is over 3 errors away far more often than 2% of the time
_CHUNKS_TO_KEEP = 4  # units that take no more memory than so many chunks are made only once


class Reduction(NamedTuple):
    """The first step of a statistic. The function makes arrays with a few values for each sample; see `over_chunks`."""

    function: Callable[..., Sequence[xr.DataArray]]
    data: Sequence[xr.Dataset | xr.DataArray]
    growth: float = 1


class Tally(Protocol):
    """It sees the units of each chunk as they are made, and adds up what it needs of them."""

    def add(self, units: list[xr.DataArray], across: str) -> None: ...


class _Chunk(NamedTuple):
    units: list[xr.DataArray]
    across: str
    bias: xr.DataArray | None  # of the first array's weights


class Units:
    """The second step of a statistic: it combines what the reductions make of their samples, and warns if in doubt.

    `origin` is what the arrays come from. It tells whether the samples belong together.
    """

    def __init__(
        self, origin: xr.Dataset | xr.DataArray, *reductions: Reduction, tallies: Sequence[Tally] = ()
    ) -> None:
        self._reductions = reductions
        self._kept: list[_Chunk] = []
        _warn_about(origin)
        scatters, biases, size = list[Scatter](), list[Scatter](), 0
        for chunk in self._made():
            self.across = chunk.across
            scatters = _added(scatters, chunk.units, chunk.across)
            biases = biases if chunk.bias is None else _added(biases, [chunk.bias], "sample")
            for tally in tallies:
                tally.add(chunk.units, chunk.across)
            size += sum(each.size for each in chunk.units)
            self._kept = [*self._kept, chunk] if size <= _CHUNKS_TO_KEEP * chunks.VALUES_IN_A_CHUNK else []
        self.scatters, self.count = scatters, scatters[0].count
        self.means = [each.mean for each in scatters]
        for bias in biases:
            warn_of_bias(bias, scatters[0], origin.sizes.get("run", 1))
        self._warn_of_too_few(is_of_a_result="glass" in origin.coords)

    def _made(self) -> Iterator[_Chunk]:
        for function, data, growth in self._reductions:
            yield from chunks.over_chunks(partial(_independent, function), *data, growth=growth)

    def _warn_of_too_few(self, is_of_a_result: bool) -> None:
        across, count = self.across, self.count
        if is_of_a_result and any(((each.missing > 0) & (each.missing < count)).any() for each in self.scatters):
            warn(
                f"the average is NaN where some {across}s have no value. Leave out unfinished ones with "
                f"dropna({across!r}), and join results of unlike lengths with gw.join"
            )
        if across != "sample" and 1 < count < ENOUGH_UNITS:
            warn(
                f"with one sample, this error comes from the scatter of only {count} values, and may be far too small. "
                f"It takes {ENOUGH_UNITS}: give more runs, or for a thermal average more points in the run's second "
                "half",
                FewRunsWarning,
            )

    def scatter_of(self, function: Callable[..., xr.DataArray]) -> Scatter:
        """Of a function of the arrays that treats each unit on its own."""
        scatters = (Scatter.of(function(*chunk.units), self.across) for chunk in self._kept or self._made())
        return reduce(operator.add, scatters)

    def average(self, place: int = 0) -> xr.Dataset:
        return estimate_of(self.means[place], self.scatters[place].error, self.across)

    def jackknife(self, function: Callable[..., xr.DataArray]) -> xr.Dataset:
        whole, others = function(*self.means), self.count - 1
        if not others:
            return estimate_of(whole, whole * np.nan, self.across)

        def change_without_each(*units: xr.DataArray) -> xr.DataArray:
            of_the_others = [mean + (mean - own) / others for mean, own in zip(self.means, units, strict=True)]
            return function(*of_the_others) - whole

        change = self.scatter_of(change_without_each)
        bias = others * change.mean
        return estimate_of(whole - bias, others * change.error, self.across)


def _added(scatters: list[Scatter], arrays: list[xr.DataArray], across: str) -> list[Scatter]:
    found = [Scatter.of(each, across) for each in arrays]
    return [one + other for one, other in zip(scatters, found, strict=True)] if scatters else found


def _independent(function: Callable[..., Sequence[xr.DataArray]], *chunk: xr.Dataset | xr.DataArray) -> _Chunk:
    units, dimensions, biases = zip(*map(_units_of, function(*chunk)), strict=True)
    if len(set(dimensions)) > 1:
        raise ValueError("with a single sample, the arrays of a jackknife must all be on run, or all on pair")
    return _Chunk(list(units), dimensions[0], biases[0])


def _units_of(values: xr.DataArray) -> tuple[xr.DataArray, str, xr.DataArray | None]:
    repeats, (plain, bias) = among(values, *REPEATS), weighted(values)
    if values.sizes.get("sample", 1) > 1 or ("sample" in values.dims and len(repeats) != 1):
        return plain.mean(repeats, skipna=False) if repeats else plain, "sample", bias
    if len(repeats) != 1:
        raise ValueError(f"expected a dimension 'sample' or 'run' to average over, but found {values.dims}")
    units, across = plain.isel(sample=0, drop=True, missing_dims="ignore"), repeats[0]
    if has_all_pairs(values):
        units, across = shares_of_runs(units), "run"
    pairs = in_independent_pairs(units, values)
    return units if pairs is None else pairs, across, None


def per_sample(values: xr.DataArray) -> xr.DataArray:
    return weighted(values).values.mean(among(values, *REPEATS), skipna=False)


def _warn_about(origin: xr.Dataset | xr.DataArray) -> None:
    warn_if_partial(origin)
    if mixture := mixture_in(origin):
        warn(mixture)
    for name in among(origin, "sample", *REPEATS):
        _warn_of_copies(origin, name)
    if isinstance(origin, xr.DataArray):
        warn_if_weights_are_lost(origin)


def _warn_of_copies(values: xr.Dataset | xr.DataArray, dimension: str) -> None:
    if dimension in values.indexes and "glass" in values.coords and not values.indexes[dimension].is_unique:
        origin = "glass" if dimension == "sample" else "dynamics"
        if origin not in values.coords or dimension not in values[origin].dims:
            warn(f"some entries of {dimension!r} occur twice, and count as independent, so the error is too small")
