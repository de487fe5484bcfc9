"""Thermal averages: the test of equilibrium, fields, schedules, single samples and the axis of flips."""

import warnings
from functools import cache

import exact
import numpy as np
import pytest
from exact import SIGMAS
from support import slow_if, small_glass

import gpu_wtm as gw
from gpu_wtm._analysis.equilibrium.criteria import Tests as EquilibriumTests

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POINTS = np.arange(50, 201, 10)


def lattice(samples, shape=(3, 3), **options):
    return gw.edwards_anderson(shape, samples, **{"periodic": False, "seed": 1} | options)


def run(glass, temperature=2.0, field=0, **options):
    options = {"time": POINTS, "runs": 2, "measure": gw.Overlap(), "seed": 2, "keep_spins": False} | options
    return gw.simulate(glass, gw.WTM(temperature, field=field), **options)


def assert_near(estimate, expected):
    assert (abs(estimate["mean"] - expected) < SIGMAS * estimate["error"]).all()


def connected_susceptibility(glass, temperature, field):
    states, found = exact.all_states(glass.n_spins), []
    for sample in range(glass.n_samples):
        weights = exact.boltzmann(glass[sample], temperature, field)
        found.append((((states.T * weights) @ states - np.outer(weights @ states, weights @ states)) ** 2).sum())
    return np.mean(found) / glass.n_spins


@pytest.mark.parametrize("statistic", [gw.specific_heat, gw.spin_glass_susceptibility, gw.binder_ratio])
@pytest.mark.parametrize("couplings", ["gaussian", "bimodal"])
def test_the_temperatures_that_are_not_in_equilibrium_are_named(statistic, couplings):
    result = run(lattice(100, (6, 6), couplings=couplings), [0.2, 0.3, 3.0], time=300)
    with pytest.warns(gw.ThermalWarning, match="not in equilibrium at T = 0.2; T = 0.3: "):
        statistic(result)
    statistic(result.sel(temperature=3.0))


def test_drift_is_seen_in_single_runs_and_disagreement_in_a_single_sample():
    with pytest.warns(gw.ThermalWarning, match="drift"):
        gw.specific_heat(run(lattice(60, (12, 12)), 0.5, runs=1, measure=(), time=100))
    with pytest.warns(gw.ThermalWarning, match="runs on the same sample disagree"):
        gw.specific_heat(run(lattice(1, (8, 8)), 0.15, runs=4, time=np.arange(1000, 2001, 20)))
    with pytest.warns(gw.ThermalWarning, match="drift"):
        gw.specific_heat(run(lattice(1, (30, 30), couplings="ferro"), 1.0, runs=2, time=np.arange(1, 13)))


def test_too_few_points_for_the_test_are_reported():
    with pytest.warns(UserWarning, match="equilibrium could not be tested"):
        gw.specific_heat(run(lattice(20), time=[100]))


@pytest.mark.parametrize("kind", ["gaussian", "rare excitations", "correlated"])
@pytest.mark.parametrize(
    ("samples", "runs", "step"), [(1, 1, 2), (1, 2, 2), (1, 8, 5), (8, 2, 10), (10, 2, 25), (60, 4, 5)]
)
def test_false_alarms_are_under_one_percent(kind, samples, runs, step):
    random, trials, ages = np.random.default_rng(1), 2000, np.arange(25.0, 101, step)
    values = random.normal(size=(trials, samples, runs, len(ages)))
    if kind == "correlated":
        memory = np.exp(-step / 4)
        for point in range(1, len(ages)):
            values[..., point] = memory * values[..., point - 1] + np.sqrt(1 - memory**2) * values[..., point]
    values = (values > 1.8) * 4.0 - 30 if kind == "rare excitations" else values
    tests = EquilibriumTests(ages, 50, 1)

    def share_that_fails(values):
        verdicts = [each for each in map(tests.verdict, tests.at_points(values)) if each is not None]
        return np.any(verdicts, axis=0).mean()

    assert share_that_fails(values) < 0.005  # a call watches two variables
    assert share_that_fails(values + 30 * np.log(ages)) > 0.9


