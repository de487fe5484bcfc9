"""Each way of keeping EO's ranking selects the sites that NumPy's sort does."""

import numpy as np
import pytest
from support import assert_same_bits

import gpu_wtm as gw
from gpu_wtm._methods import extremal


def cube(side, couplings="gaussian", scale=1.0, fields=0.0):
    glass = gw.edwards_anderson((side,) * 3, couplings=couplings, seed=1)
    return gw.SpinGlass(glass.edges, scale * glass.couplings, np.full(glass.n_spins, fields))


def diluted(side):
    glass = cube(side)
    return gw.SpinGlass(glass.edges, np.where(np.abs(glass.couplings) > 1, glass.couplings, 0))


def rounded(side):
    """Costs that are spread out, and yet often equal."""
    glass = cube(side)
    return gw.SpinGlass(glass.edges, np.round(glass.couplings * 64))


GLASSES = {
    "lists": (cube, extremal._SPREAD_OUT),
    "ties in lists": (rounded, extremal._SPREAD_OUT),
    "±J": (lambda side: cube(side, "bimodal"), extremal._ONE_A_BUCKET),
    "±0.3": (lambda side: cube(side, "bimodal", 0.3), extremal._ONE_A_BUCKET),
    "±J in a weak field": (lambda side: cube(side, "bimodal", fields=0.001), extremal._MIXED),
    "diluted": (diluted, extremal._MIXED),
}


@pytest.mark.parametrize("name", GLASSES)
@pytest.mark.parametrize("side", [17, pytest.param(35, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_large_rankings_are_exact(name, side, fast_backend, monkeypatch):
    make, kind = GLASSES[name]
    kinds, buckets = set(), extremal._buckets
    monkeypatch.setattr(extremal, "_buckets", lambda fixed: kinds.add((table := buckets(fixed))[0, 0]) or table)
    glass = make(side)
    options = {"flips_per_spin": [250 / glass.n_spins], "seed": 2}
    expected = gw.simulate(glass, gw.EO([0, 1.2]), backend="numpy", **options)
    assert kinds == {kind} or (side, name) == (35, "ties in lists")
    assert_same_bits(gw.simulate(glass, gw.EO([0, 1.2]), backend=fast_backend, **options), expected)
