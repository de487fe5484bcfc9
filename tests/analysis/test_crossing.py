import re
import warnings
from functools import cache

import numpy as np
import pytest
import xarray as xr
from exact import SIGMAS

import gpu_wtm as gw


def curves(error, noise=0.0, sizes=(4, 8, 16), critical=1.13):
    coordinates = {"size": list(sizes), "temperature": np.linspace(0.8, 1.6, 9)}
    grid = xr.Dataset(coords=coordinates)
    mean = 0.6 - 0.3 * np.tanh((grid.temperature - critical) * grid["size"] ** 0.5) + noise
    return xr.Dataset({"mean": mean, "error": xr.full_like(mean, error)})


def test_it_finds_the_fixed_point_on_unlike_ladders_in_any_order():
    values = curves(1e-3).isel(size=[2, 0, 1], temperature=slice(None, None, -1))
    found = gw.crossing(values.where((values["size"] != 8) | (values.temperature < 1.45)))
    np.testing.assert_allclose(found["mean"], 1.13, atol=2e-3)
    np.testing.assert_allclose(found["level"], 0.6, atol=2e-3)
    np.testing.assert_allclose(found["error"], 1e-3 * np.sqrt(2) / 0.3 / np.diff(np.sqrt([4, 8, 16])), rtol=0.1)
    assert (found["size"].values.tolist(), found.smaller_size.values.tolist()) == ([8, 16], [4, 8])


def test_its_error_covers_the_truth_where_temperatures_share_their_samples():
    noise = xr.DataArray(np.random.default_rng(1).normal(0, 0.005, (400, 2)), {"trial": range(400), "size": [4, 16]})
    found = gw.crossing(curves(0.005, noise, (4, 16)))
    assert (abs(found["mean"] - 1.13) < found["error"]).mean() == pytest.approx(0.683, abs=4 * 0.0233)


def noisy_scan(random, temperatures, samples, own=0.6):
    """Magnets whose Binder ratios cross at T = 1.2 with ν = 2. A part of the noise is shared by all temperatures."""
    parts = []
    for side in (4, 16):
        shared, apart = random.normal(size=(samples, 1)), random.normal(size=(len(temperatures), samples, 1))
        binder = 0.5 - 0.3 * np.tanh((temperatures - 1.2) * side**0.5 / 2)[:, None, None] + 0.1 * (shared + own * apart)
        second = side**-0.25 * (1 + 0.05 * random.normal(size=(samples, 1)))
        like = template(side).isel(temperature=[0] * len(temperatures), sample=[0] * samples)
        like = like.assign_coords(temperature=temperatures, sample=np.arange(samples))
        values = {"moment_m2": second, "moment_m4": (3 - 2 * binder) * side**-0.5}
        parts.append(like.assign({name: 0 * like[name] + each[..., None] for name, each in values.items()}))
    return gw.join(parts, "size", [4, 16])


@cache
def template(side):
    glass = gw.edwards_anderson((side, side), 2, seed=side)
    result = gw.simulate(glass, gw.Metropolis([1, 2]), time=[1, 2], measure=gw.Moments(), seed=1, backend="numpy")
    return result[["moment_m2", "moment_m4"]].isel(time=[1])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("count", "samples"), [(3, 400), (5, 400), (40, 8), (40, 400), (12, 3000)])
