"""Responses against the master equation, and common noise."""

import warnings

import exact
import numpy as np
import pytest
import xarray as xr
from exact import SIGMAS
from support import method_of, small_glass

import gpu_wtm as gw

T, H, WAIT = 1.3, 0.06, 40
POINTS = WAIT + np.array([0, 0.4, 1, 3, 10])
FREE = gw.SpinGlass([], [], n_spins=200)


def step(field, before=0, at=WAIT):
    return gw.Steps({0: before, at: field})


def sigmas(estimate, expected):
    return float((abs(estimate["mean"] - expected) / (estimate["error"] + 1e-12)).max())


def exact_response(glass, rule, temperature, is_cut, rate=1):
    magnetizations = exact.all_states(glass.n_spins).mean(axis=1)

    def after(field, lag):
        before, then = (field, 0) if is_cut else (0, field)
        weights = exact.boltzmann(glass, temperature, before)
        return weights @ exact.propagator(glass, rule, temperature, rate * lag, then) @ magnetizations

    return np.array([(after(H, lag) - after(-H, lag)) / (2 * H) for lag in POINTS - WAIT])


@pytest.mark.parametrize("is_cut", [False, True])
@pytest.mark.parametrize("rule", ["wtm", "metropolis"])
@pytest.mark.quick("wtm-False")
def test_the_response_is_that_of_the_master_equation_and_of_the_fluctuations(rule, is_cut, fast_backend):
    glass, fields = small_glass(), [step(0, before=h) if is_cut else step(h) for h in (-H, H)]
    options = {"time": POINTS, "runs": 60_000, "seed": 1, "backend": fast_backend, "keep_spins": False}
    found = gw.linear_response(gw.simulate(glass, method_of(rule, T, field=fields), common_noise=True, **options))
    assert (found.schedule.values.tolist(), found.waiting_time.values.tolist()) == ([repr(fields[1])], [WAIT])
    found = found.squeeze()
    assert sigmas(found, exact_response(glass, rule, T, is_cut)) < SIGMAS
    assert sigmas(found, exact_response(glass, rule, 1.5 * T, is_cut)) > SIGMAS
    assert sigmas(found, exact_response(glass, rule, T, is_cut, rate=0.4)) > SIGMAS

    free = gw.simulate(glass, method_of(rule, T), **options).magnetization.isel(sample=0)
    free = free - free.mean("run")
    fluctuations = 5 / T * free[:, 0].drop_vars("time") * (free if is_cut else free[:, 0].drop_vars("time") - free)
    expected = gw.average(fluctuations)
    assert sigmas(found.assign(error=np.hypot(found["error"], expected["error"])), expected["mean"]) < SIGMAS


@pytest.mark.parametrize("rule", ["wtm", "metropolis-sweep"])
@pytest.mark.quick("numpy-wtm", "numpy-metropolis-sweep", "cpu-wtm")
def test_common_noise_gives_one_history_until_the_schedules_part(rule, backend):
    glass = gw.SpinGlass((cube := gw.edwards_anderson((4, 4, 4), 2, seed=1)).edges, cube.couplings / 3)
    options = {"time": [1, 2, 4], "runs": 2, "seed": 1, "backend": backend}
    method = method_of(rule, [0.4, gw.Steps({0: 0.4, 2: 0.9})], field=[0, step(0.6, at=2)])
    common, apart = (
        gw.simulate(glass, method, common_noise=flag, **options).mean_energy_per_spin for flag in (True, False)
    )
    assert [len(np.unique(common.sel(time=time))) for time in (1, 2, 4)] == [4, 4, 16]
    assert len(np.unique(apart.sel(time=1))) == 16


def test_a_continuation_with_common_noise_repeats_its_numbers_at_any_temperature():
    options = {"time": 1, "seed": 1, "backend": "numpy", "common_noise": True}
    spins = gw.simulate(small_glass(), gw.WTM(1), **options).spins
    with pytest.warns(UserWarning, match="repeat its random numbers"):
        gw.simulate(small_glass(), gw.WTM(2), initial=spins, **options)
    with warnings.catch_warnings(action="error"):
        gw.simulate(small_glass(), gw.WTM(2), initial=spins, **options | {"common_noise": False})


@pytest.fixture(scope="module")
def aged():
    fields = [step(0.1, at=2), step(-0.1, at=2), 0, step(0.2, at=5), step(0.55, 0.5, 2), step(0.45, 0.5, 2)]
    options = {"time": gw.lags([2, 5], 4), "runs": 2, "measure": gw.Autocorrelation([2, 5]), "common_noise": True}
    return gw.simulate(gw.edwards_anderson((4, 4, 4), 6, seed=1), gw.WTM([0.7, 1], field=fields), seed=1, **options)


