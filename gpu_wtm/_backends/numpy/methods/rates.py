"""The WTM's rate rules."""

import numpy as np

from ..elementary import f32, power_of_two, slope_at

_LOG2_E = 1.4426950408889634
_LONGEST_EXPONENT = 900  # a longer mean wait counts as infinite
_SHORTEST = np.array(2.0**-_LONGEST_EXPONENT)


def slope_of(rule: str, temperature: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Turns a cost into log2 of the rule's Boltzmann factor, which is y below."""
    return slope_at(temperature, unit, _LOG2_E / 2 if rule == "WTM_SYMMETRIC" else _LOG2_E)


def waits(rule: str, costs: np.ndarray, slope: np.ndarray, exponentials: np.ndarray) -> np.ndarray:
    """τ times an exponential variable."""
    cost = costs.astype(f32)
    y = np.minimum(cost * slope, f32(_LONGEST_EXPONENT + 1))
    if rule == "WTM_METROPOLIS":  # max(1, exp(Δ/T))
        mantissa, exponent = power_of_two(np.maximum(y, f32(0)))
    elif rule == "WTM_SYMMETRIC":  # exp(Δ/2T), with a floor that keeps the steepest flip first at T = 0
        mantissa, exponent = power_of_two(np.maximum(y, np.minimum(cost, f32(0)) * f32(2**-8)))
    else:  # 1 + exp(Δ/T)
        mantissa, power = power_of_two(np.maximum(y, f32(-40)))
        exponent = np.maximum(power, 0)
        mantissa = np.ldexp(f32(1), np.maximum(-exponent, -40)) + np.ldexp(mantissa, power - exponent)
    wait = _as_double(mantissa * exponentials, exponent)
    wait[exponent > _LONGEST_EXPONENT] = np.inf
    return wait


def _as_double(mantissa: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Values below 2^-900 keep their order, packed into the doubles just under that."""
    if exponent.min(initial=0) > -800:
        return mantissa * ((exponent.astype(np.int64) + 1023) << 52).view(np.float64)  # ldexp, but faster
    depth = mantissa.view(np.int32) - f32(1).view(np.int32) + ((exponent.astype(np.int64) + _LONGEST_EXPONENT) << 23)
    packed = (_SHORTEST.view(np.int64) + depth).view(np.float64)
    return np.where(depth < 0, packed, np.ldexp(mantissa.astype(np.float64), np.maximum(exponent, -950)))
