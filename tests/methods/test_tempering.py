"""Parallel tempering against exact answers."""

import warnings

import exact
import numpy as np
import pytest
import xarray as xr
from exact import LEAST_P, SIGMAS, p_value, state_numbers
from scipy import special
from support import assert_same_bits, every_measurement, random_glass, small_glass

import gpu_wtm as gw
from gpu_wtm._backends import cpu
from gpu_wtm._run import runner
from gpu_wtm._search import ladder

pytestmark = pytest.mark.filterwarnings("ignore:too few round trips")
LADDER, FIELD = [0.5, 0.9, 2.0], 0.15


def final_states(backend, cluster_moves, runs=40_000):
    """(temperature, run)."""
    method = gw.Tempering(LADDER, field=FIELD, cluster_moves=cluster_moves)
    result = gw.simulate(small_glass(), method, time=[40], runs=runs, seed=1, backend=backend)
    return state_numbers(result.spins[:, 0])


def p_values(states):
    """Of each temperature, of neighbouring ones together, and of the overlap of the runs of a pair."""
    weights = [exact.boltzmann(small_glass(), temperature, FIELD) for temperature in LADDER]
    distances = np.bitwise_count(np.arange(32)[:, None] ^ np.arange(32))
    return (
        [p_value(found, expected) for found, expected in zip(states, weights, strict=True)],
        [p_value(32 * states[k] + states[k + 1], np.outer(weights[k], weights[k + 1]).ravel()) for k in (0, 1)],
        [
            p_value(distances[found[::2], found[1::2]], np.bincount(distances.ravel(), np.outer(each, each).ravel()))
            for found, each in zip(states, weights, strict=True)
        ],
    )


@pytest.mark.parametrize("cluster_moves", [False, True])
def test_temperatures_and_runs_have_the_product_of_boltzmanns_distributions(cluster_moves, fast_backend):
    assert min(map(min, p_values(final_states(fast_backend, cluster_moves)))) > LEAST_P


@pytest.mark.slow
def test_so_has_the_reference_itself():
    assert min(map(min, p_values(final_states("numpy", True, runs=4000)))) > LEAST_P


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("* cold.unit", "* cold.unit * 0.7"),
        pytest.param("walkers.find_energies();", "", marks=pytest.mark.slow),
        pytest.param("grow(walkers.system, open, fresh);", "", marks=pytest.mark.slow),
    ],
)
def test_a_wrong_exchange_or_cluster_fails_each_of_those_tests(right, wrong, monkeypatch):
    load = cpu.load_library
    monkeypatch.setattr(cpu, "load_library", lambda source: load(source.replace(right, wrong)))
    assert max(map(min, p_values(final_states("cpu", True)))) < LEAST_P


def test_a_ring_of_equal_bonds_is_ergodic(fast_backend):
    ring = gw.SpinGlass([(site, (site + 1) % 6) for site in range(6)], [1, 1, -1, 1, 1, 1], n_spins=7)
    result = gw.simulate(
        ring, gw.Tempering([0.8, 1.5]), time=[150], runs=20_000, initial=1, seed=2, backend=fast_backend
    )
    for temperature in (0.8, 1.5):
        found = state_numbers(result.spins.sel(temperature=temperature))
        assert p_value(found, exact.boltzmann(ring, temperature)) > LEAST_P


def test_the_exchange_rate_is_exact_in_any_order_of_temperatures(fast_backend):
    options = {"time": [100, 1100], "runs": 64, "seed": 3, "backend": fast_backend}
    result = gw.simulate(small_glass(), gw.Tempering([0.9, 2.0, 0.5]), **options)
    rising = gw.simulate(small_glass(), gw.Tempering(LADDER), **options)
    xr.testing.assert_equal(result.sortby("temperature"), rising)
    rates = (rising.exchange_rate * rising.time).diff("time").values[:, 0, :, 0] / 1000
    energy = exact.energies(small_glass())
    for cold, hot, found in zip(LADDER, LADDER[1:], rates, strict=False):
        accepted = np.exp(-np.maximum((1 / cold - 1 / hot) * (energy - energy[:, None]), 0))
        expected = exact.boltzmann(small_glass(), cold) @ accepted @ exact.boltzmann(small_glass(), hot)
        assert exact.deviation(found, expected) < SIGMAS
    assert np.isnan(rates[-1]).all()
    assert rising.round_trips.dims == ("sample", "run", "time")


@pytest.mark.parametrize("rungs", [2, 5, 256])
def test_free_exchanges_take_a_state_round_in_as_many_sweeps_as_there_are_temperatures(rungs):
    glass = gw.SpinGlass([], [], n_spins=3)
    result = gw.simulate(glass, gw.Tempering(1.0 + np.arange(rungs)), time=[2 * rungs, 9 * rungs], seed=1)
    assert result.round_trips.diff("time").item() == pytest.approx(7)
    assert (result.exchange_rate[:-1] == 1).all()


