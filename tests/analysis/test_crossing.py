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
