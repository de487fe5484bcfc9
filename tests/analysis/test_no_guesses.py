"""Where two readings are possible a statistic takes the certain one, asks, or warns."""

import io
import warnings

import exact
import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from exact import SIGMAS
from scipy import stats

import gpu_wtm as gw

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TEXTS = ("glass", "dynamics", "protocol")


def square(samples=16, **options):
    return gw.edwards_anderson((3, 4), samples, **{"seed": 1} | options)


@pytest.fixture(scope="module")
def along_flips():
    histogram = gw.EnergyHistogram([-2, -1, 0])
    return gw.simulate(square(), gw.WTM(0.8), flips_per_spin=[20, 40], runs=200, measure=histogram, seed=1)


def as_format_2(result):
    known = xr.load_dataset(FIXTURES / "format2-wtm.nc").coords
    newer = [name for name in xr.load_dataset(FIXTURES / "format3-wtm.nc").coords if name not in known]
    old = result.drop_vars(newer).copy().assign_attrs(format_version=2)
    for variable in old.variables.values():
        variable.attrs.pop("weights", None)
    return old


@pytest.mark.parametrize("name", ["mean_energy_per_spin", "energy_density", "energy_per_spin"])
@pytest.mark.parametrize("keeps_attributes", [True, False])
def test_an_average_survives_renaming_and_arithmetic_or_warns(name, keeps_attributes, along_flips):
    values, weights = along_flips[name], along_flips[name].attrs["weights"]
    by_hand = values.mean("run") if weights == "none" else values.weighted(values[weights]).mean("run")
    expected = by_hand.mean("sample")
    for same in (
        values,
        values.rename("x"),
        as_format_2(along_flips)[name],
        as_format_2(along_flips)[name].rename("x"),
    ):
        np.testing.assert_allclose(gw.average(same)["mean"], expected)
    with xr.set_options(keep_attrs=keeps_attributes):
        scaled = values * 12 / along_flips.n_sites
    if not keeps_attributes:
        with pytest.warns(UserWarning, match="lost its attribute 'weights'"):
            gw.average(scaled)
        scaled = scaled.assign_attrs(weights=weights)
    np.testing.assert_allclose(gw.average(scaled)["mean"], expected)


@pytest.fixture(scope="module")
def studied():
    fields = [gw.Steps({0: 0, 40: h}) for h in (0.1, -0.1)] + [0, gw.Sine(0.1, 40)]
    measure = [gw.Moments(), gw.Overlap(), gw.Valleys(), gw.SpatialCorrelation()]
    glass, time = gw.edwards_anderson((4, 4), 16, seed=1), np.arange(10, 201, 10)
    return gw.simulate(glass, gw.Metropolis([2.0, 3.0], field=fields), time=time, runs=4, measure=measure, seed=1)


@pytest.mark.slow
def test_no_statistic_reads_a_text_and_format_2_gives_the_same_answers(studied):
    warnings.simplefilter("ignore")  # of the entries to which each does not apply
    scrambled = studied.assign_coords({name: xr.full_like(studied[name].variable, "?") for name in TEXTS})
    scrambled = scrambled.assign_coords(schedule=list("abcd")).assign_attrs(field="?", method="?", measure="?")
    for statistic in (
        *(gw.specific_heat, gw.spin_glass_susceptibility, gw.binder_ratio, gw.correlation_length, gw.equilibration),
        *(gw.overlap_distribution, gw.acceptance_rate, gw.heat_distribution, gw.quake_count, gw.coherence_length),
        *(gw.linear_response, gw.ac_susceptibility),
        lambda result: gw.average(gw.thermal_average(result, "mean_energy_per_spin")),
    ):
        expected = statistic(studied)
        assert expected["mean"].notnull().any()
        for other in (scrambled, as_format_2(studied)):
            np.testing.assert_array_equal(
                *(each[["mean", "error"]].to_dataarray() for each in (statistic(other), expected))
            )