def test_the_errors_of_a_critical_point_cover_the_truth_on_any_ladder(count, samples):
    random, trials = np.random.default_rng(1), 100
    found = [
        gw.critical_point(noisy_scan(random, np.linspace(0.8, 1.7, count), samples), "magnetization")
        for _ in range(trials)
    ]
    scores = np.array([abs(each["mean"][:, 0] - [1.2, 2, 0.25]) / each["error"][:, 0] for each in found])
    scores = scores[~np.isnan(scores[:, 0])]  # with 8 samples, the curves may fail to cross
    assert len(scores) > trials / 2
    within, slack = (scores < 1).mean(axis=0), 3.2 * 0.047  # over three times the scatter of so many trials
    assert (within > 0.683 - slack).all()
    # A coarse ladder's error is partly a bound on the misfit. And trials that cross are the nearer ones.
    if count > 5 and len(scores) == trials:
        assert (within < 0.683 + slack).all()
    assert (np.mean(scores > 3, axis=0) < 0.02 + 3.2 * 0.014).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_so_do_they_for_very_many_samples():
    found = gw.critical_point(noisy_scan(np.random.default_rng(1), np.linspace(0.8, 1.7, 40), 100_000), "magnetization")
    assert (abs(found["mean"][:, 0] - [1.2, 2, 0.25]) < SIGMAS * found["error"][:, 0]).all()
    # Each curve shifts by 0.1 of its own and 0.1 through ⟨m²⟩ in each sample, and their slopes differ by 0.3.
    assert found["error"][0, 0] == pytest.approx(0.2 / np.sqrt(100_000) / 0.3, rel=0.2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_more_temperatures_give_no_larger_error_of_nu(seed):
    scan = noisy_scan(np.random.default_rng(seed), np.linspace(0.8, 1.7, 29), 1000)
    fine, coarse = (gw.critical_point(scan.isel(temperature=slice(0, None, step)), "magnetization") for step in (1, 7))
    assert fine["error"].sel(quantity="nu") < coarse["error"].sel(quantity="nu")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_nor_do_they_for_a_glass():
    ladder, parts = gw.Tempering(np.linspace(0.9, 1.7, 30), multispin=True), []
    for side, time in ((4, 256), (6, 1024)):
        glass = gw.edwards_anderson((side,) * 3, 3000, couplings="bimodal", seed=side)
        parts.append(gw.simulate(glass, ladder, time=[time / 2, time], runs=2, measure=gw.Moments(), seed=side))
    scan = gw.join(parts, "size", [4, 6])
    fine, coarse = (
        gw.critical_point(each).sel(quantity="nu") for each in (scan, scan.isel(temperature=[0, 7, 14, 22, 29]))
    )
    assert fine["error"] < coarse["error"]


def test_a_crossing_of_many_noisy_points_is_found_once_and_more_exactly_than_any_point_shows_it():
    random, grid = (
        np.random.default_rng(1),
        curves(0.01, sizes=(4, 16)).interp(temperature=np.linspace(0.8, 1.6, 40), method="cubic"),
    )
    noise = xr.DataArray(random.normal(0, 0.01, (60, 2, 40)), dims=("trial", "size", "temperature"))
    with warnings.catch_warnings(action="error"):
        found = gw.crossing(grid.assign(mean=grid["mean"] + noise))
    assert np.sqrt(((found["mean"] - 1.13) ** 2).mean()) < 0.6 * 0.01 * np.sqrt(2) / 0.6 < found["error"].min()


def test_the_advice_on_curves_that_do_not_cross_can_be_followed():
    with pytest.warns(UserWarning, match="agree within their errors .* take more samples") as caught:
        gw.crossing(curves(0.05, xr.DataArray([0, -0.07], dims="size"), (4, 8)))
    assert "divide" not in str(caught[0].message)
    above = curves(1e-3, sizes=(4, 8), critical=0.75)
    with pytest.warns(UserWarning, match="add temperatures such as 0.72, 0.64 for each size$"):
        gw.crossing(above)
    lengths = curves(1e-3, sizes=(4, 8))
    with pytest.warns(UserWarning, match="divide them by the size"):
        gw.crossing(lengths * lengths["size"])


def test_a_collapse_takes_a_transition_at_zero_and_a_susceptibility():
    temperature, side = xr.Coordinates({"temperature": [0.2, 0.3, 0.5], "size": [4, 16]}).values()
    chi = side**1.5 / (temperature * side**0.5)
    small, large = gw.plot.collapse(xr.Dataset({"mean": chi, "error": chi / 100}), 0, 2, eta=0.5).lines
    np.testing.assert_allclose([small.get_xdata(), large.get_xdata()], [[0.4, 0.6, 1], [0.8, 1.2, 2]])
    np.testing.assert_allclose([line.get_xdata() * line.get_ydata() for line in (small, large)], 1)


def test_curves_that_do_not_clearly_cross_say_so():
    with pytest.warns(UserWarning, match="size 4 and 8 do not cross"):
        assert gw.crossing(curves(1e-3, sizes=(4, 8), critical=0.5))["mean"].isnull().all()
    with pytest.warns(UserWarning, match="may only merge"):
        gw.crossing(curves(0.03, sizes=(4, 8)))
    with warnings.catch_warnings(action="error"):
        assert len(gw.plot.crossing(curves(1e-3)).get_legend().get_texts()) == 4
    with pytest.raises(ValueError, match="two or more sizes"):
        gw.crossing(curves(1e-3).sel(size=4))
    with pytest.raises(TypeError, match="'mean' and 'error'"):
        gw.crossing(curves(1e-3)["mean"])


@pytest.mark.parametrize("count", [2, 3, 4, 5, 7, 12])
def test_on_any_ladder_the_error_covers_the_interpolation_or_a_warning_names_temperatures_to_add(count):
    random, distances = np.random.default_rng(count), []

    def on(temperatures, noise):
        grid = xr.Dataset(coords={"size": [4, 16], "temperature": np.sort(temperatures)})
        mean = 0.6 - 0.3 * np.tanh((grid.temperature - 1.13) * grid["size"] ** 0.5) + xr.DataArray(noise, dims="size")
        return xr.Dataset({"mean": mean, "error": xr.full_like(mean, 2e-3)})

    for _ in range(40):
        ladder = np.geomspace(random.uniform(0.6, 1.1), random.uniform(1.2, 2), count)
        noise = random.normal(0, 2e-3, 2)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = gw.crossing(on(ladder, noise))
        if caught:
            added = re.search("add (.*) for each size", str(caught[0].message))[1].split(", ")
            assert min(abs(float(each) - found["mean"]) for each in added) < 0.02
        else:
            bias = abs(found["mean"] - gw.crossing(on(np.linspace(1, 1.3, 31), noise))["mean"])
            assert bias < found["error"]
        distances.append(abs(found["mean"].item() - 1.13) / found["error"].item())
    assert np.mean(np.array(distances) > 3) < 0.1
