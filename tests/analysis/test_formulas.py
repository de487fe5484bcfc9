"""Each statistic on a case so small that its value is worked out by hand. The glass is a ring of four ±J bonds."""

import numpy as np
import pytest
import xarray as xr

import gpu_wtm as gw

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WTM, COUPLED = gw.WTM(2), gw.Tempering([2, 3], cluster_moves=True)
NAN = np.nan


def made_up(values, method=WTM, samples=2, shape=(4,), **options):
    """A real result, trimmed to these variables and given these values. Those broadcast as NumPy's do."""
    glass = gw.edwards_anderson(shape, samples, couplings="bimodal", seed=1)
    result = gw.simulate(glass, method, seed=1, backend="numpy", **options)
    result = result.isel(temperature=0) if method is COUPLED else result
    return result[list(values)].assign(
        {name: result[name].copy(data=np.zeros(result[name].shape) + each) for name, each in values.items()}
    )


def moments(runs=2, method=WTM, shape=(4,), **given):
    """One interval counts. Values are on (sample, run or pair)."""
    values = {f"moment_{name}": np.array(each)[..., None] for name, each in given.items()}
    return made_up(values, method, shape=shape, time=[4, 8], runs=runs, measure=gw.Moments())


def assert_is(estimate, mean, error=None):
    np.testing.assert_allclose(estimate["mean"].squeeze(), mean, atol=1e-12)
    if error is not None:
        np.testing.assert_allclose(estimate["error"].squeeze(), error, atol=1e-12)


def test_the_jackknife_removes_the_bias_of_a_square():
    """Without each sample the squares are 25/4, 4 and 9/4, so it is 3 × 4 - 2 × 25/6."""
    assert_is(gw.jackknife(np.square, xr.DataArray([1.0, 2, 3], dims="sample")), 11 / 3, np.sqrt(193) / 6)


def test_runs_that_cluster_moves_couple_count_as_one():
    values = {"energy_per_spin": [[0], [2], [4], [6]]}
    assert_is(gw.average(made_up(values, COUPLED, 1, time=[1], runs=4).energy_per_spin), 3, 2)  # of 1 and 5
    assert_is(gw.average(made_up(values, WTM, 1, time=[1], runs=4).energy_per_spin), 3, np.sqrt(5 / 3))


def test_along_flips_a_run_counts_by_its_time():
    result = made_up({"mean_energy_per_spin": [[[-1], [-2]], [[-1], [-1]]]}, flips_per_spin=[1], runs=2)
    result["duration"].values[:] = [[1], [3]]
    assert_is(gw.average(result.mean_energy_per_spin), (-1.75 - 1) / 2, 0.375)


def test_the_intervals_of_moments_count_by_their_lengths():
    """They are 4 and 8 long, which makes ⟨q²⟩ 0.5 and 0.8."""
    values = [[[9, 0.3, 0.6]], [[9, 0.6, 0.9]]]
    result = made_up({"moment_q2": values}, time=[4, 8, 16], runs=2, measure=gw.Moments())
    assert_is(gw.spin_glass_susceptibility(result, burn_in=4), 4 * 0.65, 4 * 0.15)
    assert_is(gw.spin_glass_susceptibility(result.isel(sample=[0]), burn_in=4), 4 * 0.5)
    np.testing.assert_allclose(gw.thermal_average(result, "q2", burn_in=4), [[0.5], [0.8]])


def test_the_susceptibility_in_a_field_is_the_connected_one():
    result = moments(4, q2=1, connected_q2=[[0.1], [0.3]], method=gw.WTM(2, field=1))
    assert_is(gw.spin_glass_susceptibility(result), 0.8, 0.4)


def test_the_binder_ratios():
    result = moments(q2=0.5, q4=[[0.25], [0.5]], m2=0.5, m4=0.25)
    assert_is(gw.binder_ratio(result), (3 - 0.375 / 0.25) / 2, 0.25)
    assert_is(gw.binder_ratio(result, of="magnetization"), 1, 0)


def test_the_correlation_length():
    """χ(k)/χ(0) is 0.2 ± 0.04, from the residuals ∓0.02, and 2 sin(k/2) is √2."""
    high, low = (np.sqrt((5 * np.exp(side * 0.2) - 1) / 2) for side in (1, -1))
    assert_is(gw.correlation_length(moments(q2=[[0.6], [0.4]], qk2=0.1)), np.sqrt(2), (high - low) / 2)


