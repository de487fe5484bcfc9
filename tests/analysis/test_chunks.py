"""Statistics give the same in any chunks and from any kind of array, and read only what they need."""

import resource
import subprocess
import sys
import warnings
from functools import cache, partial

import numpy as np
import pytest
import xarray as xr

import gpu_wtm as gw
from gpu_wtm._analysis.errors import resampling
from gpu_wtm._analysis.results import chunks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LADDER, SAMPLES = gw.Tempering([0.6, 1, 1.6, 2.5]), 100
STEPS = [gw.Steps({0: 0, 5: h}) for h in (0.2, -0.2)]
# The shape of the lattice, the method, and the options.
JOBS = {
    "moments": ((3, 3), LADDER, {"time": [10, 20, 30, 40], "measure": gw.Moments()}),
    "larger": ((5, 5), LADDER, {"time": [10, 20, 30, 40], "measure": gw.Moments()}),
    "longer": ((3, 3), LADDER, {"time": [10, 20, 30, 40, 80], "measure": gw.Moments()}),
    "points": ((3, 3), gw.Metropolis([0.3, 1, 3]), {"time": range(4, 41, 4), "measure": gw.Overlap()}),
    "flips": ((3, 3), gw.Metropolis(1.5), {"flips_per_spin": [2, 8]}),
    "aging": ((8, 8), gw.Metropolis(0.6), {"time": [8, 20, 60], "measure": [gw.Valleys(), gw.SpatialCorrelation()]}),
    "steps": ((3, 3), gw.Metropolis(1, field=STEPS), {"time": [5, 10], "measure": gw.Autocorrelation([5])}),
    "sine": ((3, 3), gw.Metropolis(1, field=gw.Sine(0.2, 8)), {"time": range(25)}),
}


@cache
def result_of(job):
    if job == "scan":
        return gw.join([result_of("moments"), result_of("larger").isel(sample=slice(70))], "size", [3, 5])
    if job == "pooled":
        return gw.merge([result_of("moments"), result_of("longer").isel(sample=slice(0, None, 3))])
    shape, method, options = JOBS[job]
    return gw.simulate(gw.edwards_anderson(shape, SAMPLES, seed=shape[0]), method, runs=2, seed=1, **options)


def kurtosis(result):
    return gw.jackknife(lambda q2, q4: q4 / q2**2, *(gw.thermal_average(result, name) for name in ("q2", "q4")))


VALLEYS = ["valley_entry_time", "valley_barrier", "n_valleys", "elapsed"]
# The job, the statistic, and the variables that it needs.
STATISTICS = {
    "average": ("points", lambda result: gw.average(result.overlap), ["overlap"]),
    "along flips": ("flips", lambda result: gw.average(result.mean_energy_per_spin), ["mean_energy_per_spin"]),
    "jackknife": ("moments", kurtosis, ["moment_q2", "moment_q4"]),
    "difference": ("points", lambda each: gw.paired_difference(each, each.isel(run=[0])), ["best_energy_per_spin"]),
    "acceptance": ("points", gw.acceptance_rate, ["interval_flips", "elapsed"]),
    "optimum": ("points", partial(gw.optimal_parameter, resamples=20), ["best_energy_per_spin"]),
    "specific heat": ("moments", gw.specific_heat, ["moment_e", "moment_e2"]),
    "pooled specific heat": ("pooled", gw.specific_heat, ["moment_e", "moment_e2"]),
    "pooled jackknife": ("pooled", kurtosis, ["moment_q2", "moment_q4"]),
    "χ": ("points", gw.magnetic_susceptibility, ["magnetization"]),
    "χ_SG": ("scan", gw.spin_glass_susceptibility, ["moment_q2"]),
    "Binder ratio": ("moments", gw.binder_ratio, ["moment_q2", "moment_q4"]),
    "ξ_L": ("moments", gw.correlation_length, ["moment_q2", "moment_qk2"]),
    "P(q)": ("points", gw.overlap_distribution, ["overlap"]),
    "link overlap": ("moments", gw.equilibration, ["moment_e", "moment_q_link"]),
    "entropy": ("moments", gw.entropy, ["moment_e", "moment_e2"]),
    "critical point": ("scan", gw.critical_point, ["moment_q2", "moment_qk2"]),
    "heat": ("points", gw.heat_distribution, ["energy_per_spin"]),
    "quake count": ("aging", gw.quake_count, VALLEYS),
    "quake waits": ("aging", gw.quake_waits, VALLEYS),
    "valley profile": ("aging", gw.valley_profile, VALLEYS[:3]),
    "ξ12": ("aging", gw.coherence_length, ["c4"]),
    "z": ("aging", gw.growth_exponent, ["c4"]),
    "response": ("steps", gw.linear_response, ["magnetization"]),
    "ac susceptibility": ("sine", gw.ac_susceptibility, ["magnetization"]),
}
# The tests of equilibrium look at these too, if they are there.
WATCHED = ["energy_per_spin", "mean_energy_per_spin", "exchange_rate", "round_trips", "flips"]


