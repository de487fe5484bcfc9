"""Standard studies: models of your own, samples that run for longer, and protocols that compose."""

import exact
import numpy as np
import pytest
import xarray as xr
from exact import SIGMAS
from support import MODELS, assert_same_bits, small_glass

import gpu_wtm as gw

pytestmark = pytest.mark.filterwarnings("ignore:too few round trips")
GLASS = gw.edwards_anderson((4, 4), 40, seed=1)


def run(glass=GLASS, time=500, **options):
    options = {"runs": 2, "measure": [gw.Moments(), gw.Overlap()], "seed": 1} | options
    return gw.simulate(glass, gw.Tempering([0.8, 1.2, 2]), time=time, **options)


@pytest.mark.slow
def test_a_lattice_with_couplings_of_your_own_keeps_its_geometry():
    measure = [gw.Moments(), gw.SpatialCorrelation()]
    own, made = run(gw.edwards_anderson((4, 4), couplings=GLASS.couplings), measure=measure), run(measure=measure)
    xr.testing.assert_equal(gw.correlation_length(own), gw.correlation_length(made))
    np.testing.assert_array_equal(own.c4, made.c4)
    assert (own.n_axes, own.coupling_seed, own.gaussian_variance) == (2, -1, 1)
    for complaint, options in {
        "32 bonds, but there are 31": {"couplings": np.ones(31)},
        "taken as they are": {"couplings": np.ones(32), "dilution": 0.1},
        "samples is 3": {"couplings": np.ones((2, 32)), "samples": 3},
        "takes couplings='bimodal'": {"negative": 0.1},
        "from 0 to 1": {"negative": 2, "couplings": "bimodal"},
    }.items():
        with pytest.raises(ValueError, match=complaint):
            gw.edwards_anderson((4, 4), **options)


@pytest.mark.parametrize("make", [gw.sherrington_kirkpatrick, lambda n, *a, **k: gw.random_regular(n, 3, *a, **k)])
def test_every_generated_graph_takes_random_fields(make):
    plain, glass = make(50, 40, seed=1), make(50, 40, seed=1, random_field=0.5)
    np.testing.assert_array_equal(glass.couplings, plain.couplings)
    assert exact.deviation(glass.fields.ravel() ** 2, 0.25) < SIGMAS
    result = gw.simulate(glass, gw.WTM(1), time=[0], backend="numpy")
    np.testing.assert_array_equal(gw.glass_of(result).fields, glass.fields)
    assert result.random_fields == 1


@pytest.mark.slow
def test_ground_states_in_a_field_are_exact_and_join_on_it():
    glass, fields = MODELS["diluted"](6)[[0, 2, 5]], [0, 0.3, -1.5]
    found = gw.join([gw.ground_states(glass, field=field, seed=1) for field in fields], "field", fields)
    expected = [[exact.energies(glass[each], field).min() / 12 for each in range(3)] for field in fields]
    np.testing.assert_allclose(found.energy_per_spin, expected)
    assert len(gw.ladder(GLASS, 0.3, 2, seed=1, field=8)) < len(gw.ladder(GLASS, 0.3, 2, seed=1))


@pytest.mark.parametrize("measure", [gw.Moments(), gw.Overlap()], ids=repr)
@pytest.mark.quick("Moments()")
def test_the_link_overlap_test_holds_for_diluted_gaussian_bonds(measure):
    result = run(gw.edwards_anderson((4, 4), 1000, seed=1, dilution=0.3), 200, measure=measure)
    gap = gw.equilibration(result).isel(time=-1)
    assert (abs(gap["mean"]) < SIGMAS * gap["error"]).all()
    # The overlap of all the links would fail it.
    link = result.get("moment_q_link", result.get("link_overlap"))
    naive = result.assign({name: 0.7 * (1 - link) for name in result if name.endswith("link_distance")})
    assert (abs(gw.equilibration(naive).isel(time=-1)["mean"]) > SIGMAS * gap["error"]).any()


