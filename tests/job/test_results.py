import re

import numpy as np
import pytest
import xarray as xr
from support import assert_same_bits, every_measurement, random_glass

import gpu_wtm as gw

GLASS = random_glass(10, 18, seed=1, samples=4)


def run(method=None, glass=GLASS, **options):
    return gw.simulate(glass, method or gw.WTM([0.5, 1]), **{"time": 12, "runs": 2, "seed": 2} | options)


@pytest.mark.parametrize("method", [gw.WTM([0.5, 1]), gw.WTM([0.5, gw.GemanGeman(2)], field=gw.Ramp(0, 1, 5))])
def test_plain_xarray_reads_back_what_it_wrote(method, tmp_path):
    result = run(method, measure=every_measurement(12))
    result.to_netcdf(tmp_path / "run.nc")
    assert_same_bits(xr.load_dataset(tmp_path / "run.nc"), result)


def test_dimensions_types_and_default_points():
    result = run()
    assert result.flips.dims == ("temperature", "sample", "run", "time")
    assert result.best_spins.dims == ("temperature", "sample", "run", "site")
    assert (result.flips.dtype, result.spins.dtype) == (np.int64, np.int8)
    assert result.time.values.tolist() == [1, 1.6, 2.5, 4, 6.3, 10, 12]
    assert run(gw.WTM([0.5, gw.GemanGeman(2)])).schedule.values.tolist() == ["0.5", "GemanGeman(T0=2.0)"]
    assert "spins" not in run(keep_spins=False)


def test_drawn_seeds_are_recorded():
    first = run(glass=gw.edwards_anderson((3, 3), 2, periodic=False), seed=None)
    glass = gw.edwards_anderson((3, 3), 2, periodic=False, seed=first.attrs["disorder_seed"])
    assert_same_bits(run(glass=glass, seed=first.attrs["seed"]), first)
    assert run(glass=glass, seed=None).attrs["seed"] != first.attrs["seed"]


def test_an_earlier_results_spins_are_matched_by_label():
    earlier = run()
    later = run(gw.WTM([1, 0.5]), GLASS[1:3], initial=earlier.spins.transpose(), time=[0])
    xr.testing.assert_equal(later.spins, earlier.spins.sel(temperature=[1, 0.5], sample=[1, 2]))
    spread = run(initial=earlier.spins.isel(temperature=0, run=1), time=[0])
    assert (spread.spins == earlier.spins.isel(temperature=0, run=1, drop=True)).all()


def test_without_a_compiler_auto_runs_on_numpy_and_says_why(monkeypatch, caplog, emulate):
    emulate(devices=0)
    expected = run(backend="cpu")
    monkeypatch.setenv("CXX", "no-such-compiler")
    result = run()
    assert result.attrs["backend"] == "numpy"
    assert re.search("running on NumPy.*no-such-compiler", caplog.text)
    assert_same_bits(result, expected)
    with pytest.raises(ValueError, match="cpu back end cannot run"):
        run(backend="cpu")


def test_the_progress_bar_reaches_the_end(capsys):
    run(progress=True)
    assert "100%" in capsys.readouterr().err
    run(progress=False)
    assert not capsys.readouterr().err
