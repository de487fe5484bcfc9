"""Derived quantities are right, and their error bars cover the truth about 68% of the time."""

from functools import cache

import exact
import numpy as np
import pytest
import xarray as xr
from exact import LEAST_P, SIGMAS
from scipy import stats

import gpu_wtm as gw

TEMPERATURE, SAMPLES, ENSEMBLES = 1.5, 40, 300


def lattice(samples, seed):
    return gw.edwards_anderson((3, 2), samples, periodic=False, seed=seed)


def run(glass, temperature=TEMPERATURE, **options):
    options = {"time": np.arange(60, 161, 20), "runs": 4, "measure": gw.Overlap(), "seed": 2} | options
    return gw.simulate(glass, gw.WTM(temperature), keep_spins=False, **options)


@cache
def simulated():
    glass = lattice(SAMPLES * ENSEMBLES, seed=1)
    return run(glass), run(glass, 2.0, measure=())


@cache
def truth():
    """By enumeration, over many more samples than an ensemble has."""
    glass, states = lattice(100_000, seed=3), exact.all_states(6)
    energy = -glass.couplings @ (states[:, glass.edges[:, 0]] * states[:, glass.edges[:, 1]]).T
    weights, warmer = (
        np.exp(-energy / each) / np.exp(-energy / each).sum(1, keepdims=True) for each in (TEMPERATURE, 2)
    )
    mean = (weights * energy).sum(1)
    second, fourth = (((weights @ (states @ states.T / 6) ** power) * weights).sum(1).mean() for power in (2, 4))
    costs = energy[:, np.arange(64)[:, None] ^ 1 << np.arange(6)] - energy[..., None]
    return {
        "energy": mean.mean() / 6,
        "specific heat": ((weights * energy**2).sum(1) - mean**2).mean() / 6 / TEMPERATURE**2,
        "susceptibility": 6 * second,
        "Binder ratio": (3 - fourth / second**2) / 2,
        "acceptance rate": (weights * np.exp(-np.maximum(costs, 0) / TEMPERATURE).mean(2)).sum(1).mean(),
        "equilibration": 0,
        "paired difference": (mean - (warmer * energy).sum(1)).mean() / 6,
    }


ESTIMATORS = {
    "energy": lambda result, _: gw.average(result.energy_per_spin).isel(time=-1),
    "specific heat": lambda result, _: gw.specific_heat(result, burn_in=60),
    "susceptibility": lambda result, _: gw.spin_glass_susceptibility(result, burn_in=60),
    "Binder ratio": lambda result, _: gw.binder_ratio(result, burn_in=60),
    "acceptance rate": lambda result, _: gw.acceptance_rate(result).isel(time=-1),
    "equilibration": lambda result, _: gw.equilibration(result).isel(time=-1),
    "paired difference": lambda *results: gw.paired_difference(*results, "mean_energy_per_spin").isel(time=-1),
}


def coverage_p_value(means, errors, true_value):
    covered = np.abs(np.ravel(means) - true_value) < np.ravel(errors)
    return stats.binomtest(int(covered.sum()), len(covered), 0.68).pvalue


def as_ensembles(result):
    """Splits the samples into small ensembles along a new dimension."""
    return result.drop_vars("sample").coarsen(sample=SAMPLES).construct(sample=("ensemble", "sample"), keep_attrs=True)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.slow
def test_error_bars_cover_the_truth(name):
    small = ESTIMATORS[name](*map(as_ensembles, simulated()))
    assert small["mean"].shape == (ENSEMBLES,)
    assert coverage_p_value(small["mean"], small["error"], truth()[name]) > LEAST_P
    assert coverage_p_value(small["mean"], small["error"] / 1.6, truth()[name]) < LEAST_P
    whole = ESTIMATORS[name](*simulated())
    assert abs(whole["mean"] - truth()[name]) < SIGMAS * whole["error"]