@pytest.mark.parametrize("cluster_moves", [False, True])
def test_energies_and_best_states_are_those_of_the_spins(cluster_moves):
    glass, method = (
        random_glass(40, 90, seed=1, samples=2),
        gw.Tempering(np.geomspace(0.4, 3, 9), cluster_moves=cluster_moves),
    )
    result = gw.simulate(glass, method, time=np.arange(31), runs=2, measure=gw.Snapshots(), seed=1)
    energies = glass.energy(result.snapshots) / 40
    np.testing.assert_allclose(result.energy_per_spin, energies, atol=1e-12)
    np.testing.assert_allclose(result.best_energy_per_spin, np.minimum.accumulate(energies.values, -1), atol=1e-7)
    np.testing.assert_allclose(glass.energy(result.best_spins) / 40, result.best_energy_per_spin[..., -1], atol=1e-12)
    np.testing.assert_allclose(result.mean_energy_per_spin[..., 1:], energies[..., :-1], atol=1e-7)


JOBS = {
    "lattice": lambda: (
        gw.edwards_anderson((4, 3, 4), 2, seed=1),
        gw.Tempering([2, 0.5, 1, 1.4], field=[0, 0.2], cluster_moves=True),
    ),
    "long ladder": lambda: (
        random_glass(20, 40, seed=1, integer=True),
        gw.Tempering(np.geomspace(0.3, 3, 19), cluster_moves=True),
    ),
    "no clusters": lambda: (random_glass(40, 80, seed=1, samples=2), gw.Tempering(np.geomspace(0.4, 3, 11))),
}


def run(name, time=(0, 3, 25, 40), glass=slice(None), **options):
    whole, method = JOBS[name]()
    measure = [gw.Moments(), *every_measurement(40)] if name != "no clusters" else []
    return gw.simulate(whole[glass], method, time=time, runs=4, measure=measure, seed=2, best_since=5, **options)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("lattice", marks=pytest.mark.slow),
        *(pytest.param(name, marks=pytest.mark.slow) for name in list(JOBS)[1:]),
    ],
)
def test_back_ends_agree(name, cuda):
    expected = run(name, backend="numpy")
    assert_same_bits(run(name, backend="cpu"), expected)
    assert_same_bits(run(name, backend=cuda), expected)


@pytest.mark.slow
def test_interrupts_extensions_and_merges_change_no_bit(cuda, tmp_path, monkeypatch):
    expected, advance, launches = run("lattice"), runner.Runner.advance, iter(range(10**6))

    def interrupted(self, seconds, chores):
        advance(self, 0, chores)
        if next(launches) % 5 == 4:
            raise KeyboardInterrupt

    run("lattice", time=(0, 3, 25), glass=slice(1), checkpoint=tmp_path / "job.ckpt")
    with monkeypatch.context() as patch:
        patch.setattr(runner.Runner, "advance", interrupted)
        for backend in ["cpu", "numpy", cuda] * 3:
            with pytest.raises(KeyboardInterrupt):
                run("lattice", backend=backend, checkpoint=tmp_path / "job.ckpt")
    assert gw.partial_result().round_trips.isnull().any()
    assert_same_bits(run("lattice", checkpoint=tmp_path / "job.ckpt", threads=3), expected)
    assert_same_bits(gw.merge([run("lattice", glass=slice(1, 2)), run("lattice", glass=slice(1))]), expected)


@pytest.mark.parametrize("cluster_moves", [False, True])
@pytest.mark.slow
def test_a_sweep_of_many_sites_keeps_its_energy(cluster_moves):
    """Its sums pass 32 bits, and are made in several parts."""
    glass = gw.edwards_anderson((190, 190), couplings="ferro")
    method = gw.Tempering([0.5, 5], cluster_moves=cluster_moves)
    result = gw.simulate(glass, method, time=[12], runs=2, measure=gw.Moments(), seed=1)
    np.testing.assert_allclose(result.energy_per_spin[..., 0], glass.energy(result.spins) / 190**2)


def test_gaps_and_slow_samples_are_named_also_by_the_statistics(tmp_path):
    glass = gw.edwards_anderson((5, 5, 5), 9, seed=1)[7:]
    with pytest.warns(gw.ThermalWarning) as caught:
        result = gw.simulate(glass, gw.Tempering([1, 1.1, 4]), time=1000, seed=1)
    assert "gap between T = 1.1 and 4 (exchange rate 0.0%)" in str(caught[0].message)
    assert "too few round trips in samples 7, 8" in str(caught[1].message)
    with pytest.warns(gw.ThermalWarning, match="round trips in sample 8:"):
        gw.specific_heat(xr.concat([result, result], "copy").sel(copy=0, sample=8, temperature=1))


