"""Moments against snapshots, and the statistics made from them against enumeration."""

import itertools
import warnings

import exact
import numpy as np
import pytest
import xarray as xr
from support import THERMAL, assert_same_bits, small_glass

import gpu_wtm as gw
from gpu_wtm._job.job import make_job
from gpu_wtm._job.state import bytes_per_replica
from gpu_wtm._run import runner

pytestmark = pytest.mark.filterwarnings(
    "ignore:too few round trips", "ignore:the ladder has", "ignore:equilibrium could not"
)
METHODS = {**THERMAL, "tempering": gw.Tempering}


@pytest.mark.parametrize(
    "rule", ["wtm", "metropolis", "tempering", pytest.param("metropolis-sweep", marks=pytest.mark.slow)]
)
@pytest.mark.quick("tempering", "wtm")
def test_they_are_averages_of_snapshots_and_change_no_trajectory(rule):
    glass, method = gw.edwards_anderson((5, 3, 5), 2, seed=1), METHODS[rule]([1, 2], field=0.2)
    result = gw.simulate(glass, method, time=[20, 70], runs=4, measure=gw.Moments(), seed=2)
    plain = gw.simulate(
        glass, method, time=np.arange(10, 71, 10), runs=4, measure=[gw.Snapshots(), gw.Overlap()], seed=2
    )
    xr.testing.assert_equal(result.spins.variable, plain.spins.variable)

    spins = plain.snapshots.values.reshape(2, 2, 4, 7, 5, 3, 5).astype(float)

    def wave(products):
        waves = np.fft.fftn(products, axes=(-3, -2, -1)) / 75
        return (abs(waves[..., 1, 0, 0]) ** 2 + abs(waves[..., 0, 0, 1]) ** 2) / 2

    a, b, c, d = np.moveaxis(spins[:, :, None], 3, 0)
    e, m, q = plain.energy_per_spin, plain.magnetization, plain.overlap
    expected = {
        **{"e": e, "e2": e**2, "m": m, "abs_m": abs(m), "m2": m**2, "m4": m**4, "q": q, "q2": q**2, "q4": q**4},
        "q_link": plain.link_overlap,
        "qk2": wave(spins[:, :, ::2] * spins[:, :, 1::2]),
        "connected_q2": plain.connected_overlap_squared,
        "connected_qk2": sum(wave((a - x) * (y - z) / 2) for x, y, z in ((b, c, d), (c, b, d), (d, b, c))) / 3,
    }
    for name, values in expected.items():
        means = np.stack([each.mean(-1) for each in np.split(np.asarray(values), [2], axis=-1)], axis=-1)
        np.testing.assert_allclose(result[f"moment_{name}"], means, rtol=1e-5 if "k" in name else 1e-7, atol=1e-12)
    assert result.looks.values.tolist() == [2, 5]


@pytest.mark.parametrize(
    ("rule", "runs"), [("wtm", 2), *(pytest.param("metropolis", runs, marks=pytest.mark.slow) for runs in (1, 4))]
)
@pytest.mark.slow
def test_back_ends_agree_also_when_a_look_is_left_waiting(rule, runs, cuda, tmp_path, monkeypatch):
    def run(time=(0, 0.01, 25, 47.5), **options):
        glass, method = gw.edwards_anderson((3, 3, 3), seed=1), METHODS[rule]([1, gw.Steps({0: 2, 25: 0.5})])
        return gw.simulate(glass, method, time=time, runs=runs, measure=gw.Moments(), seed=2, **options)

    expected = run(backend="numpy")
    assert_same_bits(run(backend=cuda), expected)
    monkeypatch.setattr(runner, "LAUNCH_SECONDS", 0)
    run(time=(0, 0.01, 25), backend="numpy", checkpoint=tmp_path / "job.ckpt")
    assert_same_bits(run(backend="cpu", checkpoint=tmp_path / "job.ckpt"), expected)


@pytest.mark.slow
def test_memory_and_the_wtms_looks_do_not_grow_with_the_run():
    jobs = [make_job(small_glass(), gw.Tempering([1, 2]), time=[t / 2, t], measure=gw.Moments()) for t in (10, 1e12)]
    assert bytes_per_replica(jobs[0]) == bytes_per_replica(jobs[1])
    frozen = gw.simulate(small_glass(), gw.WTM(0), time=[1e100, 1e200], measure=gw.Moments(), seed=1)
    assert frozen.looks.values.tolist() == [1024, 1024]
    np.testing.assert_allclose(frozen.moment_e, frozen.energy_per_spin)


def exact_values(glass, temperature, field):
    """Of a square of 3 × 3."""
    weights, spins = exact.boltzmann(glass, temperature, field), exact.all_states(9)
    energy, m = exact.energies(glass, field), spins.mean(axis=1)
    covariance = (spins.T * weights) @ spins - np.outer(weights @ spins, weights @ spins)
    phases = np.exp(2j * np.pi / 3 * np.indices((3, 3)).reshape(2, 9))
    chi, chi_k = (covariance**2).sum() / 9, np.mean([(each @ covariance**2 @ each.conj()).real for each in phases]) / 9
    values = {
        gw.specific_heat: np.cov(energy, aweights=weights, ddof=0) / 9 / temperature**2,
        gw.magnetic_susceptibility: covariance.sum() / 9 / temperature,
        absolute_susceptibility: np.cov(abs(m), aweights=weights, ddof=0) * 9 / temperature,
        gw.spin_glass_susceptibility: chi,
        gw.correlation_length: np.sqrt(chi / chi_k - 1) / np.sqrt(3),
    }
    q = spins @ spins.T / 9
    binders = {
        gw.binder_ratio: (3 - weights @ q**4 @ weights / (weights @ q**2 @ weights) ** 2) / 2,
        magnetic_binder_ratio: (3 - weights @ m**4 / (weights @ m**2) ** 2) / 2,
    }
    return values if field else values | binders


