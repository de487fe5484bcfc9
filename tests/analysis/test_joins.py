"""Every statistic and plot is right after selections, joins and NetCDF, or says why it does not apply."""

import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from support import every_measurement

import gpu_wtm as gw
from gpu_wtm._format.metadata import METADATA

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SIZES = [3, 4]
STATISTICS = {
    "susceptibility": gw.spin_glass_susceptibility,
    "specific heat": gw.specific_heat,
    "Binder ratio": gw.binder_ratio,
    "acceptance rate": gw.acceptance_rate,
    "equilibration": gw.equilibration,
    "average": lambda result: gw.average(result.energy_per_spin),
    "jackknife": lambda result: gw.jackknife(lambda a, b: a / b, result.energy_per_spin, result.link_overlap),
}


@cache
def run(side, samples=12, runs=2, end=200, temperature=(2.0, 3.0), field=0, seed=None):
    glass = gw.edwards_anderson((side, side), samples, periodic=False, seed=seed or side)
    options = {"time": np.arange(20, end + 1, 10), "runs": runs, "measure": every_measurement(100), "seed": 1}
    return gw.simulate(glass, gw.WTM(temperature, field=field), **options)


def unequal():
    return [run(3), run(4, samples=7, runs=4, end=300, temperature=(2.0, 2.5))]


