"""From a scan to T_c, exponents and free energies, against exact and published answers."""

import json
import re
import warnings
from functools import cache

import exact
import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from exact import SIGMAS
from scipy import special
from support import random_glass

import gpu_wtm as gw

pytestmark = pytest.mark.filterwarnings("ignore:too few round trips", "ignore:the ladder has a gap")
ONSAGER = 2 / np.log(1 + np.sqrt(2))


def tempered(glass, temperatures, time, runs=2, multispin=False, field=0, **options):
    options = {"measure": gw.Moments(), "seed": 1, "keep_spins": False} | options
    method = gw.Tempering(temperatures, field=field, multispin=multispin)
    return gw.simulate(glass, method, time=[time // 4, time // 2, time], runs=runs, **options)


def log_partition(glass, temperature, field=0.0):
    return special.logsumexp(-exact.energies(glass, field) / temperature)


def exact_thermodynamics(glass, temperatures, field=0.0):
    """f and s, on (sample, temperature)."""
    energies = np.array([exact.energies(glass[each], field) for each in range(len(glass))])[:, None]
    logs = -energies / np.array(temperatures)[:, None]
    log_z = special.logsumexp(logs, axis=-1)
    mean = (special.softmax(logs, axis=-1) * energies).sum(axis=-1)
    return -log_z * temperatures / glass.n_spins, (log_z + mean / temperatures) / glass.n_spins


def kaufman(side, temperature):
    """The free energy per spin of the periodic square ferromagnet (Phys. Rev. 76, 1232)."""
    k = 1 / temperature
    gamma = np.arccosh(np.cosh(2 * k) / np.tanh(2 * k) - np.cos(np.pi * np.arange(2 * side) / side))
    gamma[0] = 2 * k + np.log(np.tanh(k))
    halves = [side * gamma[odd::2] / 2 for odd in (0, 1)]
    logs = np.repeat([np.logaddexp(each, -each).sum() for each in halves], 2)
    log_sum = special.logsumexp(logs, b=[1, np.tanh(halves[0]).prod(), 1, np.tanh(halves[1]).prod()])
    return -temperature * ((log_sum - np.log(2)) / side**2 + np.log(2 * np.sinh(2 * k)) / 2)


@cache
def square_ferromagnets():
    temperatures = [2.1, 2.16, 2.21, 2.24, 2.27, 2.3, 2.33, 2.38, 2.45, 2.55, 2.7, 2.9, 3.2, 3.7, 4.5, 6, 10]
    glasses = [gw.edwards_anderson((side, side), couplings="ferro") for side in (8, 16, 32)]
    results = [tempered(glass, temperatures, 100_000, runs=16, multispin=True, seed=glass.n_spins) for glass in glasses]
    return gw.join(results, "size", [8, 16, 32])


@pytest.mark.slow
def test_the_square_ferromagnet_has_onsagers_temperature_and_exponents():
    """Corrections to scaling fall about as 1/L², for which the largest pair is allowed 4/16²."""
    found = gw.critical_point(square_ferromagnets(), of="magnetization").sel(size=32)
    assert (abs(found["mean"] - [ONSAGER, 1, 0.25]) < SIGMAS * found["error"] + 4 / 16**2).all()
    assert (found["error"] < [0.01, 0.1, 0.02]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*integration from infinite temperature")
def test_and_kaufmans_free_energy():
    small = gw.edwards_anderson((4, 4), couplings="ferro")
    assert kaufman(4, 2.0) == pytest.approx(-2.0 * log_partition(small, 2.0) / 16)
    found = gw.free_energy(square_ferromagnets())
    expected = xr.apply_ufunc(kaufman, found["size"], found.temperature, vectorize=True)
    assert (abs(found["mean"] - expected) < SIGMAS * found["error"]).all()
    assert found["error"].max() < 1e-3


def scores_of(statistic, trials, truths):
    """In errors, for the calls that give no warning; and the share of those."""
    scores = []
    for trial, truth in zip(trials, truths, strict=True):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = statistic(trial)
        scores += [] if caught else [(abs(found["mean"] - truth) / found["error"]).values]
    return np.array(scores), len(scores) / len(truths)


def assert_honest(scores):
    """Within the scatter that so many trials leave."""
    slack = 2 / np.sqrt(len(scores))
    assert 0.55 - 0.5 * slack < (scores < 1).mean() < 0.8 + 0.4 * slack
    assert (scores > 3).mean() < 0.02 + 0.14 * slack


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "ladder", "is_sound"),
    [(0, [0.5, 0.7, 1, 1.4, 2, 3, 6], True), (0.4, [0.5, 0.7, 1, 1.4, 2, 3, 6], True), (0, [0.4, 0.9], False)],
)
@pytest.mark.parametrize("glass", [gw.edwards_anderson((3, 3), seed=2, random_field=0.5), random_glass(9, 16, seed=1)])
def test_free_energy_and_entropy_of_one_sample_cover_the_exact_ones_or_warn(glass, field, ladder, is_sound):
    result = tempered(glass, ladder, 1000, runs=16 * 30, field=field)
    trials = [result.isel(run=slice(first, first + 16)) for first in range(0, 16 * 30, 16)]
    for statistic, truth in zip((gw.free_energy, gw.entropy), exact_thermodynamics(glass, ladder, field), strict=True):
        scores, silent = scores_of(statistic, trials, [truth[0]] * 30)
        assert silent > 0.8 if is_sound else silent < 0.2
        if is_sound:
            assert_honest(scores)


@pytest.mark.slow
@pytest.mark.parametrize("ladder", [[0.5, 0.8, 1.3, 2.5], [0.7, 1.6]])
def test_so_do_those_of_sixteen_samples(ladder):
    glass = gw.sherrington_kirkpatrick(7, 3000, seed=1, random_field=0.3)
    result = tempered(glass[: 16 * 60], ladder, 400)
    trials = [result.isel(sample=slice(first, first + 16)) for first in range(0, 16 * 60, 16)]
    for statistic, truth in zip((gw.free_energy, gw.entropy), exact_thermodynamics(glass, ladder), strict=True):
        scores, silent = scores_of(statistic, trials, [truth.mean(axis=0)] * 60)
        assert silent > 0.8
        assert_honest(scores)


def test_a_cold_ladder_names_temperatures_that_mend_it():
    glass, ladder = gw.edwards_anderson((3, 4), seed=1), [0.5, 0.7]
    for _ in range(4):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = gw.entropy(tempered(glass, ladder, 2000, runs=16))
        if not (named := [re.search("add the temperatures (.*)", str(each.message)) for each in caught]):
            break
        ladder = sorted([*ladder, *map(float, named[0][1].split(", "))])
    assert (caught, len(ladder) > 2) == ([], True)
    assert (abs(found["mean"] - exact_thermodynamics(glass, ladder)[1][0]) < SIGMAS * found["error"]).all()


@pytest.mark.filterwarnings("ignore")
def test_one_run_of_one_sample_has_a_free_energy():
    glass, ladder = gw.edwards_anderson((3, 4), seed=1), [1, 2, 4]
    method, points = gw.Tempering(ladder), np.arange(100, 4001, 100)
    found = gw.free_energy(gw.simulate(glass, method, time=points, measure=gw.Moments(), seed=1).squeeze())
    assert (abs(found["mean"] - exact_thermodynamics(glass, ladder)[0][0]) < SIGMAS * found["error"]).all()


@pytest.mark.filterwarnings("ignore")
def test_a_result_of_format_2_has_a_free_energy():
    stored = xr.load_dataset(FIXTURES / "format2-tempering.nc")
    found = gw.free_energy(stored)
    truth = exact_thermodynamics(gw.glass_of(stored), found.temperature.values, 0.1)[0]
    assert (abs(found["mean"] - truth.mean(axis=0)) < 0.05).all()  # 40 sweeps leave ε good to about 0.03


@pytest.mark.parametrize("negative", [0.05, 0.2])
def test_the_energy_on_the_nishimori_line_is_exact(negative):
    temperature = 2 / np.log((1 - negative) / negative)
    glass = gw.edwards_anderson((4, 4), 2000, couplings="bimodal", negative=negative, seed=1)
    result = tempered(glass, temperature * np.array([1, 1.4, 2, 3]), 400)
    energy = gw.average(gw.thermal_average(result, "e")).isel(temperature=0)
    assert abs(energy["mean"] + 2 * np.tanh(1 / temperature)) < SIGMAS * energy["error"] < 0.03
    np.testing.assert_array_equal(gw.glass_of(result).couplings, glass.couplings)
    assert not result.sign_symmetric


@cache
def small_glasses(samples=6000):
    ladder = [0.7, 0.85, 1, 1.15, 1.3, 1.5, 1.75, 2]
    glasses = [gw.edwards_anderson((side,) * 3, samples, couplings="bimodal", seed=side) for side in (3, 6)]
    return gw.join([tempered(glass, ladder, 2000, multispin=True) for glass in glasses], "size", [3, 6])


@pytest.mark.validation
def test_the_errors_of_a_critical_point_cover_that_of_many_more_samples():
    scan = small_glasses(24_000)
    trials = [scan.isel(sample=slice(first, first + 400)) for first in range(0, 24_000, 400)]
    scores, silent = scores_of(gw.critical_point, trials, [gw.critical_point(scan)["mean"]] * 60)
    assert silent > 0.5
    for quantity in range(3):
        assert_honest(scores[:, quantity])


def assert_near_the_published_critical_point(scan):
    """Small lattices cross above T_c, by an amount for which we have no published value. So that is pinned."""
    found, pinned_at_b0c77e5, its_errors = gw.critical_point(scan), [1.20, 1.16], [0.02, 0.05]
    mean, error = found["mean"].values, found["error"].values
    print(mean, error, sep="\n")
    assert (mean[0] + SIGMAS * error[0] > 1.1019).all()
    assert (abs(mean[0, :2] - pinned_at_b0c77e5) < SIGMAS * np.hypot(error[0, :2], its_errors)).all()
    assert (abs(mean[1:, -1] - [2.562, -0.39]) < SIGMAS * error[1:, -1]).all()  # Janus, PRB 88, 224416


@pytest.mark.validation
@pytest.mark.filterwarnings("error")
def test_the_correlation_lengths_of_the_bimodal_glass_cross_near_its_critical_temperature():
    """The job of docs/equilibrium.md."""
    ladder = [1.0, 1.05, 1.1, 1.15, 1.2, 1.26, 1.32, 1.39, 1.46, 1.54, 1.62, 1.7]
    lengths, results = {4: (40_000, 1000), 6: (20_000, 5000), 8: (8000, 20_000), 12: (2000, 100_000)}, []
    for side, (samples, time) in lengths.items():
        glass = gw.edwards_anderson((side,) * 3, samples, couplings="bimodal", seed=side)
        results.append(tempered(glass, ladder, time, multispin=True, seed=side))
    assert_near_the_published_critical_point(gw.join(results, "size", list(lengths)))


@pytest.mark.slow
def test_a_critical_point_is_that_of_the_crossing_and_says_which_temperatures_it_lacks():
    scan = small_glasses(1000)
    found, xi = gw.critical_point(scan), gw.correlation_length(scan)
    crossing, temperature = gw.crossing(xi / xi["size"]), found.sel(quantity="temperature")
    assert abs(temperature["mean"] - crossing["mean"]) < crossing["error"] / 4
    assert temperature["error"].item() == pytest.approx(crossing["error"].item(), rel=0.3)
    xr.testing.assert_allclose(gw.critical_point(scan.isel(size=[1, 0], temperature=slice(None, None, -1))), found)
    with pytest.warns(UserWarning, match=r"do not cross .* add temperatures such as 1\.5[78], 1\.4"):
        assert gw.critical_point(scan.sel(temperature=[1.75, 2]))["mean"].isnull().all()
    with pytest.warns(UserWarning, match="so few temperatures .* add "):
        gw.critical_point(scan.sel(temperature=[0.7, 1.75]))
    with pytest.raises(ValueError, match="two or more different sizes"):
        gw.critical_point(scan.sel(size=3))
    (line, _) = gw.plot.collapse(xi / xi["size"], temperature["mean"], 2).lines
    np.testing.assert_allclose(line.get_xdata(), (xi.temperature - temperature["mean"].item()) * 3**0.5)


@pytest.mark.slow
def test_z_of_the_bimodal_glass_at_its_critical_point_is_the_published_one_and_its_error_is_honest():
    glass = gw.edwards_anderson((16, 16, 16), 640, couplings="bimodal", seed=1)
    options = {
        "time": 2 ** np.arange(3, 8),
        "runs": 6,
        "measure": gw.SpatialCorrelation(all_pairs=True),
        "keep_spins": False,
    }
    result = gw.simulate(glass, gw.Metropolis(1.1, order="sweep", multispin=True), seed=2, **options)
    found = gw.growth_exponent(result)
    print(f"z = {float(found['mean']):.2f} ± {float(found['error']):.2f}")
    assert abs(found["mean"] - 6.86) < SIGMAS * np.hypot(found["error"], 0.16) < 1.2  # Janus, PRL 101, 157201
    trials = [result.isel(sample=slice(first, first + 16)) for first in range(0, 640, 16)]
    scores, silent = scores_of(gw.growth_exponent, trials, [found["mean"]] * 40)
    assert silent > 0.8
    assert_honest(scores)


def test_a_length_that_stops_growing_has_no_exponent():
    options = {"time": [1, 2, 4, 30, 60, 120], "runs": 8, "measure": gw.SpatialCorrelation(all_pairs=True), "seed": 1}
    result = gw.simulate(gw.edwards_anderson((24, 24), 300, seed=1), gw.Metropolis(1.8), **options)
    with pytest.warns(UserWarning, match="no power of the time"):
        gw.growth_exponent(result, since=1)
    with pytest.raises(ValueError, match="needs two points from since=100"):
        gw.growth_exponent(result, 100)


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
def test_the_command_runs_a_scan_and_prints_its_critical_point(command):
    line = "run --size 6 3 --couplings bimodal --samples 300 --method tempering --multispin --time 1000 --seed 1"
    line += " -T 0.8 1 1.15 1.3 1.5 1.75 2 --checkpoint scan.ckpt"
    status, output, _ = command(f"{line} --out scan.nc --plot")
    scan = xr.load_dataset("scan.nc")
    assert (status, scan["size"].values.tolist(), len(set(scan.coupling_seed.values))) == (0, [3, 6], 2)
    assert re.search(r"sizes +T_c +ν +η\n3 and 6 ", output)
    printed = json.loads(command(f"{line} --json --out scan.csv")[1])["critical_point"]
    np.testing.assert_allclose(printed["mean"], gw.critical_point(scan)["mean"])
    assert "different sides" in command("run --size 4 4")[2]
    assert "past the limit" in command("run --size 4 200 --flips-per-spin 1e10")[2]
