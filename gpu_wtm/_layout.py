"""The structs of kernels/layout.h as NumPy types. Checkpoints store the last three."""

from enum import IntEnum

import numpy as np


def _struct(*groups: tuple[str, str]) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()])


class StopKind(IntEnum):
    """In the order that stops at one position take."""

    BURN_IN = 0
    WAITING_TIME = 1
    POINT = 2
    STAGE = 3


SETTINGS = _struct(
    ("<i8", "slice slow_size table_size"),
    ("<i4", "fast_size n_queued n_sites site_stride block rebase_period frozen_check_period by_flips stop_stride"),
    ("<i4", "n_points n_waiting_times n_snapshots n_edges record_capacity has_residuals padding"),
)
STOP = _struct(("<f8", "time"), ("<i8", "count"), ("<f8", "temperature field"), ("<i4", "kind slot"))
IDENTITY = _struct(
    ("<u8", "key"),
    ("<f8", "unit"),
    ("<u4", "sample run"),
    ("<i4", "system parameter n_stops bucket_shift buckets_are_pure padding"),
)
PROGRESS = _struct(
    ("<i8", "flips draws last_flip energy best reference peak"),
    ("<f8", "area span epoch epoch_error origin horizon now"),
    ("<i4", "next_stop n_records bin ended"),
    ("<f8", "temperature field best_field open_dwell unit"),
)
OBSERVATION = _struct(
    ("<f8", "energy mean_energy best_energy elapsed"), ("<i8", "flips"), ("<i4", "magnetization frozen")
)
RECORD = _struct(("<i8", "energy peak flips"), ("<f8", "time"))

# The members of struct Arrays, in order.
INPUTS = (
    "identities",
    "stops",
    "row_starts",
    "neighbors",
    "lattice",
    "sweep",
    "couplings",
    "residuals",
    "rank_thresholds",
    "edges",
)
STATE = ("progress", "words", "times", "best_spins", "observations", "snapshots", "histogram", "records")


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype | type) -> np.ndarray:
    """Starts on a cache line, so that vector loads of a row do not straddle two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, raw.data, offset=-raw.ctypes.data % 64)


def pack_spins(spins: np.ndarray) -> np.ndarray:
    """32 sites to an int32, from the lowest bit; a set bit is a spin that points down."""
    packed = np.zeros((*spins.shape[:-1], -(-spins.shape[-1] // 32) * 4), np.uint8)
    packed[..., : -(-spins.shape[-1] // 8)] = np.packbits(spins < 0, axis=-1, bitorder="little")
    return packed.view("<i4")


def unpack_spins(packed: np.ndarray, n_sites: int) -> np.ndarray:
    down = np.unpackbits(np.ascontiguousarray(packed).view(np.uint8), axis=-1, count=n_sites, bitorder="little")
    return 1 - 2 * down.view(np.int8)
