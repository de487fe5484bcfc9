"""The age counts from the quench, and a statistic knows what the glass has been through."""

import warnings

import numpy as np
import pytest
import xarray as xr
from exact import SIGMAS

import gpu_wtm as gw

GLASS, QUENCH = gw.edwards_anderson((8, 8, 8), 60, seed=1), gw.Steps({0: 3, 50: 0.6})
AGES = np.array([8, 30, 300])
OPTIONS = {"runs": 2, "measure": [gw.Valleys(), gw.SpatialCorrelation()], "seed": 2}
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*hardly grows", "ignore:.*still above its noise")


@pytest.fixture(scope="module")
def quenched():
    return gw.simulate(GLASS, gw.WTM(QUENCH), time=[20, *(50 + AGES)], best_since=50, **OPTIONS)


def test_a_quench_within_a_job_ages_like_one_between_two_legs(quenched):
    hot = gw.simulate(GLASS, gw.WTM(3), time=[50], runs=2, seed=1)
    leg = gw.simulate(GLASS, gw.WTM(0.6), time=AGES, initial=hot.spins, **OPTIONS)
    for statistic, mean, error in (
        (gw.quake_waits, "rate", "rate_error"),
        (lambda result: gw.quake_count(result).isel(time=-2, drop=True), "mean", "error"),
    ):
        one, other = statistic(quenched), statistic(leg)
        assert abs(one[mean] - other[mean]) < SIGMAS * np.hypot(one[error], other[error]) < 0.7 * other[mean]
    with_its_c4 = leg.assign(c4=quenched.c4.variable.isel(time=slice(1, None)))
    assert gw.growth_exponent(quenched)["mean"] == pytest.approx(gw.growth_exponent(with_its_c4)["mean"].item())
    assert gw.quake_count(quenched).age.values.tolist() == [-30, *AGES]
    for plot in (gw.plot.quake_count, gw.plot.coherence_length):
        assert plot(quenched).lines[0].get_xdata().tolist() == AGES.tolist()
    both = gw.quake_waits(gw.join([quenched, leg], "case", ["one job", "two legs"]))
    np.testing.assert_allclose(both.rate, [gw.quake_waits(each).rate for each in (quenched, leg)])


def test_a_result_of_format_3_has_the_same_origin(quenched):
    older = quenched.drop_vars(["age_origin", "field_since", "shared_start"]).assign_attrs(format_version=3)
    xr.testing.assert_identical(gw.merge([older]), quenched)


def test_an_origin_that_is_not_clear_is_asked_for():
    def run(temperature, **options):
        glass = gw.edwards_anderson((6, 6), 20, seed=1)
        return gw.simulate(glass, gw.WTM(temperature), time=[1000], measure=gw.Valleys(), seed=1, **options)

    cycle = gw.Steps({0: 0.5, 10: 3, 20: 0.5})
    with pytest.warns(UserWarning, match="give origin="):
        assert gw.quake_count(run(cycle)).age == 1000
    with pytest.warns(UserWarning, match="Simulate with best_since=20"):
        assert gw.quake_count(run(cycle), origin=20).age == 980
    assert gw.quake_count(run(cycle, best_since=20)).age == 980
    assert gw.quake_count(run(0.5), origin=-100).age == 1100
    with pytest.warns(UserWarning, match="Give origin=2 to count from there"):
        gw.quake_waits(restarted := run(0.5, best_since=2))
    assert gw.quake_waits(restarted, origin=2).rate > 0


@pytest.mark.parametrize("field", [{0: 0, 5: 1}, {0: 0, 5: 1, 100: 0}])
def test_only_a_change_of_the_field_spoils_the_heat(field):
    def run(field):
        method = gw.WTM(gw.Steps({0: 2, 55: 1}), field=gw.Steps(field))
        return gw.simulate(GLASS[:4], method, time=range(10, 101, 10), seed=2)

    found = gw.heat_distribution(run(field))
    assert (found["mean"] * found.heat_width).sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="where the field changes"):
        gw.heat_distribution(run(field | {42: 0, 44: 1}))


def test_runs_that_share_a_start_have_no_coherence_length_until_they_forget_it():
    aged, options = gw.simulate(GLASS, gw.WTM(0.7), time=[30], runs=2, seed=1).spins, OPTIONS | {"seed": 3}
    shared = gw.simulate(GLASS, gw.WTM([0.7, 3]), time=[30], initial=aged.isel(run=0).values[:, None], **options)
    with pytest.raises(ValueError, match="share their initial state"):
        gw.coherence_length(shared.sel(temperature=0.7))
    with pytest.warns(UserWarning, match="share their initial state"):
        assert gw.coherence_length(shared)["mean"].isnull().values.tolist() == [[True], [False]]
    with pytest.warns(UserWarning, match="If the runs go back to one state"):
        gw.coherence_length(shared.drop_vars("shared_start"))
    with warnings.catch_warnings(action="ignore"):
        apart = gw.simulate(GLASS, gw.WTM(0.7), time=[30], initial=aged.values, **options)
    assert gw.coherence_length(apart)["mean"] < 2