def test_a_thermal_average_is_exact_and_the_other_statistics_are_made_of_it(tmp_path):
    glass, states = square(), exact.all_states(12)
    bond = gw.Observable("bond", lambda spins: spins[..., 0] * spins[..., 1])
    options = {"time": np.arange(20, 601, 20), "runs": 8, "seed": 1}
    moments = gw.simulate(glass, gw.Metropolis([2.0, 3.0]), measure=[gw.Moments(), bond], **options)
    points = gw.simulate(glass[:9], gw.Metropolis(2.0), measure=[gw.Overlap(), bond], **options)
    weights = np.array([exact.boltzmann(glass[k], 2.0) for k in range(16)])
    truths = {
        "e": [each @ exact.energies(glass[k]) / 12 for k, each in enumerate(weights)],
        "bond": weights @ (states[:, 0] * states[:, 1]),
        "q2": [(((states.T * each) @ states) ** 2).mean() for each in weights],
    }
    for name, truth in truths.items():
        for result in (moments.sel(temperature=2.0), points):
            found = gw.thermal_average(result, name)
            assert exact.deviation((found.values - np.array(truth)[: len(found), None]).ravel(), 0) < SIGMAS
    squares = gw.thermal_average(moments, "q2")
    assert squares.dims == ("temperature", "sample", "pair")
    xr.testing.assert_allclose(gw.average(12 * squares), gw.spin_glass_susceptibility(moments))
    renamed = gw.thermal_average(moments.assign(mine=moments.moment_q2.rename("other")), "mine")
    np.testing.assert_array_equal(renamed, squares)

    shorter = moments.isel(sample=slice(9), time=slice(20), temperature=[0])
    gw.join([moments, shorter], "batch", ["whole", "some"]).to_netcdf(tmp_path / "scan.nc")
    joined = gw.average(gw.thermal_average(xr.load_dataset(tmp_path / "scan.nc"), "q2"))
    for label, part in (("whole", moments), ("some", shorter)):
        own = gw.average(gw.thermal_average(part, "q2"))
        np.testing.assert_allclose(
            joined.sel(batch=label, temperature=own.temperature).to_dataarray(), own.to_dataarray()
        )
    with pytest.warns(gw.ThermalWarning, match="not in equilibrium"):
        gw.thermal_average(gw.simulate(gw.edwards_anderson((12, 12), 60, seed=1), gw.WTM(0.5), time=100, seed=1), "e")
    for name, complaint in (("q3", "no moment or variable 'q3'"), ("spins", "is over time")):
        with pytest.raises(ValueError, match=complaint):
            gw.thermal_average(moments, name)
    with pytest.raises(ValueError, match="both a variable and a moment"):
        gw.thermal_average(moments.rename(bond="e"), "e")


