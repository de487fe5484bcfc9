"""Double-precision functions from + - * / alone, so that all machines build the same tables.

The C library's and NumPy's own may differ in the last bit between versions and processors.
"""

import math

import numpy as np

LN_2 = 0.6931471805599453


def _polynomial(x: np.ndarray, coefficients: list[float]) -> np.ndarray:
    total = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total


def log(x: np.ndarray) -> np.ndarray:
    """For x > 0; good to 1e-13."""
    exponent = np.frexp(x * 1.4142135623730951)[1] - 1
    mantissa = np.ldexp(x, -exponent)
    s = (mantissa - 1) / (mantissa + 1)
    return s * _polynomial(s * s, [2 / (2 * k + 1) for k in range(8)]) + exponent * LN_2


def exp(x: np.ndarray) -> np.ndarray:
    """For x <= 700; good to 1e-13. Results below e^-700 are raised to that."""
    x = np.maximum(x, -700)
    exponent = np.rint(x / LN_2)
    series = _polynomial(x - exponent * LN_2, [1 / math.factorial(k) for k in range(13)])
    return np.ldexp(series, exponent.astype(np.int32))


def cos_and_sin(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For |angle| <= π; good to 1e-9."""
    half = angle / 2
    square = half * half
    cos = _polynomial(square, [(-1) ** k / math.factorial(2 * k) for k in range(8)])
    sin = half * _polynomial(square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(8)])
    return (cos - sin) * (cos + sin), 2 * sin * cos