@pytest.mark.parametrize(
    ("couplings", "trials"),
    [
        pytest.param(*each, marks=slow_if(each[1] < 400))
        for each in (("bimodal", 150), ("bimodal", 400), ("gaussian", 400))
    ],
)
def test_false_alarms_on_real_runs_are_under_one_percent(couplings, trials):
    result = run(lattice(trials * 10, (3, 2), couplings=couplings), [1.2, 2], time=1000)
    with warnings.catch_warnings(record=True) as alarms:
        warnings.simplefilter("always")
        for trial in range(trials):
            gw.spin_glass_susceptibility(result.isel(sample=slice(10 * trial, 10 * trial + 10)))
    assert len(alarms) < trials / 100


def test_in_a_field_the_susceptibility_is_the_connected_one():
    glass = lattice(150)
    result = run(glass, field=[0, 1.0], runs=4, measure=[gw.Overlap(), gw.Snapshots()])
    found = gw.spin_glass_susceptibility(result)
    assert_near(found, [connected_susceptibility(glass, 2.0, field) for field in (0, 1.0)])
    raw = gw.average(9 * (result.overlap**2).mean("time")).sel(field=1.0)
    assert raw["mean"] - found["mean"][1] > 10 * found["error"][1]
    np.testing.assert_allclose(found["mean"][0], gw.spin_glass_susceptibility(result.sel(field=0))["mean"])
    np.testing.assert_allclose(gw.spin_glass_susceptibility(result.drop_dims("quartet"))["mean"], found["mean"])


def test_random_fields_count_as_a_field():
    assert_near(
        gw.spin_glass_susceptibility(run(small_glass(), runs=400)), connected_susceptibility(small_glass(), 2, 0)
    )
    result = run(small_glass(), runs=6)
    for statistic, reason in (
        (gw.spin_glass_susceptibility, "needs Overlap.. with runs=4"),
        (gw.binder_ratio, "no meaning in a field"),
        (gw.equilibration, "without a field only"),
    ):
        with pytest.raises(ValueError, match=reason):
            statistic(result)


@pytest.mark.parametrize(
    "statistic", [gw.specific_heat, gw.spin_glass_susceptibility, gw.binder_ratio, gw.plot.overlap_distribution]
)
@pytest.mark.parametrize(
    "schedule",
    [{"temperature": gw.Ramp(3, 1, 200)}, {"temperature": gw.GemanGeman(9)}, {"field": gw.Steps({0: 2, 150: 0})}],
)
def test_a_thermal_average_under_a_schedule_is_refused(statistic, schedule):
    with pytest.raises(ValueError, match="a schedule changes them"):
        statistic(run(lattice(10), **schedule))


def test_after_a_schedule_has_ended_its_last_values_hold():
    glass = lattice(100)
    result = run(glass, gw.Ramp(4, 2, 30), gw.Steps({0: 1, 20: 0}))
    assert_near(gw.spin_glass_susceptibility(result), connected_susceptibility(glass, 2.0, 0))
    assert_near(gw.specific_heat(result), gw.specific_heat(run(glass))["mean"])


@pytest.mark.slow
def test_the_link_overlap_test_knows_its_couplings():
    random, like = np.random.default_rng(1), lattice(500)
    is_present = random.random(like.couplings.shape) < 0.8
    for scale in (1, 0.4, 2 * is_present):
        assert_near(gw.equilibration(run(gw.SpinGlass(like.edges, scale * like.couplings), time=[200])), 0)
    for couplings in (
        (like.couplings * is_present)[[0] * 500],
        like.couplings + 0.3,
        np.sign(like.couplings),
        random.uniform(-1.7, 1.7, like.couplings.shape),
        like.couplings * np.linspace(0.5, 1.5, 12),
        like.couplings[[0] * 500],
    ):
        with pytest.raises(ValueError, match="independent Gaussian couplings"):
            gw.equilibration(run(gw.SpinGlass(like.edges, couplings), time=[1]))