def test_each_field_finds_its_partner_after_selecting_joining_and_reloading(aged, tmp_path):
    m, found = aged.magnetization.values, gw.linear_response(aged)
    expected = np.stack([(m[:, 0] - m[:, 1]) / 0.2, (m[:, 3] - m[:, 2]) / 0.2, (m[:, 4] - m[:, 5]) / 0.1], axis=1)
    np.testing.assert_allclose(found["mean"], expected.mean(axis=(2, 3)), atol=1e-12)
    np.testing.assert_allclose(found["error"], expected.mean(axis=3).std(axis=2, ddof=1) / 6**0.5, atol=1e-12)
    assert found.waiting_time.values.tolist() == [2, 5, 2]

    aged.to_netcdf(tmp_path / "aged.nc")
    xr.testing.assert_equal(gw.linear_response(xr.load_dataset(tmp_path / "aged.nc")), found)
    signs = gw.join([aged.isel(schedule=place) for place in (1, 0)], "sign", [-1, 1])
    np.testing.assert_allclose(gw.linear_response(signs)["mean"].squeeze(), found["mean"][:, 0])
    parts = gw.join([aged, aged.isel(sample=slice(3), time=slice(4))], "part_of", ["whole", "some"])
    np.testing.assert_allclose(gw.linear_response(parts)["mean"].sel(part_of="whole"), found["mean"])
    alone = aged.isel(temperature=0, schedule=3)
    np.testing.assert_allclose(gw.linear_response(alone)["mean"], gw.average(alone.magnetization)["mean"] / 0.2)
    for result, curves in ((aged, 6), (signs, 2), (parts, 12), (alone, 1)):
        assert len(gw.plot.linear_response(result).lines) <= curves
        *own, line = gw.plot.fluctuation_dissipation(result).lines
        np.testing.assert_allclose(line.get_ydata(), 1 - line.get_xdata())
    np.testing.assert_allclose(own[0].get_xdata(), gw.average(alone.autocorrelation)["mean"][1].sel(time=slice(5.1, 9)))
    np.testing.assert_allclose(own[0].get_ydata(), 0.7 * gw.linear_response(alone)["mean"].sel(time=slice(5.1, 9)))


def test_a_response_that_does_not_apply_says_why(aged):
    for result, complaint in (
        (aged.isel(schedule=2), "small field that is switched"),
        (aged.isel(schedule=4), "small field that is switched"),
        (aged.isel(schedule=0).assign_attrs(initial="given"), "add the opposite"),
        (aged.isel(schedule=0).assign_coords(random_fields=1), "add the opposite"),
    ):
        with pytest.raises(ValueError, match=complaint):
            gw.linear_response(result)
    with pytest.raises(ValueError, match="Autocorrelation at that waiting time"):
        gw.plot.fluctuation_dissipation(aged.sel(waiting_time=2))
    with pytest.raises(ValueError, match="Sine"):
        gw.ac_susceptibility(aged)


@pytest.mark.parametrize(("period", "per_period"), [(6, 8), (400, 16)])
@pytest.mark.quick("6-8")
def test_free_spins_have_debyes_susceptibility(period, per_period, fast_backend):
    """Heat-bath flips relax in a time of 1, and the error of linearising tanh is below that of the statistics."""
    points, fields = (
        5 + np.arange(5 * per_period + 1) * period / per_period,
        [gw.Sine(h, period, 5) for h in (0.2, -0.2)],
    )
    options = {"time": points, "runs": 100 if period < 10 else 24, "seed": 1, "backend": fast_backend}
    result = gw.simulate(FREE, gw.WTM(2, rates="heat-bath", field=fields), **options)

    def debye(relaxation):
        product = 2 * np.pi / period * relaxation
        return xr.DataArray([1, product], dims="part") / 2 / (1 + product**2)

    found = gw.ac_susceptibility(result)
    assert sigmas(found, debye(1)) < SIGMAS < sigmas(found, debye(1.3 if period < 10 else 12))
    assert sigmas(gw.ac_susceptibility(result.isel(schedule=1)), debye(1)) < SIGMAS
    by_period = gw.ac_susceptibility(result, by_period=True).sel(period_number=slice(2, None))
    np.testing.assert_allclose(by_period["mean"].mean("period_number"), found["mean"], atol=1e-12)
    assert len(gw.plot.ac_susceptibility(result).lines) == 2
    with pytest.raises(ValueError, match="do not cover the phases"):
        gw.ac_susceptibility(result.isel(time=slice(None, None, per_period // 2)))


def test_a_sine_is_in_phase_at_round_points_and_says_where_it_is_not():
    sine, options = gw.Sine(0.5, 256, start=3), {"runs": 2, "seed": 1, "backend": "numpy"}
    one = gw.SpinGlass([], [], n_spins=1)
    result = gw.simulate(one, gw.Metropolis(1, field=sine), time=np.arange(0, 520, 8) + 3, **options)
    np.testing.assert_allclose(result.field_now, 0.5 * np.sin(2 * np.pi * (result.time - 3) / 256), atol=1e-8)
    assert not gw.simulate(one, gw.WTM(1, field=sine), time=[0, 2, 3.4], **options).field_now.any()
    with pytest.warns(UserWarning, match="out of phase"):
        gw.ac_susceptibility(result.assign_coords(time=result.time + 0.5))
