"""What measurements and their analysis both know of overlaps."""

from collections.abc import Callable
from typing import Any

import numpy as np


def connected_square(overlap: Callable[[int, int], Any], divisor: int = 12) -> Any:
    """From the overlaps of four runs: [Σ (s_a - s_b)(s_c - s_d) / 2N]², averaged over the three ways to pair them."""
    first, second, third = (overlap(0, b) + overlap(c, d) for b, c, d in ((1, 2, 3), (2, 1, 3), (3, 1, 2)))
    return ((first - second) ** 2 + (second - third) ** 2 + (third - first) ** 2) / divisor


def runs_of(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among all pairs, which are numbered 0-1, 0-2, 1-2, 0-3, ... however many runs there are."""
    second = ((1 + np.sqrt(1 + 8 * pairs)) // 2).astype(np.int64)
    return pairs - second * (second - 1) // 2, second
