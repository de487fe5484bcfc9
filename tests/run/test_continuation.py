"""Starting from an earlier result, and restarting the best energy."""

import numpy as np
import pytest
import xarray as xr
from support import assert_same_bits, method_of, random_glass

import gpu_wtm as gw
from gpu_wtm._measurements import PROBED

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GLASS = gw.edwards_anderson((3, 4), 4, periodic=False, seed=1)


def run(method=None, glass=GLASS, **options):
    return gw.simulate(glass, method or gw.WTM([0.5, 1.5, 3.0]), **{"time": [0, 5], "runs": 2, "seed": 2} | options)


def starts(*arguments, **options):
    return run(*arguments, **{"time": [0], "seed": 3} | options).spins


def test_entries_are_matched_by_label():
    earlier = run(gw.WTM([0.5, 1.5, 3.0], field=[0, 1])).spins
    found = starts(gw.WTM([3.0, 0.5], field=[1, 0]), GLASS[2:], initial=earlier.transpose())
    np.testing.assert_array_equal(found, earlier.sel(temperature=[3.0, 0.5], field=[1, 0], sample=[2, 3]))
    spread = starts(gw.WTM([1, 2], field=[1, 0]), initial=earlier.sel(temperature=0.5))
    np.testing.assert_array_equal(spread[1], earlier.sel(temperature=0.5, field=[1, 0]))
    scan = gw.join([run(), run(glass=gw.edwards_anderson((4, 4), 4, periodic=False, seed=2))], "size", [12, 16])
    np.testing.assert_array_equal(starts(initial=scan.spins.sel(size=12)), run().spins)


@pytest.mark.parametrize("method", [gw.WTM([1.5, 3.0, 4.0]), gw.WTM(0.5, field=[0, 0.1, 0.2])])
def test_other_labels_go_by_position_with_a_warning(method):
    with pytest.warns(UserWarning, match="matched by position: 0.5 → "):
        np.testing.assert_array_equal(starts(method, initial=run().spins), run().spins)
    starts(method, initial=run().spins.drop_vars("temperature"))


def test_spins_of_another_glass_or_sample_are_reported(tmp_path):
    run().to_netcdf(tmp_path / "run.nc")
    earlier = xr.load_dataset(tmp_path / "run.nc").spins
    with pytest.warns(UserWarning, match="another glass"):
        starts(glass=gw.edwards_anderson((3, 4), 4, periodic=False, seed=5), initial=earlier)
    for one in (earlier.sel(sample=0), earlier.sel(sample=[0])):
        with pytest.warns(UserWarning, match="states of sample 0, and is given to samples 0:4"):
            starts(initial=one)
        starts(glass=GLASS[0], initial=one)


def test_repeated_random_numbers_are_reported():
    first = run(gw.WTM(0.8)).spins
    for same in ({}, {"time": None, "flips_per_spin": 3}, {"method": gw.WTM(gw.Steps({0: 0.8}))}):
        with pytest.warns(UserWarning, match="would repeat its random numbers"):
            run(**{"method": gw.WTM(0.8), "initial": first} | same)
    run(gw.WTM(0.8), initial=first, seed=3)
    cooled = run(gw.WTM(0.5), initial=first).spins
    with pytest.warns(UserWarning, match="would repeat its random numbers"):
        run(gw.WTM(0.8), initial=cooled)


def test_a_waiting_time_past_the_end_is_reported():
    with pytest.warns(UserWarning, match="waiting time 6 is past the run's end at 5"):
        run(measure=gw.Autocorrelation([5, 6]))


@pytest.mark.filterwarnings("ignore:sweeps are not")
@pytest.mark.parametrize("rule", ["wtm", "metropolis-sweep", "eo"])
def test_the_best_energy_and_the_records_restart(rule, backend):
    glass, method = random_glass(10, 18, seed=1, samples=2), method_of(rule, 1.5, field=gw.Steps({0: 3, 2: 0}))
    options = {
        "flips_per_spin": np.arange(61) / 10,
        "measure": [*PROBED, gw.Snapshots()],
        "seed": 2,
        "backend": backend,
    }
    plain, result = (gw.simulate(glass, method, best_since=since, **options) for since in (0, 2))
    assert_same_bits(*(each[["snapshots", "elapsed"]].drop_attrs() for each in (plain, result)))
    xr.testing.assert_equal(result.best_energy_per_spin[..., :21], plain.best_energy_per_spin[..., :21])
    energy = (glass.energy(result.snapshots) / 10).values[:, 0, 20:]
    lowest = np.minimum.accumulate(energy, axis=-1)
    np.testing.assert_allclose(result.best_energy_per_spin[:, 0, 21:], lowest[:, 1:])
    np.testing.assert_allclose(glass.energy(result.best_spins)[:, 0] / 10, lowest[:, -1])
    for sample, row in enumerate(lowest):
        flips = np.flatnonzero(np.diff(row, prepend=np.inf) < -1e-9)
        np.testing.assert_array_equal(result.record_flips[sample, 0, : result.n_records[sample, 0].item()], 20 + flips)
    assert rule == "eo" or (plain.best_energy_per_spin[..., -1] < result.best_energy_per_spin[..., -1] - 1).all()


def test_a_checkpoint_notices_another_restart(tmp_path):
    run(checkpoint=tmp_path / "job.ckpt", best_since=2)
    with pytest.raises(ValueError, match=r"best_since is 2\.0 there"):
        run(checkpoint=tmp_path / "job.ckpt")