def test_the_overlap_distribution_is_exact_and_is_what_is_drawn():
    glass, states = gw.edwards_anderson((3, 3), seed=1), exact.all_states(9)
    result = gw.simulate(glass, gw.WTM(2.0), time=np.arange(50, 201, 10), runs=800, measure=gw.Overlap(), seed=1)
    weights, found = exact.boltzmann(glass, 2.0), gw.overlap_distribution(result)
    truth = np.bincount((states @ states.T + 9).ravel() // 2, np.outer(weights, weights).ravel()) * 9 / 2
    assert (abs(found["mean"] - truth) < SIGMAS * found["error"]).all()
    np.testing.assert_array_equal(gw.plot.overlap_distribution(result).lines[0].get_data(), [found.q, found["mean"]])


def test_a_glass_whose_function_has_changed_is_refused():
    share = 0.02
    glass = square(couplings=lambda u: np.where(u < share, -1.0, 1.0))
    assert (glass.couplings < 0).mean() < 0.1
    share = 0.021
    for use in (
        lambda: glass.couplings,
        lambda: glass[1].energy(np.ones(12)),
        lambda: gw.simulate(glass, gw.WTM(1), time=1),
        lambda: gw.ground_states(glass),
    ):
        with pytest.raises(ValueError, match="other values than when this glass was made"):
            use()


@pytest.mark.parametrize(("function", "variance"), [(stats.norm(0, 2).ppf, 4), (stats.norm(0, 1.004).isf, 1.004**2)])
def test_the_variance_of_a_gaussian_function_is_exact(function, variance):
    options = {"time": [0], "backend": "numpy"}
    assert gw.simulate(square(couplings=function), gw.WTM(1), **options).gaussian_variance == pytest.approx(variance)
    assert gw.simulate(square(couplings=stats.t(30).ppf), gw.WTM(1), **options).gaussian_variance == 0


def test_the_variance_that_format_2_measured_is_corrected():
    result = gw.simulate(square(couplings=stats.norm(0, 2).ppf), gw.WTM(1), time=[0], backend="numpy")
    measured_by_b0c77e5 = 3.9816
    upgraded = gw.merge([as_format_2(result).assign_coords(gaussian_variance=measured_by_b0c77e5)])
    assert (upgraded.gaussian_variance, upgraded.sign_symmetric) == (pytest.approx(4, abs=1e-3), 1)


@pytest.mark.slow
def test_a_coupling_that_is_small_by_chance_raises_no_alarm():
    random, options = np.random.default_rng(1), {"time": [0], "backend": "numpy", "keep_spins": False}
    edges = gw.edwards_anderson((4, 4), seed=1).edges
    gw.simulate(gw.SpinGlass(edges, random.normal(size=(10_000, 32))), gw.Metropolis(1), **options)
    gw.simulate(
        gw.SpinGlass(np.column_stack(np.triu_indices(900, 1)), random.normal(size=404_550)), gw.WTM(1), **options
    )
    with pytest.warns(UserWarning, match="too wide to hold"):
        gw.simulate(gw.SpinGlass(edges, [1e10] * 31 + [1]), gw.WTM(1), **options)


def respond(fields, glass=None, **options):
    options = {"time": [5, 6, 9], "runs": 2, "measure": gw.Autocorrelation([5]), "seed": 1} | options
    return gw.simulate(glass or square(), gw.Metropolis(1.0, field=fields), common_noise=True, **options)


def test_cooling_with_and_without_a_field_and_the_remanence_are_each_measured_against_zero():
    result = respond([gw.Steps({0: 0, 5: 0.1}), 0.1, gw.Steps({0: 0.1, 5: 0})])
    np.testing.assert_allclose(gw.linear_response(result)["mean"], gw.average(result.magnetization)["mean"] / 0.1)


def test_a_step_between_two_fields_of_the_list_asks_which_is_the_background():
    result = respond([0.5, gw.Steps({0: 0.5, 5: 0.6}), 0.6])
    with pytest.raises(ValueError, match=r"background=0\.5 or background=0\.6"):
        gw.linear_response(result)
    m = gw.average(result.magnetization)["mean"].values
    np.testing.assert_allclose(gw.linear_response(result, background=0.5)["mean"], (m[1:] - m[0]) / 0.1, atol=1e-12)
    np.testing.assert_allclose(gw.linear_response(result, background=0.6)["mean"], (m[:2] - m[2]) / -0.1, atol=1e-12)


def test_one_sine_from_given_states_warns_of_their_drift():
    options = {"time": np.arange(0, 33, 2), "initial": 1}
    with pytest.warns(UserWarning, match="drift passes for a response"):
        gw.ac_susceptibility(respond(gw.Sine(0.1, 16), **options))
    gw.ac_susceptibility(respond([gw.Sine(0.1, 16), gw.Sine(-0.1, 16)], **options))


@pytest.mark.parametrize(
    ("steps", "options", "note"),
    [
        (lambda h: {0: 0, 5: h}, {}, "dashed: equilibrium"),
        (lambda h: {0: h, 5: 0}, {}, "dashed: equilibrium"),
        (lambda h: {0: 0, 5: h}, {"random_field": 1}, "dashed: equilibrium"),
        (lambda h: {0: h, 5: 0}, {"random_field": 1}, "for a cut in random fields"),
        (lambda h: {0: 1, 5: 1 + h}, {}, "on top of a field"),
        (lambda h: {0: 0, 3: h, 5: 0}, {}, "for a pulse"),
        (lambda h: {0: 0, 5: h}, {"couplings": "ferro"}, "favour a sign"),
        (lambda h: {0: 0, 5: h}, {"couplings": stats.norm(0.3).ppf}, "favour a sign"),
    ],
)
def test_the_line_of_equilibrium_is_drawn_only_where_it_holds(steps, options, note):
    ax = gw.plot.fluctuation_dissipation(respond([gw.Steps(steps(h)) for h in (0.1, -0.1)], square(**options)))
    assert note in ax.get_title("right")
    assert len(ax.lines) == 1 + note.startswith("dashed")


@pytest.mark.slow
def test_a_correlation_length_that_few_samples_decide_is_not_zero_and_says_so():
    method = gw.Tempering([0.05, 0.1, 0.2, 0.35, 0.55, 0.8, 1.2, 1.8])
    result = gw.simulate(square(200), method, time=1000, runs=2, measure=gw.Moments(), seed=1).isel(temperature=0)
    for first in range(0, 200, 20):
        with pytest.warns(UserWarning, match="χ.k. comes from a few samples|could not be tested"):
            assert gw.correlation_length(result.isel(sample=slice(first, first + 20)))["mean"] > 1


@pytest.mark.slow
def test_open_boundaries_two_points_and_two_blocks_get_their_notices():
    def run(glass, time):
        return gw.simulate(glass, gw.Tempering([0.8, 1.3, 2]), time=time, runs=2, measure=gw.Moments(), seed=1)

    with pytest.warns(UserWarning, match="open boundaries"):
        gw.correlation_length(run(square(40, periodic=(True, False)), 400).sel(temperature=2))
    with pytest.warns(UserWarning, match=r"could not be tested.*time=\[10, 20, 40]"):
        with warnings.catch_warnings(action="ignore"):
            short = run(gw.edwards_anderson((6, 6), 300, seed=1), [20, 40])
        gw.spin_glass_susceptibility(short.drop_vars(["round_trips", "energy_per_spin", "mean_energy_per_spin"]))
    with pytest.warns(UserWarning, match="scatter of only 2 values"):
        gw.spin_glass_susceptibility(run(square(1), 4000))


def test_a_step_past_the_end_is_reported():
    for method in (gw.WTM(gw.Steps({0: 1, 30: 2})), gw.WTM(1, field=[0, gw.Sine(1, 4, start=30)])):
        with pytest.warns(UserWarning, match="change at 30, which is past the run's end at 2"):
            gw.simulate(square(1), method, time=2, backend="numpy")


def test_two_measurements_that_need_the_same_room_are_refused():
    class Mine(gw.Moments):
        pass

    with pytest.raises(ValueError, match="one job cannot hold both"):
        gw.simulate(square(), gw.WTM(1), time=1, measure=[gw.Moments(), Mine()])


@pytest.mark.slow
def test_a_flag_that_is_given_twice_drops_no_measurement(command):
    output = command("run -L 4 --time 4 --measure records --measure barriers --waiting-times 1 --waiting-times 2")[1]
    assert all(words in output for words in ("records so far", "barrier records", "C(t_w = 1)", "C(t_w = 2)"))
    assert "given twice" in command("run --histogram -2 0 4 --histogram -1 0 4")[2]


def test_an_observable_that_looks_across_states_gets_all_of_a_run(monkeypatch):
    monkeypatch.setattr("gpu_wtm._measurements.observable._VALUES_IN_A_CALL", 48)
    sizes = []
    measure = [
        gw.Autocorrelation([0]),
        gw.Observable("c", lambda spins: (spins * spins[0]).mean(-1)),
        gw.Observable("first", lambda spins: sizes.append(len(spins)) or spins[:, 0]),
    ]
    result = gw.simulate(square(2), gw.WTM(2), time=np.arange(21), measure=measure, seed=1)
    np.testing.assert_allclose(result.c, result.autocorrelation.squeeze("waiting_time"))
    assert max(sizes) <= 8


@pytest.mark.slow
def test_pictures_show_empty_bins_fit_what_is_drawn_and_take_labels_as_text():
    result = gw.simulate(gw.edwards_anderson((6, 6), 9, seed=1), gw.WTM(0.3), time=np.arange(0, 641, 4), seed=1)
    density = gw.heat_distribution(result)["mean"]
    assert (density == 0).any()
    np.testing.assert_array_equal(gw.plot.heat_distribution(result).lines[0].get_ydata(), density)
    energy = gw.average(result.energy_per_spin)
    assert gw.plot.energy(result).get_ylim()[1] < (energy["mean"] + 2 * energy["error"])[1:].max()
    assert gw.plot.fluctuation_dissipation(respond(gw.Steps({0: 0, 5: 0.1}))).get_xlabel() == "$C(t_w, t)$"
    labels = ["_old", "job_$a_b_c$"]
    joined = gw.join([result, result], "batch", labels)
    for legend in (gw.plot.energy(joined).get_legend(), gw.plot.summary(joined).legends[0]):
        legend.figure.savefig(io.BytesIO())
        assert [text.get_text() for text in legend.get_texts()] == labels