@pytest.fixture
def small_chunks(monkeypatch):
    return partial(monkeypatch.setattr, chunks, "VALUES_IN_A_CHUNK", 1)


def with_warnings(statistic, result):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return statistic(result), sorted(str(each.message) for each in caught)


def assert_same(found, expected):
    assert expected["mean"].notnull().any()
    assert not found.chunks
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def unreadable(values):
    def refuse(block):
        raise AssertionError(f"{values.name} was read")

    return values.copy(data=values.chunk().data.map_blocks(refuse, meta=np.zeros((0,) * values.ndim, values.dtype)))


@pytest.mark.parametrize("name", STATISTICS)
def test_chunks_change_no_value_and_no_warning_and_nothing_needless_is_read(name, small_chunks):
    job, statistic, needed = STATISTICS[name]
    result = result_of(job)
    expected, said = with_warnings(statistic, result)
    small_chunks()
    lazy = result.chunk(sample=45)
    lazy = lazy.assign({each: unreadable(lazy[each]).variable for each in {*lazy.data_vars} - {*needed, *WATCHED}})
    found, said_of_chunks = with_warnings(statistic, lazy)
    assert_same(found, expected)
    assert said_of_chunks == said
    assert_same(statistic(result[needed]), expected)


@pytest.mark.quick("ξ_L", "pooled specific heat")
@pytest.mark.parametrize("name", STATISTICS)
def test_a_file_is_read_on_demand(name, small_chunks, tmp_path):
    job, statistic, _ = STATISTICS[name]
    expected = statistic(result_of(job))
    result_of(job).to_netcdf(tmp_path / "result.nc")
    small_chunks()
    with xr.open_dataset(tmp_path / "result.nc") as opened:
        assert_same(statistic(opened), expected)
        assert all(chunks.is_lazy(each.reset_coords(drop=True)) for each in opened.data_vars.values())


@pytest.mark.quick("steps")
@pytest.mark.parametrize("job", ["scan", "points", "aging", "steps", "sine"])
def test_plots_draw_the_same_from_chunks(job, small_chunks):
    expected = gw.plot.summary(result_of(job))
    small_chunks()
    for ax, own in zip(expected.axes, gw.plot.summary(result_of(job).chunk(sample=45)).axes, strict=True):
        for line, other in zip(ax.lines, own.lines, strict=True):
            np.testing.assert_allclose(other.get_xydata(), line.get_xydata(), atol=1e-12)


def test_the_summary_of_a_trimmed_result_has_the_panels_that_are_left():
    figure = gw.plot.summary(result_of("moments")[["moment_e", "moment_e2"]])
    assert [ax.get_ylabel() for ax in figure.axes] == ["specific heat"]
    with pytest.raises(ValueError, match="no variable 'moment_q2'"):
        gw.binder_ratio(result_of("moments")[["moment_q4"]])


@pytest.mark.parametrize("name", ["critical point", "ξ12", "optimum"])
def test_blocks_of_samples_give_the_same_mean_in_any_chunks(name, small_chunks, monkeypatch):
    job, statistic, _ = STATISTICS[name]
    of_samples = statistic(result_of(job))
    monkeypatch.setattr(resampling, "MOST_UNITS", 64)
    of_blocks = statistic(result_of(job))
    assert (abs(of_blocks["mean"] - of_samples["mean"]) <= 0.3 * of_samples["error"]).all()
    small_chunks()
    assert_same(statistic(result_of(job)), of_blocks)