@pytest.mark.slow
def test_a_ladder_has_even_rates_and_needs_no_warning():
    glass = gw.edwards_anderson((4, 4, 4), 100, couplings="bimodal", seed=1)
    temperatures = gw.ladder(glass, 0.3, 4, seed=1)
    assert (temperatures[0], temperatures[-1]) == (0.3, 4)
    assert np.array_equal(temperatures, gw.ladder(glass, 0.3, 4, seed=1))
    with warnings.catch_warnings(action="error"):
        result = gw.simulate(glass, gw.Tempering(temperatures), time=2000, runs=2, measure=gw.Moments(), seed=2)
        gw.binder_ratio(result)
    rates = result.exchange_rate[:-1, ..., -1].mean(("sample", "run"))
    assert 0.37 < rates.min() < rates.max() < min(0.55, rates.min() + 0.08)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gw.Tempering(1), "2 to 256"),
        (lambda: gw.Tempering(range(1, 258)), "not 257"),
        (lambda: gw.Tempering([0, 1]), "above 0"),
        (lambda: gw.Tempering([1, 1]), "repeats"),
        (lambda: gw.Tempering([1, np.nan]), "NaN"),
        (lambda: gw.Tempering([1, gw.GemanGeman(2)]), "not schedules"),
        (lambda: gw.Tempering([1, 2], cluster_moves="yes"), "True or False"),
        (lambda: gw.simulate(small_glass(), gw.Tempering([1, 2]), flips_per_spin=5), "give time"),
        (lambda: gw.simulate(small_glass(), gw.Tempering([1, 2]), time=1e15), "past the limit"),
        (lambda: gw.simulate(small_glass(), gw.Tempering([1, 2], cluster_moves=True), time=5), "must be even"),
        (lambda: gw.ladder(small_glass(), 2, 1), "below high"),
        (lambda: gw.ladder(small_glass(), 0, 1), "positive"),
        (lambda: gw.solve(small_glass(), method=gw.Tempering([1, 2])), "not a list"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def scan_of(lengths, dimension, couplings, temperatures, runs, backend):
    """Each size has its samples and its time."""

    def one(size, samples, time):
        glass = gw.edwards_anderson((size,) * dimension, samples, couplings=couplings, seed=size)
        options = {"runs": runs, "measure": gw.Moments(), "seed": size, "backend": backend, "keep_spins": False}
        return gw.simulate(glass, gw.Tempering(temperatures), time=time, **options)

    return gw.join([one(size, *length) for size, length in lengths.items()], "size", list(lengths))


@pytest.mark.slow
def test_the_square_ferromagnet_has_onsagers_energy_and_critical_temperature(fast_backend):
    temperatures = np.array([1.8, 1.95, 2.07, 2.16, 2.22, 2.27, 2.32, 2.39, 2.5, 2.63, 2.79, 2.97, 3.2])
    scan = scan_of(dict.fromkeys([12, 24], (16, [1000, 2000, 4000])), 2, "ferro", temperatures, 1, fast_backend)
    far = [1.8, 3.2]  # where the correlation length is far below the side
    b = 2 / np.array(far)
    onsager = -(
        1 + 2 / np.pi * (2 * np.tanh(b) ** 2 - 1) * special.ellipk(4 * np.sinh(b) ** 2 / np.cosh(b) ** 4)
    ) / np.tanh(b)
    energy = gw.average(scan.moment_e.sel(size=24, temperature=far, time=4000))
    assert (abs(energy["mean"] - onsager) < SIGMAS * energy["error"]).all()
    found = gw.crossing(gw.binder_ratio(scan, of="magnetization"))
    assert abs(found["mean"] - 2 / np.log(1 + np.sqrt(2))) < SIGMAS * found["error"] < 0.06


@pytest.mark.slow
def test_gaussian_samples_of_size_6_pass_the_link_overlap_test_down_to_0_3(fast_backend):
    temperatures = gw.ladder(gw.edwards_anderson((6, 6, 6), 20, seed=1), 0.3, 1.8, seed=1)
    result = scan_of({6: (80, 10_000)}, 3, "gaussian", temperatures, 2, fast_backend)
    gap = gw.equilibration(result)
    scores = (gap["mean"] / gap["error"]).squeeze()
    assert (abs(scores.isel(time=-1)) < SIGMAS).all()
    assert scores.sel(temperature=0.3, time=40) > 2 * SIGMAS


def test_a_ladder_far_below_the_couplings_is_refused_with_the_cause():
    cube = gw.edwards_anderson((5, 5, 5), seed=1)
    with pytest.raises(ValueError, match=r"nothing moves even at T = 2, since the couplings are about 1e\+05"):
        gw.ladder(gw.SpinGlass(cube.edges, np.rint(1e5 * cube.couplings)), 0.5, 2, seed=1)
    assert gw.ladder(gw.edwards_anderson((3, 3), couplings="ferro"), 0.4, 0.5, seed=1).tolist() == [0.4, 0.5]


@pytest.mark.slow
def test_the_commands_ladder_is_made_in_its_field_and_on_its_machine(command, monkeypatch):
    trials, simulate = [], ladder.simulate
    monkeypatch.setattr(ladder, "simulate", lambda *job, **rest: trials.append(rest) or simulate(*job, **rest))
    line = "run -L 16x16 --couplings ferro --method tempering --ladder 1 8 --field 2 --time 4000 --seed 1"
    assert command(f"{line} --backend cpu --threads 1 --out a.nc")[0] == 0
    assert {(each["backend"], each["threads"]) for each in trials} == {("cpu", 1)}
    assert xr.load_dataset("a.nc").exchange_rate.isel(time=-1).mean(["sample", "run"]).min() > 0.3