def reloaded(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    return xr.load_dataset(tmp_path / "result.nc")


def concatenated(parts, labels=SIZES):
    plain = [part.drop_dims(["site", "record"]) for part in parts]
    return xr.concat(plain, xr.DataArray(labels, dims="size"), "all", "different", "equals", join="outer")


def as_format_1(result):
    return result.drop_vars([*METADATA, "interval_flips"], errors="ignore").assign_attrs(format_version=1)


def assert_alike(found, expected):
    found = found.sel({name: expected[name] for name in expected.dims}).transpose(*expected["mean"].dims)
    for name in ("mean", "error"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-10)


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.quick("susceptibility", "jackknife", "acceptance rate")
def test_each_part_of_a_scan_keeps_its_own_values(name, tmp_path):
    statistic, equal = STATISTICS[name], [run(3), run(4)]
    scans = [(concatenated(equal), equal), (reloaded(gw.join(unequal(), "size", SIZES), tmp_path), unequal())]
    if name not in ("average", "jackknife"):
        scans.append((concatenated(unequal()), unequal()))
    for scan, parts in scans:
        whole = statistic(scan)
        for size, part in zip(SIZES, parts, strict=True):
            assert_alike(whole.sel(size=size), statistic(part))
        backwards = scan.isel(size=1, time=slice(None, None, -1)).sel(temperature=2.0).transpose()
        assert_alike(statistic(backwards), statistic(parts[1]).sel(temperature=2.0))


def test_a_plain_average_over_an_uneven_concatenation_says_why_it_is_nan():
    with pytest.warns(UserWarning, match="gw.join"):
        assert gw.average(concatenated(unequal()).energy_per_spin)["mean"].sel(size=4).isnull().all()


def test_results_of_format_1(tmp_path):
    old = [as_format_1(run(side)) for side in SIZES]
    joined = gw.join([reloaded(old[0], tmp_path), old[1]], "size", SIZES)
    assert_alike(gw.spin_glass_susceptibility(joined).sel(size=4), gw.spin_glass_susceptibility(run(4)))
    assert_alike(gw.specific_heat(old[1].sel(temperature=3.0)), gw.specific_heat(run(4)).sel(temperature=3.0))
    for parts in (old, old[::-1], [as_format_1(run(6)), old[0]]):
        with pytest.raises(ValueError, match="joins several sizes"):
            gw.spin_glass_susceptibility(concatenated(parts))
    with pytest.warns(UserWarning, match="format 1 has been joined on 'size'"):
        gw.specific_heat(concatenated([old[0], as_format_1(run(3, seed=9))]))
    with pytest.warns(UserWarning, match="whether points before 100 were left out"):
        gw.acceptance_rate(old[0].sel(time=[100, 110]))


@pytest.mark.parametrize("rule", ["wtm", "metropolis-sweep", "eo"])
def test_the_stored_files_of_format_1_gain_the_facts_of_later_formats(rule):
    new, upgraded = gw.merge([FIXTURES / f"format2-{rule}.nc"]), gw.merge([FIXTURES / f"format1-{rule}.nc"])
    unknown = ["interval_start", "histogram_duration"]
    xr.testing.assert_equal(upgraded.drop_vars(unknown[0]), new.drop_vars(unknown))
    assert gw.glass_of(FIXTURES / f"format1-{rule}.nc").couplings.tolist() == gw.glass_of(new).couplings.tolist()


def test_a_join_that_keeps_only_the_first_parts_coordinates_is_refused():
    parts = [run(side).drop_dims(["site", "record"]) for side in SIZES]
    with pytest.raises(ValueError, match="joins several sizes"):
        gw.specific_heat(xr.concat(parts, "size", "all", "minimal", "override", join="outer"))


@pytest.mark.parametrize(
    ("dimension", "other", "complaint"),
    [("sample", {"side": 4}, "different sizes"), ("run", {"side": 3, "seed": 9}, "different glasses")],
)
def test_unlike_results_are_not_averaged_together(dimension, other, complaint):
    parts = [each[["energy_per_spin", "flips"]] for each in (run(3), run(**other))]
    with pytest.raises(ValueError, match=complaint):
        gw.specific_heat(xr.concat(parts, dimension, "all", "different", "equals", join="outer"))


def test_samples_that_count_twice_are_reported():
    with pytest.warns(UserWarning, match="occur twice"):
        gw.average(run(3).energy_per_spin.isel(sample=[0, 1, 1]))


def test_sizes_that_share_a_seed_are_reported():
    with pytest.warns(UserWarning, match="share couplings"):
        gw.join([run(3), run(4, seed=3)], "size", SIZES)


def test_both_lists_give_what_separate_jobs_give():
    grid = run(3, field=(0.0, 0.5))
    assert grid.flips.dims == ("temperature", "field", "sample", "run", "time")
    joined = gw.join([run(3), run(3, field=0.5)], "field", [0, 0.5])
    xr.testing.assert_equal(joined.snapshots.transpose(*grid.snapshots.dims).variable, grid.snapshots.variable)
    with pytest.warns(UserWarning, match=r"without a field only. So it is NaN at T = 2 \(H = 0.5\)"):
        assert_alike(gw.equilibration(joined).sel(field=0), gw.equilibration(run(3)))
    assert_alike(gw.equilibration(grid.sel(field=0)), gw.equilibration(run(3)))
    both = gw.simulate(gw.glass_of(grid), gw.WTM([1, gw.GemanGeman(2)], field=[gw.Ramp(0, 1, 5), 0]), time=[9])
    assert both.field_now.dims == ("schedule", "field_schedule", "time")
    assert both.field_now[0, :, 0].values.tolist() == [1, 0]


def test_a_single_temperature_joins_a_list():
    joined = gw.join([run(3), run(4, temperature=3.0)], "size", SIZES)
    assert_alike(gw.specific_heat(joined).sel(size=4, temperature=3.0), gw.specific_heat(run(4, temperature=3.0)))


def test_the_glass_of_a_part_is_rebuilt():
    scan = gw.join(unequal(), "size", SIZES)
    for size, part in zip(SIZES, unequal(), strict=True):
        glass = gw.glass_of(scan.sel(size=size))
        assert (glass.n_spins, glass.n_samples) == (size**2, part.sizes["sample"])
    small = scan.sel(size=3, temperature=2.0, run=[0, 1], sample=[4, 5])
    np.testing.assert_allclose(gw.glass_of(small).energy(small.spins), 9 * small.energy_per_spin.sel(time=200))
    with pytest.raises(ValueError, match="joins 2 glasses"):
        gw.glass_of(scan)


def test_differences_and_optima_of_joined_results():
    scan = gw.join(unequal(), "size", SIZES).sel(temperature=2.0)
    found = gw.paired_difference(scan.sel(time=200), scan.sel(time=20), "energy_per_spin")
    assert_alike(
        found.sel(size=4),
        gw.paired_difference(*(unequal()[1].sel(temperature=2.0, time=t) for t in (200, 20)), "energy_per_spin"),
    )
    with pytest.raises(ValueError, match="not on the same glass"):
        gw.paired_difference(*(concatenated([run(3), run(3, seed=9)]).isel(size=each) for each in (0, 1)))
    parts = [run(6, samples, temperature=(0.1, 0.7, 1.0, 5.0), seed=samples) for samples in (6, 9)]
    optima = gw.optimal_parameter(gw.join(parts, "samples", [6, 9]), resamples=20)
    assert_alike(optima.sel(samples=6), gw.optimal_parameter(parts[0], resamples=20))


def test_the_rate_at_a_selected_point_is_that_of_its_own_interval(tmp_path):
    for axis in ("time", "flips_per_spin"):
        result = gw.simulate(
            gw.glass_of(run(4)), gw.WTM(gw.Steps({0: 2, 100: 0.8})), **{axis: [100, 200, 300]}, runs=30
        )
        whole = gw.acceptance_rate(result)
        assert whole["mean"][2] < whole["mean"][0] / 2
        assert_alike(gw.acceptance_rate(reloaded(result.sel({axis: 300}), tmp_path)), whole.sel({axis: 300}))


@pytest.mark.parametrize("selection", [{}, {"size": 4}, {"time": 200}, {"temperature": 2.0, "sample": 0, "run": 0}])
@pytest.mark.slow
def test_the_summary_of_any_selection_is_whole_and_its_legends_cover_no_data(selection):
    warnings.filterwarnings("ignore", "equilibrium could not")
    figure = gw.plot.summary(gw.join(unequal(), "size", SIZES).sel(selection))
    figure.draw_without_rendering()
    assert all(ax.lines for ax in figure.axes)
    assert "4×4 Gaussian" in figure.get_suptitle()
    assert "T = 2" in figure.get_suptitle()
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    assert not any(legend.get_window_extent().overlaps(ax.bbox) for legend in legends for ax in figure.axes)
    plt.close("all")


def test_each_size_has_its_own_overlap_distribution():
    scan = gw.join([run(3), run(4)], "size", SIZES).sel(temperature=2.0)
    for line, size in zip(gw.plot.overlap_distribution(scan).lines, SIZES, strict=True):
        alone = gw.plot.overlap_distribution(run(size).sel(temperature=2.0)).lines[0]
        np.testing.assert_allclose(line.get_xydata(), alone.get_xydata())
        assert line.get_label() == f"size = {size}"
    plt.close("all")


def test_a_join_of_joins():
    inner = [gw.join(unequal(), "size", SIZES), gw.join([run(3, 9, field=0.5), run(4, field=0.5)], "size", SIZES)]
    found = gw.specific_heat(gw.join(inner, "field", [0, 0.5]))
    assert_alike(found.sel(field=0, size=4), gw.specific_heat(unequal()[1]))
    assert_alike(found.sel(field=0.5, size=3), gw.specific_heat(run(3, 9, field=0.5)))


def test_a_result_that_has_been_averaged_is_refused():
    with pytest.raises(ValueError, match="averaged already"):
        gw.specific_heat(run(3).mean("run", keep_attrs=True))
