"""The connected overlap, which both a measurement and the analysis of snapshots make."""

from collections.abc import Callable
from typing import Any


def connected_square(overlap: Callable[[int, int], Any], divisor: int = 12) -> Any:
    """From the overlaps of four runs: [Σ (s_a - s_b)(s_c - s_d) / 2N]², averaged over the three ways to pair them."""
    first, second, third = (overlap(0, b) + overlap(c, d) for b, c, d in ((1, 2, 3), (2, 1, 3), (3, 1, 2)))
    return ((first - second) ** 2 + (second - third) ** 2 + (third - first) ** 2) / divisor
