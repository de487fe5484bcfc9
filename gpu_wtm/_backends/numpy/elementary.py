"""log and exp in single precision, operation for operation as the kernels do them."""

import numpy as np

f32 = np.float32
_LOG_SERIES = [-0.09895351, 0.16126248, -0.17278206, 0.19913349, -0.24968907, 0.33334607, -0.50000376, 1.0]
_ROOT_OF_HALF = f32(0.70710677)


def logarithm(y: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """ln(y) for y <= 1, where shortfall = 1 - y."""
    exponent = (y.view(np.int32) - _ROOT_OF_HALF.view(np.int32)) >> 23
    mantissa = (y.view(np.int32) - (exponent << 23)).view(f32)  # from √½ to √2
    f = np.where(exponent == 0, -shortfall, mantissa - f32(1))
    series = np.zeros_like(f)
    for coefficient in _LOG_SERIES:
        series *= f
        series += f32(coefficient)
    return series * f + exponent.astype(f32) * f32(0.6931472)


def power_of_two(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """2^y, as a mantissa near 1 and an exponent."""
    exponent = np.rint(y)
    f = y - exponent
    square = f * f
    tail = (f * f32(0.05550381) + f32(0.2402235)) + square * (f * f32(0.0013381303) + f32(0.009666368))
    return (f * f32(0.6931472) + f32(1)) + square * tail, exponent.astype(np.int32)


def slope_at(temperature: np.ndarray, unit: np.ndarray, scale: float) -> np.ndarray:
    """Turns a cost into scale * Δ / T. It is 2^40 at most, and 0 below 2^-60."""
    numerator = 2 * unit * scale
    slope = numerator / np.maximum(temperature, numerator * 2.0**-40)
    return np.where(temperature >= numerator * 2.0**60, 0, slope).astype(f32)


def midpoint(bits: np.ndarray) -> np.ndarray:
    return ((bits >> 1).astype(f32) + f32(0.5)) * f32(2**-31)
