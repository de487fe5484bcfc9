"""Philox4x32-10 and the named streams drawn from it.

The key is a seed. The counter is (position, stream and high bits of position, sample, run).
"""

import hashlib
from enum import IntEnum
from typing import Any

import numpy as np


class Stream(IntEnum):
    """The same list as in kernels/core/random.h."""

    DISORDER = 1
    INITIAL = 2
    WAITS = 3
    SITES = 4
    ACCEPTANCE = 5
    RANKS = 6
    TIES = 7
    HEAT_BATH = 8
    EXCHANGES = 9
    KICKS = 32  # and the next seven
    REFINED = 128  # added to another stream: further bits for its numbers


_KEY_STEPS = np.array([0x9E3779B9, 0xBB67AE85], np.uint32)


def philox(counter: tuple[Any, Any, Any, Any], key: Any) -> list[np.ndarray]:
    """The four 32-bit words for a counter of four words and a 64-bit key. Arguments broadcast."""
    a, b, c, d = (np.asarray(word).astype(np.uint32) for word in counter)
    keys = np.asarray(key).astype("<u8")[..., None].view("<u4")
    for _ in range(10):
        first, second = _product(a, 0xD2511F53), _product(c, 0xCD9E8D57)
        a, b = second[..., 1] ^ b ^ keys[..., 0], second[..., 0]
        c, d = first[..., 1] ^ d ^ keys[..., 1], first[..., 0]
        keys = keys + _KEY_STEPS
    return [a, b, c, d]


def _one_counter(a: int, b: int, c: int, d: int, key: int) -> list[int]:
    low, high = key % 2**32, key >> 32
    for _ in range(10):
        first, second = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = second >> 32 ^ b ^ low, second % 2**32, first >> 32 ^ d ^ high, first % 2**32
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return [a, b, c, d]


def _product(word: np.ndarray, factor: int) -> np.ndarray:
    """Its low and high halves, on a new last axis."""
    return np.multiply(word[..., None], factor, dtype=np.uint64).astype("<u8", copy=False).view("<u4")


def leading_numbers(key: Any, stream: int, sample: np.ndarray, run: Any, count: int) -> np.ndarray:
    """(len(sample), count) numbers, four to a counter: for the streams that only the host draws."""
    key, sample, run = (np.asarray(value)[..., None] for value in (key, sample, run))
    if len(sample) == 1 and count <= 4:  # Python's integers are far quicker for one counter
        return np.array([_one_counter(0, stream << 24, int(sample.item()), run.item(), key.item())[:count]], np.uint32)
    words = philox((np.arange((count + 3) // 4), stream << 24, sample, run), key)
    return np.stack(words, axis=-1).reshape(len(sample), -1)[:, :count]


def numbers_at(key: Any, stream: int, sample: Any, run: Any, position: np.ndarray) -> np.ndarray:
    """Numbers of a stream that the kernels draw too, in the order that suits their lanes."""
    counter = (position >> 7 << 5) | (position & 31)
    words = philox((counter & 0xFFFFFFFF, counter >> 32 | stream << 24, sample, run), key)
    return np.choose(position >> 5 & 3, words)


def blocks_at(key: np.ndarray, stream: int, sample: np.ndarray, run: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Each row is numbers 128 * block to 128 * block + 127, with no word of a counter wasted."""
    counter = 32 * block[:, None] + np.arange(32)
    words = philox((counter & 0xFFFFFFFF, counter >> 32 | stream << 24, sample[:, None], run[:, None]), key[:, None])
    return np.concatenate(words, axis=1)


def dynamics_key(seed: int, setting: str) -> int:
    """Each setting of a method gets numbers of its own, wherever it stands in a list."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {setting}".encode(), digest_size=8).digest(), "little")
