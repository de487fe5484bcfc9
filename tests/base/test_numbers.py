import math

import numpy as np
import pytest

from gpu_wtm._backends.numpy.elementary import logarithm, power_of_two
from gpu_wtm._base import portable
from gpu_wtm._base.random import philox


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ((0xFFFFFFFF,) * 4, 2**64 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        ((0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344), 0x299F31D0A4093822, "d16cfe09 94fdcceb 5001e420 24126ea1"),
    ],
)
def test_philox_gives_the_known_answers_of_random123(counter, key, expected):
    assert " ".join(f"{int(word):08x}" for word in philox(counter, key)) == expected


def test_elementary_functions_are_as_accurate_as_stated():
    y = np.float32(2) ** np.linspace(-64, -1e-3, 100_000, dtype=np.float32)
    np.testing.assert_allclose(logarithm(y, 1 - y), np.log(y.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(logarithm(1 - y / 4, y / 4), np.log1p(-y.astype(float) / 4), rtol=5e-7)
    x = np.linspace(-900, 900, 100_001, dtype=np.float32)
    mantissa, exponent = power_of_two(x)
    np.testing.assert_allclose(np.ldexp(mantissa.astype(float), exponent), 2.0 ** x.astype(float), rtol=5e-7)
    x = np.linspace(-math.pi, math.pi, 1000)
    np.testing.assert_allclose(portable.cos_and_sin(x), [np.cos(x), np.sin(x)], atol=1e-9)
    np.testing.assert_allclose(portable.log(np.exp(50 * x)), 50 * x, atol=1e-12)
    np.testing.assert_allclose(portable.exp(50 * x), np.exp(50 * x), rtol=1e-13)