def test_the_specific_heat_multiplies_only_what_is_independent():
    """N / T² is 1."""
    assert_is(gw.specific_heat(moments(e=[[-1, -0.5], [-1, -1]], e2=[[1.25, 0.5], [1.125, 1.125]])), 0.25, 0.125)
    four = {"e": [-1, -1, -0.5, -0.5], "e2": 1}
    assert_is(gw.specific_heat(moments(4, **four)), 1 - (1 + 0.25 + 4 * 0.5) / 6)
    assert_is(gw.specific_heat(moments(4, method=COUPLED, **four)), 1 - 0.5)
    at_points = {"energy_per_spin": [[-1, 0], [-1, -0.5]]}
    assert_is(gw.specific_heat(made_up(at_points, time=[4, 8], runs=2)), 0.5625 - 0.5 * 0.75)
    assert_is(gw.specific_heat(made_up(at_points, COUPLED, time=[4, 8], runs=2)), 0.5625 - (1 + 0) / 2)
    assert_is(gw.specific_heat(made_up({"energy_per_spin": [-1, 0]}, time=[4, 8])), 0.5)
    # The first interval of each run goes with the second of the other.
    intervals = {"moment_e": [[0, -1, 0], [0, -1, -0.5]], "moment_e2": 1}
    result = made_up(intervals, COUPLED, time=[4, 6, 8], runs=2, measure=gw.Moments())
    assert_is(gw.specific_heat(result), 1 - (0.5 + 0) / 2)


def test_the_number_of_readings_behind_a_moment_is_not_guessed():
    with pytest.raises(ValueError, match="needs 'looks'"):
        gw.specific_heat(moments(1, e=-1, e2=1.25).drop_vars("looks"))


def test_the_magnetic_susceptibilities():
    """N / T is 2."""
    values = {"m": [0.5, 0.25], "abs_m": 0.5, "m2": [[0.5], [0.75]]}
    assert_is(gw.magnetic_susceptibility(moments(**values)), 2 * 0.625, 0.25)
    assert_is(gw.magnetic_susceptibility(moments(**values), absolute=True), 2 * (0.625 - 0.25), 0.25)
    assert_is(gw.magnetic_susceptibility(moments(method=gw.WTM(2, field=1), **values)), 2 * (0.625 - 0.125), 0.25)


@pytest.mark.parametrize(
    ("options", "q", "widths", "shares"),
    [
        ({}, [-1, -0.5, 0, 0.5, 1], [0.5] * 5, [0, 0, 0.25, 0.25, 0.5]),
        ({"symmetrized": True}, [-1, -0.5, 0, 0.5, 1], [0.5] * 5, [0.25, 0.125, 0.25, 0.125, 0.25]),
        ({"bins": 3}, [-1, 0, 1], [0.5, 1.5, 0.5], [0, 0.5, 0.5]),
        ({"bins": 2}, [-0.625, 0.625], [1.25, 1.25], [0.125, 0.875]),  # each has half of q = 0
    ],
)
def test_the_distribution_of_the_overlap(options, q, widths, shares):
    result = made_up({"overlap": [[[1, 0]], [[1, 0.5]]]}, time=[4, 8], runs=2, measure=gw.Overlap())
    found = gw.overlap_distribution(result, **options)
    np.testing.assert_allclose([found.q, found.q_width, found["mean"] * found.q_width], [q, widths, shares], atol=1e-12)


def test_the_link_overlap_test():
    """There is one bond for each spin, and J² is 1."""
    result = moments(e=-1, q_link=[[0], [-1]]).assign_coords(gaussian_variance=1.0)
    assert_is(gw.equilibration(result).isel(time=-1), -1 + 1.5 / 2, 0.25)


def test_the_free_energy_and_the_entropy_of_an_energy_that_falls_evenly():
    """ε = -β. Its slope is -N times the variance, which two states underestimate by half."""
    betas = np.array([0.25, 0.5, 1])
    energy = -betas[:, None, None]
    result = moments(e=energy, e2=energy**2 + 1 / 8, method=gw.WTM(list(1 / betas)))
    assert_is(gw.free_energy(result), -betas / 2 - np.log(2) / betas)
    assert_is(gw.entropy(result), np.log(2) - betas**2 / 2)