def absolute_susceptibility(result):
    return gw.magnetic_susceptibility(result, absolute=True)


def magnetic_binder_ratio(result):
    return gw.binder_ratio(result, of="magnetization")


@pytest.mark.parametrize(
    ("clusters", "field", "runs", "time"),
    [
        (True, 0, 4, 1000),
        pytest.param(False, 0, 2, 1000, marks=pytest.mark.slow),
        pytest.param(False, 0.3, 16, [200, 1000], marks=pytest.mark.slow),
        pytest.param(True, 0.3, 4, np.arange(100, 2001, 100), marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_error_bars_of_one_sample_cover_the_exact_values_68_percent_of_the_time(clusters, field, runs, time):
    glass, trials, temperatures = gw.edwards_anderson((3, 3), seed=3), 400, [0.8, 1.6]
    method = gw.Tempering(temperatures, field=field, cluster_moves=clusters)
    result = gw.simulate(glass, method, time=time, runs=trials * runs, measure=gw.Moments(), seed=1)
    result = result.drop_vars(["spins", "best_spins", "round_trips"]).drop_dims(["quartet"] * (runs < 4))
    # Each trial becomes an entry of a scan.
    shapes = {
        name: (("trial", f"_{name}"), size) for name, size in result.sizes.items() if name in ("run", "pair", "quartet")
    }
    for name, (dims, size) in shapes.items():
        result = result.drop_vars(name)
        split = {
            key: each.variable.unstack({name: dict(zip(dims, (trials, size // trials), strict=True))})
            for key, each in result.items()
            if name in each.dims
        }
        result = (
            result.drop_dims(name).assign(split).rename({dims[1]: name}).assign_coords({name: range(size // trials)})
        )
    result = result.assign_coords(trial=range(trials))
    for temperature in temperatures:
        for statistic, value in exact_values(glass, temperature, field).items():
            with warnings.catch_warnings(action="ignore"):
                found = statistic(result.sel(temperature=temperature))
            covered = float((abs(found["mean"] - value) < found["error"]).mean())
            assert abs(covered - 0.683) < exact.SIGMAS * np.sqrt(0.683 * 0.317 / trials), statistic.__name__


@pytest.fixture(scope="module")
def ferromagnets():
    glass = gw.edwards_anderson((3, 3), 200, couplings="ferro")
    return gw.simulate(glass, gw.WTM([2.5, 4], field=[0, 0.3]), time=2000, runs=4, measure=gw.Moments(), seed=1)


@pytest.mark.slow
def test_averages_over_samples_are_exact_after_selecting_joining_and_reloading(ferromagnets, tmp_path):
    ferromagnets.to_netcdf(tmp_path / "r.nc")
    shorter = ferromagnets.isel(time=slice(-1), sample=slice(150), temperature=[1])
    scan = gw.join([tmp_path / "r.nc", shorter], "part", [0, 1])
    for temperature, field in itertools.product([2.5, 4], [0, 0.3]):
        for statistic, value in exact_values(gw.glass_of(ferromagnets)[0], temperature, field).items():
            with warnings.catch_warnings():
                warnings.simplefilter("error", gw.ThermalWarning)
                found = statistic(scan.sel(field=field)).sel(temperature=temperature).dropna("part")
            assert (abs(found["mean"] - value) < exact.SIGMAS * found["error"]).all()
            assert found.sizes["part"] == 1 + (temperature == 4)
    xr.testing.assert_allclose(
        gw.specific_heat(ferromagnets.isel(time=-1), burn_in=1600), gw.specific_heat(ferromagnets, burn_in=1600)
    )


@pytest.mark.slow
def test_what_is_no_thermal_average_says_so(ferromagnets):
    cold = gw.simulate(
        gw.edwards_anderson((6, 6, 6), 50, seed=1), gw.WTM(0.5), time=1000, runs=2, measure=gw.Moments(), seed=1
    )
    with pytest.warns(gw.ThermalWarning, match="not in equilibrium at T = 0.5"):
        gw.correlation_length(cold)
    whole = gw.simulate(small_glass(), gw.WTM(1), time=[100], runs=2, measure=gw.Moments(), seed=1)
    with pytest.warns(gw.ThermalWarning, match="from the very start"):
        gw.specific_heat(whole)
    single = gw.simulate(small_glass(), gw.WTM(gw.Steps({0: 2, 70: 1})), time=100, measure=gw.Moments())
    for call, message in (
        (lambda: gw.specific_heat(whole, burn_in=50), "no point from burn_in=50"),
        (lambda: gw.correlation_length(whole), "needs a lattice"),
        (lambda: gw.spin_glass_susceptibility(whole, burn_in=0), "runs=4"),
        (lambda: gw.binder_ratio(single), "runs=2"),
        (lambda: gw.specific_heat(single), "schedule changes"),
        (lambda: gw.binder_ratio(ferromagnets.sel(field=0.3), of="magnetization"), "m is not symmetric"),
        (lambda: gw.correlation_length(gw.simulate(small_glass(), gw.WTM(1), time=1)), r"Moments\(\)"),
        (lambda: gw.simulate(small_glass(), gw.EO(1), flips_per_spin=5, measure=gw.Moments()), "along time"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