def test_blocks_keep_the_error_of_samples_that_are_sorted():
    values = xr.DataArray(np.sort(np.random.default_rng(1).normal(size=100_001)), dims="sample")
    (blocks := resampling.Blocks(values)).add([values], "sample")
    found, expected = gw.average(blocks.arrays()[0]), gw.average(values)
    assert found["mean"].item() == pytest.approx(expected["mean"].item())
    assert found["error"].item() == pytest.approx(expected["error"].item(), rel=4 / np.sqrt(2 * resampling.MOST_UNITS))


def test_merge_and_join_read_nothing_of_lazy_results(tmp_path):
    small, large = result_of("moments"), result_of("larger").isel(sample=slice(70), temperature=[0, 2])
    locked = [
        each.assign({name: unreadable(each[name]).variable for name in each.data_vars}) for each in (small, large)
    ]
    assert gw.join(locked, "size", [3, 5]).has_sample.sum("sample").values.tolist() == [[100] * 4, [70, 0, 70, 0]]
    assert gw.merge([locked[0].isel(sample=slice(first, None, 2)) for first in (0, 1)]).sizes["sample"] == SAMPLES

    paths = [tmp_path / f"{number}.nc" for number in range(3)]
    for path, part in zip(
        paths, (small.isel(sample=slice(40, None)), small.isel(sample=slice(40)), large), strict=True
    ):
        part.to_netcdf(path)
    merged = gw.merge([xr.open_dataset(path) for path in paths[:2]])
    joined = gw.join([merged, xr.open_dataset(paths[2])], "size", [3, 5])
    assert all(each.chunks for each in joined.data_vars.values())
    xr.testing.assert_equal(joined, gw.join([small, large], "size", [3, 5]))
    assert not gw.merge(paths[:2]).chunks
    assert_same(gw.binder_ratio(xr.open_mfdataset(paths[:2], data_vars="minimal")), gw.binder_ratio(small))


@pytest.mark.parametrize("dimension", ["sample", "pair", "temperature", "time"])
def test_an_empty_selection_is_refused(dimension):
    empty = result_of("moments").isel({dimension: []})
    with pytest.raises(ValueError, match=f"it has no {dimension}"):
        gw.binder_ratio(empty)
    with pytest.raises(ValueError, match="it has no sample"):
        gw.average(empty.moment_e.isel(sample=[]))


@pytest.mark.slow
def test_with_a_client_the_first_step_runs_on_the_cluster(small_chunks, monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected = {name: statistic(result_of(job)) for name, (job, statistic, _) in STATISTICS.items()}
    small_chunks()
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        # The worker is another process, and keeps its own.
        monkeypatch.setattr("gpu_wtm._analysis.errors.units.weighted", None)
        for name, (job, statistic, _) in STATISTICS.items():
            if statistic is not kurtosis:  # its thermal averages are in memory
                assert_same(statistic(result_of(job).chunk(sample=45)), expected[name])


OF_MANY_SAMPLES = """
import sys, warnings
import dask, numpy as np, xarray as xr
import gpu_wtm as gw

warnings.simplefilter("ignore")
dask.config.set(scheduler="synchronous")
part = xr.load_dataset(sys.argv[1]).isel(sample=np.arange(10_000) % 100).chunk()
result = gw.merge([part.assign_coords(sample=first + np.arange(10_000)) for first in range(0, 400_000, 10_000)])
print(result.nbytes, gw.overlap_distribution(result, bins=5)["mean"].sum().item())
print(gw.specific_heat(result)["mean"][-1].item())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap is that of Linux")
def test_a_result_larger_than_the_memory_has_its_statistics(tmp_path):
    cap, result = 2**30, result_of("points")
    result.to_netcdf(path := tmp_path / "result.nc")
    done = subprocess.run(
        [sys.executable, "-c", OF_MANY_SAMPLES, path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
        capture_output=True,
        text=True,
        check=True,
    )
    size, density, heat = map(float, done.stdout.split())
    assert size > cap
    assert density == pytest.approx(gw.overlap_distribution(result, bins=5)["mean"].sum().item())
    assert heat == pytest.approx(gw.specific_heat(result)["mean"][-1].item())
