import doctest
import importlib
import pkgutil
import re

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT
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


def test_without_a_compiler_auto_runs_on_numpy_and_says_why(monkeypatch, caplog, use_stand_in):
    use_stand_in(devices=0)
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


def test_merged_parts_equal_the_whole(tmp_path):
    whole, first, second = (run(glass=glass, measure=every_measurement(12)) for glass in (GLASS, GLASS[:1], GLASS[1:]))
    first.to_netcdf(tmp_path / "first.nc")
    assert_same_bits(gw.merge([second, tmp_path / "first.nc"]), whole)


def test_merge_refuses_parts_that_do_not_belong_together():
    first = run(glass=GLASS[:2])
    for complaint, other in {
        "sample 1 would count twice": run(glass=GLASS[1:]),
        "seed is 2 in one and 3": run(glass=GLASS[2:], seed=3),
        "temperature is": run(gw.WTM([0.5, 1.1]), GLASS[2:]),
        "values of time differ": run(glass=GLASS[2:], time=13),
        "disorder_digest": run(glass=gw.SpinGlass(GLASS.edges, -GLASS.couplings, GLASS.fields)[2:]),
        "only one has best_spins": run(glass=GLASS[2:], keep_spins=False),
        "interrupted": run(glass=GLASS[2:]).assign_attrs(partial=1),
    }.items():
        with pytest.raises(ValueError, match=complaint):
            gw.merge([first, other])
    with pytest.warns(UserWarning, match="no part has samples 2:3"):
        gw.merge([first, run(glass=GLASS[3:])])


def test_docstring_examples_run():
    modules = [importlib.import_module(each.name) for each in pkgutil.walk_packages(gw.__path__, "gpu_wtm.")]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 5
    assert not any(outcome.failed for outcome in outcomes)


def test_every_public_name_is_in_the_manual():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert [name for name in gw.__all__ if not getattr(gw, name).__doc__ or name not in manual] == []
