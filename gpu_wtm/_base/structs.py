"""The structs of kernels/core/structs.h as NumPy types. Checkpoints store Progress and Observation."""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import DTypeLike

State = dict[str, np.ndarray]  # arrays with one row per replica
MOST_NUMBERS = 8


def struct(*groups: tuple[str, str]) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()])


class StopKind(IntEnum):
    """In the order that stops at one position take."""

    MARK = 0
    SNAPSHOT = 1
    POINT = 2
    STAGE = 3
    RESTART = 4  # of the best energy


SETTINGS = struct(
    ("<i8", "slice slow_size table_size"),
    ("<i4", "fast_size n_queued n_sites site_stride block by_flips stop_stride"),
    ("<i4", "n_points first_point_snapshot n_snapshots has_residuals group insists bundle"),
    (f"({MOST_NUMBERS},)<i4", "numbers"),
)
STOP = struct(("<f8", "time"), ("<i8", "count"), ("<f8", "temperature field"), ("<i4", "kind slot"))
IDENTITY = struct(("<u8", "key"), ("<f8", "unit"), ("<u4", "sample run"), ("<i4", "system parameter n_stops padding"))
PROGRESS = struct(
    ("<i8", "flips draws last_flip energy best reference peak"),
    ("<f8", "area span epoch epoch_error origin horizon now"),
    ("<i4", "next_stop n_records bin ended"),
    ("<f8", "temperature field best_field open_dwell unit"),
)
OBSERVATION = struct(
    ("<f8", "energy mean_energy best_energy elapsed"), ("<i8", "flips"), ("<i4", "magnetization frozen")
)


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def site_stride(n_sites: int) -> int:
    """Leaves room for a vector that starts at the last site, and for three whole ones."""
    return max(round_up(n_sites + 16, 32), 64)


def packed_size(n_sites: int) -> int:
    return -(-n_sites // 32)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Starts on a cache line, so that vector loads of a row do not straddle two."""
    size = int(math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, raw.data, offset=-raw.ctypes.data % 64)


def pack_spins(spins: np.ndarray) -> np.ndarray:
    """32 sites to an int32, from the lowest bit; a set bit is a spin that points down."""
    packed = np.zeros((*spins.shape[:-1], packed_size(spins.shape[-1]) * 4), np.uint8)
    packed[..., : -(-spins.shape[-1] // 8)] = np.packbits(spins < 0, axis=-1, bitorder="little")
    return packed.view("<i4")


def unpack_spins(packed: np.ndarray, n_sites: int) -> np.ndarray:
    down = np.unpackbits(np.ascontiguousarray(packed).view(np.uint8), axis=-1, count=n_sites, bitorder="little")
    return 1 - 2 * down.view(np.int8)
