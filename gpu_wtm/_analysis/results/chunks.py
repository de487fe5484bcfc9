"""The first step of every statistic, which sees a result one chunk of samples at a time.

A result may be in memory, in a file that xarray reads on demand, or in Dask arrays.
"""

import math
import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..._format.metadata import METADATA, Data

T = TypeVar("T")

VALUES_IN_A_CHUNK = 2**21
# What a statistic does for few samples then happens only if the whole result has so few.
LEAST_IN_A_CHUNK = 32
_READ_BY_AVERAGES = (
    *("duration", "histogram_duration", "is_thermal", "pairs_coupled", "samples_alike"),
    *("glass", "dynamics", "temperature_now", "field_now"),
)


def over_chunks(reduce: Callable[..., T], *data: xr.Dataset | xr.DataArray, growth: float = 1) -> Iterator[T]:
    """What the function returns for each chunk, in order. It is given the same samples of all the data, in memory.

    It may run on a cluster, so it must neither warn nor hold on to a whole result. `growth` is how many values it makes
    of each that it is given.
    """
    chunks = (
        [each.isel(sample=slice(start, stop)) if _is_more(each, stop - start) else each for each in data]
        for start, stop in pairwise(_borders(data, growth))
    )
    if any(map(_dask_borders, data)) and (client := _client()):
        return _on_the_cluster(client, reduce, chunks)
    return (reduce(*(each.compute() if is_lazy(each) else each for each in chunk)) for chunk in chunks)


def _is_more(data: xr.Dataset | xr.DataArray, count: int) -> bool:
    return data.sizes.get("sample", 0) > count


def _borders(data: tuple[xr.Dataset | xr.DataArray, ...], growth: float) -> list[int]:
    """They are Dask's own where those are near, so that little is read twice."""
    count, step = max(each.sizes.get("sample", 0) for each in data), _samples_in_a_chunk(data, growth)
    stored, borders = np.array([0, *_dask_borders(data[0])]), [0]
    while count - borders[-1] >= step + LEAST_IN_A_CHUNK:
        end = borders[-1] + step
        stored_end = int(stored[stored <= end][-1])
        is_near = stored_end - borders[-1] >= max(step // 2, LEAST_IN_A_CHUNK)
        borders.append(stored_end if is_near else end)
    return [*borders, count]


def _samples_in_a_chunk(data: tuple[xr.Dataset | xr.DataArray, ...], growth: float) -> int:
    sizes = [variable.sizes for each in data for variable in _variables_of(each) if "sample" in variable.dims]
    width = sum(math.prod(size for name, size in each.items() if name != "sample") for each in sizes)
    return max(LEAST_IN_A_CHUNK, int(VALUES_IN_A_CHUNK / max(width * growth, 1)))


def _variables_of(data: xr.Dataset | xr.DataArray) -> list[xr.Variable]:
    if isinstance(data, xr.Dataset):
        return list(data.variables.values())
    return [data.variable, *data.coords.variables.values()]


def _dask_borders(data: xr.Dataset | xr.DataArray) -> list[int]:
    """Where its chunks of samples end; empty unless it has such."""
    for variable in _variables_of(data):
        if "sample" in variable.dims and _is_lazy(variable) and variable.chunks:
            return np.cumsum(variable.chunksizes["sample"]).tolist()
    return []


def _client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_client()
    except ValueError:
        return None


def _on_the_cluster(client: Any, reduce: Callable[..., T], chunks: Iterator[list[Any]]) -> Iterator[T]:
    """Only a few chunks are under way for each thread, so that what they return does not pile up."""
    from dask.delayed import delayed

    most, futures = 2 * max(sum(client.nthreads().values()), 1), deque[Any]()
    for chunk in chunks:
        futures.append(client.compute(delayed(reduce)(*chunk)))
        if len(futures) > most:
            yield futures.popleft().result()
    while futures:
        yield futures.popleft().result()


def any_chunk(is_so: Callable[..., Any], *data: xr.Dataset | xr.DataArray) -> bool:
    """Whether the function finds a true flag for any sample."""
    return any(over_chunks(lambda *chunk: bool(is_so(*chunk).any()), *data))


def is_lazy(data: xr.Dataset | xr.DataArray) -> bool:
    return any(map(_is_lazy, _variables_of(data)))


def _is_lazy(variable: xr.Variable) -> bool:
    # xarray has no public way to tell an array that it has yet to read from a file.
    return not variable._in_memory


def with_coordinates_loaded(data: Data) -> Data:
    """All but those that are as large as a variable. They are looked at again and again."""
    small = {}
    for name, each in data.coords.variables.items():
        if _is_lazy(each) and not {"sample", "run"} <= set(each.dims):
            small[name] = each
    return data.assign_coords(xr.Dataset(small).compute().variables) if small else data


def staying_lazy(data: Data) -> Data:
    """With Dask arrays for those that xarray reads on demand, which almost any operation would load whole."""
    if "sample" in data.dims and is_lazy(data) and not _dask_borders(data):
        # A statistic reads only a few of the variables at a time.
        growth = 1 if isinstance(data, xr.DataArray) else min(1, 4 / len(data.data_vars))
        data = data.chunk({"sample": _samples_in_a_chunk((data,), growth)})
    return with_coordinates_loaded(data)


def selected(data: Data, places: Mapping[Any, np.ndarray]) -> Data:
    """Like `isel` with flags or rising places. A stretch without gaps is a slice, which needs no copy."""
    indexers: dict[Hashable, Any] = {}
    for name, chosen in places.items():
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        is_stretch = chosen.size and chosen[-1] - chosen[0] == chosen.size - 1
        indexers[name] = slice(chosen[0], chosen[-1] + 1) if is_stretch else chosen
    # A file would be asked for scattered samples one by one.
    is_scattered = isinstance(indexers.get("sample"), np.ndarray)
    return (staying_lazy(data) if is_scattered else data).isel(indexers, missing_dims="ignore")


def only(result: xr.Dataset, *names: str) -> xr.Dataset:
    """The named variables and metadata, and what an average needs. Nothing else is then read or carried along."""
    unwanted = [name for name in METADATA if name not in names and name not in _READ_BY_AVERAGES]
    variables = [name for name in dict.fromkeys(names) if name in result.data_vars]
    return result[variables].drop_vars(unwanted, errors="ignore")