@pytest.mark.slow
def test_bootstrap_errors_cover_the_optimum():
    random, temperatures = np.random.default_rng(4), np.linspace(0.4, 1.2, 9)
    found = []
    for _ in range(200):
        distance = temperatures[:, None] - 0.77
        curves = (
            distance**2
            - 2 * distance**3
            + 3 * distance**4
            + random.normal(size=30)
            + 0.05 * random.normal(size=(9, 30))
        )
        best = xr.DataArray(curves, {"temperature": temperatures}, ("temperature", "sample"))
        result = xr.Dataset({"best_energy_per_spin": best, "flips": best}, attrs={"axis": "time"})
        found.append(gw.optimal_parameter(result, resamples=60))
    assert coverage_p_value([each["mean"] for each in found], [each["error"] for each in found], 0.77) > LEAST_P
    with pytest.warns(UserWarning, match="at an end of the list"):
        gw.optimal_parameter(result.isel(temperature=slice(3)))


def test_the_link_overlap_test_fails_before_equilibrium():
    early = gw.equilibration(run(lattice(500, seed=5), time=[0.5]))
    assert early["mean"].item() > SIGMAS * early["error"].item()


def test_runs_are_not_counted_as_samples():
    values = xr.DataArray(np.repeat([[1.0], [3.0]], 100, axis=1), dims=("sample", "run"))
    assert gw.average(values)["error"] == 1
    assert gw.average(values[:1]).attrs["error_across"] == "run"
    assert gw.average(values.where(values < 2))["mean"].isnull()


def test_pairing_refuses_other_samples():
    with pytest.raises(ValueError, match="not on the same glass"):
        gw.paired_difference(run(lattice(2, seed=1)), run(lattice(2, seed=2)))
    with pytest.raises(ValueError, match="same samples"):
        gw.paired_difference(run(lattice(2, seed=1)), run(lattice(3, seed=1)))


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (-1.6372, 0.0041, "-1.637(4)"),
        (0.23751, 0.00192, "0.2375(19)"),
        (0.23751, 0.00196, "0.238(2)"),
        (2.5, 0.096, "2.50(10)"),
        (-0.0001, 0.03, "0.00(3)"),
        (123.4, 2.3, "123(2)"),
        (12345, 230, "12300(200)"),
        (1.234e-9, 4e-11, "1.23(4)e-9"),
        (0.5, 0, "0.5"),
        (0.5, np.nan, "0.5"),
        (np.nan, np.nan, "-"),
    ],
)
def test_a_table_has_the_error_in_the_last_digits(mean, error, text):
    assert gw.table(xr.Dataset({"mean": mean, "error": error})).values.tolist() == [[text]]


def test_a_table_keeps_the_labels():
    mean = xr.DataArray(np.arange(8.0).reshape(2, 2, 2), {"size": [4, 6], "field": [0, 1], "part": ["real", "other"]})
    found = gw.table(xr.Dataset({"mean": mean, "error": 0.3}))
    assert (found.index.names, found.columns.name, found.loc[(6, 0), "other"]) == (["size", "field"], "part", "5.0(3)")
    with pytest.raises(TypeError, match="'mean' and 'error'"):
        gw.table(mean)


@pytest.mark.parametrize("labels", [["$J_$", "b"], ["$a$", "$b$"]])
def test_the_labels_of_a_join_are_ticks_as_they_stand(labels):
    ax = gw.plot.estimate(xr.Dataset({"mean": ("case", [1, 2]), "error": ("case", [1, 1])}, {"case": labels}), "case")
    ax.figure.canvas.draw()
    assert [(tick.get_text(), tick.get_parse_math()) for tick in ax.get_xticklabels()] == [
        (each, False) for each in labels
    ]


@pytest.mark.filterwarnings("ignore:too few round trips")
def test_the_thermal_average_of_one_sample_keeps_its_shape_and_has_the_error_of_its_blocks():
    options = {"time": np.arange(40, 1281, 40), "runs": 2, "measure": gw.Moments(), "seed": 1}
    result = gw.simulate(gw.edwards_anderson((3, 3), seed=1), gw.Tempering([1, 2]), **options)
    squares = gw.thermal_average(result, "q2")
    assert squares.shape == (2, 1, 1)
    xr.testing.assert_allclose(gw.average(9 * squares), expected := gw.spin_glass_susceptibility(result))
    xr.testing.assert_allclose(9 * gw.average(squares.sel(temperature=2)), expected.sel(temperature=2))
    for other in (squares**2, squares + 1, 9 * squares.sel(temperature=2)):
        with pytest.warns(gw.FewRunsWarning, match="rescale the estimate"):
            assert gw.average(other)["error"].isnull().all()
