"""Philox4x32-10 and the named streams drawn from it.

The key is a seed. The counter is (position, stream and high bits of position, sample, run).
"""

import hashlib
from enum import IntEnum
from typing import Any

import numpy as np


class Stream(IntEnum):
    """The same list as in kernels/random.h."""

    DISORDER = 1
    INITIAL = 2
    WAITS = 3
    SITES = 4
    ACCEPTANCE = 5
    RANKS = 6
    TIES = 7
    REFINED = 128  # added to another stream: further bits for its numbers


_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)


def philox(counter: tuple[Any, Any, Any, Any], key: Any) -> list[np.ndarray]:
    """The four 32-bit words for a counter of four words and a 64-bit key. Arguments broadcast."""
    a, b, c, d, key = (np.asarray(word).astype(np.uint64) for word in (*counter, key))
    key_low, key_high = key & _LOW, key >> _HALF
    for _ in range(10):
        first, second = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b, c, d = (second >> _HALF) ^ b ^ key_low, second & _LOW, (first >> _HALF) ^ d ^ key_high, first & _LOW
        key_low, key_high = (key_low + np.uint64(0x9E3779B9)) & _LOW, (key_high + np.uint64(0xBB67AE85)) & _LOW
    return [word.astype(np.uint32) for word in (a, b, c, d)]


def leading_numbers(key: Any, stream: int, sample: np.ndarray, run: Any, count: int) -> np.ndarray:
    """(len(sample), count) numbers, four to a counter: for the streams that only the host draws."""
    key, sample, run = (np.asarray(value)[..., None] for value in (key, sample, run))
    words = philox((np.arange((count + 3) // 4), stream << 24, sample, run), key)
    return np.stack(words, axis=-1).reshape(len(sample), -1)[:, :count]


def numbers_at(key: Any, stream: int, sample: Any, run: Any, position: np.ndarray) -> np.ndarray:
    """Numbers of a stream that the kernels draw too, in the order that suits their lanes."""
    counter = (position >> 7 << 5) | (position & 31)
    words = philox((counter & 0xFFFFFFFF, counter >> 32 | stream << 24, sample, run), key)
    return np.choose(position >> 5 & 3, words)


def dynamics_key(seed: int, setting: str) -> int:
    """Each setting of a method gets numbers of its own, wherever it stands in a list."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {setting}".encode(), digest_size=8).digest(), "little")
