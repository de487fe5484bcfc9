"""Durations that may be divided by."""

import time


def seconds_since(started: float) -> float:
    """From a reading of `time.perf_counter`. Never 0, however coarse the clock."""
    return max(time.perf_counter() - started, 1e-6)