@cache
def many_runs():
    return run(lattice(1, couplings="ferro"), 2.5, runs=4 * 600, time=np.arange(40, 121, 4)).drop_vars(
        ["run", "pair", "quartet"]
    )


@pytest.mark.parametrize(("runs", "points"), [(1, slice(None)), (2, slice(None)), (2, [72, 120]), (4, slice(None))])
def test_errors_from_a_single_sample_cover_the_truth(runs, points):
    warnings.simplefilter("ignore")
    glass, states = lattice(1, couplings="ferro"), exact.all_states(9)
    energy, weights = exact.energies(glass), exact.boltzmann(glass, 2.5)
    chosen = many_runs().sel(time=points).isel(run=slice(600 * runs), pair=slice(300 * runs)).drop_dims("quartet")
    cases = [(gw.specific_heat, "run", runs, (weights @ energy**2 - (weights @ energy) ** 2) / 9 / 2.5**2)]
    if runs > 1 and isinstance(points, slice):
        cases.append(
            (gw.spin_glass_susceptibility, "pair", runs // 2, weights @ (states @ states.T) ** 2 @ weights / 9)
        )
    for statistic, name, count, truth in cases:
        trials = chosen.drop_dims({"run", "pair"} - {name}).coarsen({name: count})
        found = statistic(trials.construct({name: ("trial", name)}, keep_attrs=True))
        assert 0.55 < (abs(found["mean"] - truth) < found["error"]).mean() < 0.8


@pytest.mark.parametrize("method", [gw.WTM(1.0), gw.Metropolis(1.0)])
@pytest.mark.parametrize("samples", [1, 4000])
def test_averages_along_flips_are_ratios_of_sums(method, samples):
    glass = lattice(samples, (3, 2), couplings="ferro")
    histogram = gw.EnergyHistogram([-2, -1.1, 1.2], burn_in=100)
    options = {"flips_per_spin": [100, 101], "runs": 4000 // samples, "measure": [histogram, gw.Records()], "seed": 1}
    result = gw.simulate(glass, method, **options).isel(flips_per_spin=-1)
    weights, energy = exact.boltzmann(glass, 1.0), exact.energies(glass) / 6
    found = gw.average(result.mean_energy_per_spin)
    assert_near(found, weights @ energy)
    assert abs(result.mean_energy_per_spin.mean() - weights @ energy) > 10 * found["error"]
    assert_near(gw.acceptance_rate(result), weights @ exact.flip_rates(glass, "wtm", 1.0).mean(axis=1))
    assert_near(gw.average(result.energy_density).isel(energy_bin=0), weights[energy < -1.1].sum() / 0.9)


def test_along_flips_each_sample_counts_alike_and_a_bias_is_reported():
    edges = lattice(1, (3, 2)).edges
    glass = gw.SpinGlass(edges, np.repeat([[1.0], [0.5]], 7, axis=1))
    result = gw.simulate(glass, gw.WTM(1.0), flips_per_spin=[100, 110], runs=3000, seed=1).isel(flips_per_spin=-1)
    exact_means = [exact.boltzmann(glass[each], 1.0) @ exact.energies(glass[each]) / 6 for each in (0, 1)]
    assert gw.average(result.mean_energy_per_spin)["mean"] == pytest.approx(np.mean(exact_means), abs=0.003)
    with pytest.warns(UserWarning, match="must be weighted by each run's time"):
        gw.average(result.mean_energy_per_spin.mean("run"))
    for runs in (1, 2):
        few = gw.simulate(
            gw.SpinGlass(edges, np.ones((2000, 7))), gw.WTM(1.0), flips_per_spin=[100, 101], runs=runs, seed=1
        )
        with pytest.warns(UserWarning, match="may be biased"):
            gw.average(few.mean_energy_per_spin)
