import re
import warnings

import numpy as np
import pytest
import xarray as xr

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