@pytest.mark.quick("cpu")
def test_back_ends_agree_on_the_bonds_that_exist(backend):
    glass = gw.edwards_anderson((4, 4), 2, seed=1, dilution=0.3)
    assert_same_bits(run(glass, 25, backend=backend), run(glass, 25, backend="numpy"))


def test_a_list_or_a_condition_chooses_samples():
    whole = run(time=25)
    chosen = whole.sample % 7 == 3
    assert_same_bits(run(GLASS[3:][chosen], 25), whole.sel(sample=chosen))
    np.testing.assert_array_equal(GLASS[10:][[5, 0, -1]].couplings, GLASS.couplings[[10, 15, 39]])
    np.testing.assert_array_equal(GLASS[chosen].energy(whole.spins[:, chosen]), GLASS.energy(whole.spins)[:, chosen])
    with pytest.raises(ValueError, match="sample 3 is not in"):
        GLASS[4:][chosen]
    with pytest.raises(ValueError, match="one or more"):
        GLASS[whole.sample < 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.filterwarnings("ignore:too few round trips")
def test_hard_samples_go_on_from_the_checkpoint_and_each_is_averaged_over_its_own_second_half(tmp_path):
    first = run(time=np.arange(50, 401, 50), checkpoint=tmp_path / "job.ckpt")
    trips = first.round_trips.isel(time=-1).mean("run")
    hard = trips < trips.quantile(0.3)
    longer = run(GLASS[hard], np.arange(50, 1601, 50), checkpoint=tmp_path / "job.ckpt")
    assert_same_bits(longer, run(time=np.arange(50, 1601, 50)).sel(sample=hard.reset_coords(drop=True)))
    gw.merge([first, longer]).to_netcdf(tmp_path / "pooled.nc")
    easy = first.sel(sample=~hard.reset_coords(drop=True))
    for pooled in (
        xr.load_dataset(tmp_path / "pooled.nc"),
        xr.concat([easy, longer], "sample", join="outer", coords="different", compat="equals"),
    ):
        for name in ("q2", "overlap"):
            own = xr.concat([gw.thermal_average(each, name) for each in (easy, longer)], "sample")
            np.testing.assert_allclose(gw.thermal_average(pooled, name).sortby("sample"), own.sortby("sample"))
        for statistic in (gw.spin_glass_susceptibility, gw.specific_heat, gw.overlap_distribution, gw.free_energy):
            means = [statistic(each)["mean"] * each.sizes["sample"] / 40 for each in (easy, longer)]
            np.testing.assert_allclose(statistic(pooled)["mean"], sum(means), rtol=1e-9)
        assert gw.correlation_length(pooled)["error"].notnull().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_parts_with_unlike_points_are_pooled_in_a_scan_and_by_the_command(command):
    run(GLASS[:30], [100, 200, 400]).to_netcdf("a.nc")
    run(GLASS[30:], [200, 800, 1600]).to_netcdf("b.nc")
    status, output, _ = command("merge a.nc b.nc --out pooled.nc")
    assert (status, "nan" in output.lower()) == (0, False)
    pooled = xr.load_dataset("pooled.nc")
    scan = gw.join([pooled, run(gw.edwards_anderson((3, 3), 20, seed=2), 300)], "size", [4, 3])
    joined, alone = gw.binder_ratio(scan).sel(size=4), gw.binder_ratio(pooled)
    np.testing.assert_allclose(joined["mean"], alone["mean"], equal_nan=False)
    parts = [gw.thermal_average(xr.load_dataset(name), "e") for name in ("a.nc", "b.nc")]
    np.testing.assert_allclose(gw.thermal_average(pooled, "e"), xr.concat(parts, "sample"))


def test_schedules_compose_and_averages_know_where_they_are():
    cycle = gw.Steps({0: gw.Ramp(2, 0.5, 64), 100: gw.Steps({0: 0.4, 10: gw.Ramp(0.4, 1, 64)}), 142: 3})
    method = gw.Metropolis(cycle, field=gw.Steps({0: 0.1, 100: gw.Sine(0.2, 40, offset=0.1)}))
    result = gw.simulate(GLASS[:3], method, time=[32.1, 80, 105, 110, 126.1, 150], seed=1, backend="numpy")
    found = gw.average(result.magnetization)
    np.testing.assert_allclose(found.temperature_now, [1.25, 0.5, 0.4, 0.4, 0.55, 3], atol=4e-3)
    np.testing.assert_allclose(found.field_now, 0.1 + 0.2 * np.sin(np.pi / 20 * (found.time - 100).clip(0)), atol=3e-3)
    np.testing.assert_array_equal(gw.plot.estimate(found, "field_now").lines[0].get_xdata(), found.field_now)
    shorter = gw.simulate(GLASS[:3], method, time=[150, 151], seed=1, backend="numpy")
    np.testing.assert_array_equal(shorter.flips[..., 0], result.flips[..., -1])
    assert repr(gw.Sine(1, 2)) == "Sine(amplitude=1.0, period=2.0, start=0.0)"  # it seeds the dynamics


def test_the_command_takes_composed_schedules(command):
    line = "run -L 3 --time 8 --backend numpy --out a.nc -T steps:0=ramp/2/1/4:6=0.5 --field sine:0.1:4:0:0.3"
    assert command(line)[0] == 0
    attributes = xr.load_dataset("a.nc").attrs
    assert attributes["temperature"] == repr(gw.Steps({0: gw.Ramp(2, 1, 4), 6: 0.5}))
    assert attributes["field"] == repr(gw.Sine(0.1, 4, offset=0.3))


def test_the_ac_susceptibility_of_free_spins_on_a_constant_field_is_debyes():
    fields = [gw.Sine(amplitude, 8, offset=0.6) for amplitude in (0.05, -0.05)]
    options = {"time": np.arange(65), "runs": 400, "common_noise": True, "seed": 1}
    result = gw.simulate(gw.SpinGlass([], [], n_spins=200), gw.WTM(1, rates="heat-bath", field=fields), **options)
    found, omega = gw.ac_susceptibility(result).squeeze(), 2 * np.pi / 8
    assert (
        abs(found["mean"] - np.array([1, omega]) / (1 + omega**2) / np.cosh(0.6) ** 2) < SIGMAS * found["error"]
    ).all()
    with pytest.warns(UserWarning, match="add the opposite sine"):
        gw.ac_susceptibility(result.isel(schedule=0))


@pytest.mark.slow
def test_bond_chaos_of_small_ground_states_is_that_of_enumeration():
    glass, noise = (gw.edwards_anderson((3, 4), 30, seed=seed) for seed in (1, 2))
    changed = gw.edwards_anderson((3, 4), couplings=(glass.couplings + 0.5 * noise.couplings) / np.hypot(1, 0.5))
    first, second = (gw.ground_states(each, seed=1).spins for each in (glass, changed))
    lowest = [exact.all_states(12)[[exact.energies(each[k]).argmin() for k in range(30)]] for each in (glass, changed)]
    overlap = abs((first * second).mean("site"))
    np.testing.assert_allclose(overlap, abs((lowest[0] * lowest[1]).mean(axis=1)))
    assert gw.average(overlap)["mean"] < 1


def test_a_temperature_cycle_follows_the_master_equation():
    cycle = gw.Steps({0: 1.5, 1: gw.Ramp(1.5, 0.3, 1), 3: gw.Ramp(0.3, 1.5, 1)})
    result = gw.simulate(small_glass(), gw.WTM(cycle), time=[1, 2, 3, 4], runs=20_000, initial=1, seed=1)
    found, state, expected = gw.average(result.energy_per_spin), np.eye(32)[0], []
    for time in np.arange(0.01, 4, 0.02):
        temperature = np.interp(time, [1, 2, 3, 4], [1.5, 0.3, 0.3, 1.5])
        state = state @ exact.propagator(small_glass(), "wtm", temperature, 0.02)
        expected.append(state @ exact.energies(small_glass()) / 5)
    assert (abs(found["mean"] - expected[49::50]) < SIGMAS * found["error"]).all()