def test_the_statistics_that_compare_methods():
    assert_is(gw.acceptance_rate(made_up({"interval_flips": [[[8]], [[16]]], "elapsed": 4}, time=[4])), 0.75, 0.25)
    first, second = (made_up({"best_energy_per_spin": each}, time=[4]) for each in ([[[-1]], [[-5]]], [[[-2]], [[-8]]]))
    assert_is(gw.paired_difference(first, second), 2, 1)
    temperatures = np.array([1, 2, 3, 4.0])
    parabola = {"best_energy_per_spin": (temperatures[:, None, None, None] - 2.5) ** 2}
    assert_is(gw.optimal_parameter(made_up(parabola, gw.WTM(list(temperatures)), time=[4])), 2.5, 0)


def test_the_statistics_of_valleys():
    """In ln t the quakes are at 1, 2 and 5 in one sample, and at 3 in the other. The run ends at 6."""
    result = made_up({"elapsed": np.exp(6)}, time=[np.exp(6)])
    dims, times = ("sample", "run", "valley"), np.exp([[[-np.inf, 1, 2, 5]], [[-np.inf, 3, NAN, NAN]]])
    barriers = [[[0, 1, 2, 3]], [[0, 5, NAN, NAN]]]
    result = result.assign(
        valley_entry_time=(dims, times), valley_barrier=(dims, barriers), n_valleys=(dims[:2], [[4], [2]])
    )
    assert_is(gw.quake_count(result, np.exp([2.5, 5.5])), [1, 2], [1, 1])
    waits = gw.quake_waits(result, until=np.exp(6), bins=[0, 1.5, 3.5])
    assert_is(waits, [1 / 3 / 1.5, 1 / 2 / 2])  # three waits had room for the first bin, and two for the second
    assert waits.rate == pytest.approx(2 / (5 + 3))
    profile = gw.valley_profile(result)
    assert_is(profile, [0, 3, 2, 3], [0, 2, NAN, NAN])
    np.testing.assert_allclose(profile.share, [1, 1, 0.5, 0.5])


def test_the_heat():
    result = made_up({"energy_per_spin": [[[0, -1, -1]], [[0, 0, 0]]]}, time=[1, 2, 3])
    assert_is(gw.heat_distribution(result, bins=[-5, -1, 1]), [0.25 / 4, 0.75 / 2], [0.25 / 4, 0.25 / 2])


def test_the_responses():
    steps = gw.WTM(2, field=[gw.Steps({0: 0, 1: h}) for h in (0.25, -0.25)])
    values = np.reshape([0.5, 1, -0.5, -1], (2, 2, 1, 1))
    assert_is(gw.linear_response(made_up({"magnetization": values}, steps, time=[2])), 3, 1)
    # h (2 sin ωt - cos ωt) at each quarter of a period
    wave = made_up({"magnetization": [1, 0.5, -1, -0.5] * 2}, gw.WTM(2, field=gw.Sine(0.5, 4)), time=range(1, 9))
    assert_is(gw.ac_susceptibility(wave), [2, 1], 0)


def test_the_coherence_length_and_its_growth():
    """By the trapezoid rule I2 / I1 is 1 / 0.75 at first, and then 1.5 / 1."""
    c4 = np.array([[1, 0.5, 0.25], [1, 0.5, 0.5]])
    result = made_up({"c4": 0}, time=[8, 16], runs=2, measure=gw.SpatialCorrelation())
    result["c4"] = result.c4 + xr.DataArray(c4, dims=("time", "distance")) + xr.DataArray([1e-3, -1e-3], dims="sample")
    assert_is(gw.coherence_length(result), [4 / 3, 1.5])
    assert_is(gw.growth_exponent(result), np.log(2) / np.log(9 / 8))


@pytest.mark.parametrize("random_fields", [0.0, 1.0])
def test_the_critical_point(random_fields):
    """The Binder ratios are lines through T = 2, and one is twice as steep. N ⟨m²⟩ goes as L^(7/4), and N ⟨m⟩² is
    a half and three quarters of that."""
    temperatures, parts = np.array([1.7, 1.9, 2.1, 2.3]), []
    for side, share in ((4, 0.5), (8, 0.75)):
        second, binder = side**-0.25, 0.5 - side / 40 * (temperatures[:, None, None] - 2)
        values = {"m": np.sqrt(share * second), "m2": second, "m4": (3 - 2 * binder) * second**2}
        part = moments(method=gw.WTM(list(temperatures)), shape=(side, side), **values)
        parts.append(part.assign_coords(random_fields=random_fields))
    found = gw.critical_point(gw.join(parts, "size", [4, 8]), of="magnetization")
    np.testing.assert_allclose(found["mean"].squeeze(), [2, 1, 0.25 + random_fields], rtol=1e-6)
