"""Small systems and comparisons that many tests share."""

import io
import zipfile

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gpu_wtm as gw

THERMAL = {
    "wtm": lambda temperature, **options: gw.WTM(temperature, **options),
    "wtm-symmetric": lambda temperature, **options: gw.WTM(temperature, rates="symmetric", **options),
    "wtm-heat-bath": lambda temperature, **options: gw.WTM(temperature, rates="heat-bath", **options),
    "metropolis": lambda temperature, **options: gw.Metropolis(temperature, **options),
    "metropolis-sweep": lambda temperature, **options: gw.Metropolis(temperature, order="sweep", **options),
}
RULES = [*THERMAL, "eo"]
# Each is small enough to enumerate.
MODELS = {
    "SK": lambda samples: gw.sherrington_kirkpatrick(11, samples, seed=1),
    "SK, ±J": lambda samples: gw.sherrington_kirkpatrick(10, samples, couplings="bimodal", seed=1),
    "regular": lambda samples: gw.random_regular(12, 3, samples, seed=1),
    "diluted": lambda samples: gw.edwards_anderson((3, 4), samples, couplings="bimodal", dilution=0.4, seed=1),
    "random field": lambda samples: gw.edwards_anderson((3, 4), samples, couplings="ferro", random_field=2.5, seed=1),
    "twisted": lambda samples: gw.edwards_anderson(
        (2, 2, 3), samples, periodic=(False, False, True), antiperiodic=2, seed=1
    ),
    "laplace": lambda samples: gw.edwards_anderson((3, 4), samples, couplings=stats.laplace.ppf, seed=1),
}


def slow_if(is_in_ci):
    """The mark of a case that is too slow for `make test`."""
    return pytest.mark.slow if is_in_ci else pytest.mark.validation


def method_of(rule, temperature=0.9, **options):
    return gw.EO(1.2) if rule == "eo" else THERMAL[rule](temperature, **options)


def every_measurement(end):
    histogram = gw.EnergyHistogram(np.linspace(-2.5, 0, 11), burn_in=end / 3)
    return [histogram, gw.Autocorrelation([end / 5, end / 2]), gw.Overlap(), gw.Snapshots(), gw.Records()]


def small_glass():
    """Five spins with fields, uneven degrees and a frustrated loop."""
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (1, 3)]
    return gw.SpinGlass(edges, [0.9, -0.6, 0.7, 1.1, -0.5, 0.3], fields=[0.3, -0.2, 0.1, 0.45, -0.35])


def random_glass(n_spins, n_bonds, seed, samples=1, integer=False):
    """Its last site is isolated, so that no two of these need different kernels."""
    random = np.random.default_rng(seed)
    pairs = np.column_stack(np.triu_indices(n_spins - 1, 1))
    edges = random.permuted(pairs[random.permutation(len(pairs))[:n_bonds]], axis=1)
    values = random.normal(size=(samples, len(edges) + n_spins))
    values = np.rint(values) if integer else values
    return gw.SpinGlass(edges, values[:, n_spins:], values[:, :n_spins])


def assert_same_bits(first, second):
    xr.testing.assert_identical(*(result.assign_attrs(backend="", version="") for result in (first, second)))
    assert {name: first[name].dtype for name in first} == {name: second[name].dtype for name in second}


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()
