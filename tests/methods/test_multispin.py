"""Multispin coding against exact answers, and against its reference."""

import shutil

import exact
import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from exact import LEAST_P, SIGMAS, p_value, state_numbers
from scipy import stats
from support import assert_same_bits, slow_if

import gpu_wtm as gw
from gpu_wtm._backends.cpu import CpuBackend
from gpu_wtm._methods import kicks, multispin
from gpu_wtm._model.signs import Signs
from gpu_wtm._run import runner

pytestmark = pytest.mark.filterwarnings("ignore:too few round trips", "ignore:the temperatures .* exchange")

# Degrees from 1 to 5, a bond of 0, and frustrated loops.
EDGES = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (1, 3), (1, 4), (1, 5), (0, 4)]
UNEVEN = gw.SpinGlass(EDGES, 0.7 * np.array([1, -1, 1, 1, -1, 1, 0, -1, 1]))
RING = gw.SpinGlass([(site, (site + 1) % 6) for site in range(6)], [1, 1, -1, 1, 1, 1], n_spins=7)
COMPLETE = gw.sherrington_kirkpatrick(9, couplings="bimodal", seed=1)


def sweeps(temperature):
    return gw.Metropolis(temperature, order="sweep", multispin=True)


def cube(side, samples=1, **options):
    return gw.edwards_anderson((side,) * 3, samples, couplings="bimodal", seed=1, **options)


@pytest.fixture
def wrong_kicks(monkeypatch):
    tables = multispin.kick_tables
    return lambda: monkeypatch.setattr(multispin, "kick_tables", lambda values, *rest: tables(1.05 * values, *rest))


def p_values_in_time(glass, backend):
    method = sweeps(gw.Steps({0: 1.6, 2: 0.9}))
    options = {"time": [1, 2, 3, 6], "runs": 100_000, "initial": 1, "measure": gw.Snapshots(), "seed": 1}
    found, expected, before = gw.simulate(glass, method, backend=backend, **options), np.eye(2**glass.n_spins)[0], 0
    for time in options["time"]:
        expected = expected @ exact.propagator(glass, "metropolis-sweep", 1.6 if time <= 2 else 0.9, time - before)
        before = time
        yield p_value(state_numbers(found.snapshots.sel(time=time)), expected)


@pytest.mark.parametrize("glass", [UNEVEN, pytest.param(COMPLETE, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:sweeps are not ergodic")
def test_sweeps_follow_the_transition_matrix_and_a_wrong_kick_rate_does_not(glass, fast_backend, wrong_kicks):
    assert min(p_values_in_time(glass, fast_backend)) > LEAST_P
    wrong_kicks()
    assert min(p_values_in_time(glass, fast_backend)) < LEAST_P


@pytest.mark.parametrize(
    ("glass", "cluster_moves"),
    [
        pytest.param(UNEVEN, True, marks=pytest.mark.slow),
        pytest.param(RING, False, marks=pytest.mark.slow),
        pytest.param(COMPLETE, True, marks=pytest.mark.validation),
    ],
)
def test_tempering_has_boltzmanns_weights_and_a_wrong_kick_rate_has_not(
    glass, cluster_moves, fast_backend, wrong_kicks
):
    ladder = [0.6, 1.1, 2.5]

    def p_values():
        method = gw.Tempering(ladder, cluster_moves=cluster_moves, multispin=True)
        result = gw.simulate(
            glass, method, time=[300 if glass is RING else 60], runs=60_000, initial=1, seed=2, backend=fast_backend
        )
        states, weights = state_numbers(result.spins[:, 0]), [exact.boltzmann(glass, each) for each in ladder]
        yield from map(p_value, states, weights)
        size = len(weights[0])
        yield p_value(size * states[0] + states[1], np.outer(weights[0], weights[1]).ravel())
        yield p_value(size * states[1, ::2] + states[1, 1::2], np.outer(weights[1], weights[1]).ravel())

    assert min(p_values()) > LEAST_P
    wrong_kicks()
    assert min(p_values()) < LEAST_P


@pytest.mark.parametrize("temperature", [0.3, 1.1, 7, 1e3])
def test_the_tables_give_each_flip_its_chance(temperature):
    for odd, family in enumerate(kicks.kick_counts(temperature, Signs(1.0, 8, False), 1024)):
        missed = 1.0
        for level, counts in zip((4, 3, 2, 1), family, strict=True):
            chances = np.diff(counts.limits + 1.0, prepend=0) / 2**32
            missed *= chances @ (1 - 1 / 1024) ** (counts.least + np.arange(len(chances)))
            assert 1 - missed == pytest.approx(np.exp(-(4 * level - 2 * odd) / temperature), rel=1e-6, abs=2e-12)


def test_the_mean_over_a_word_fluctuates_as_its_error_says(fast_backend):
    """All replicas have one sample and one start, so that any shared noise would show."""
    options = {"time": [20], "runs": 256 * 200, "initial": 1, "keep_spins": False, "seed": 3, "backend": fast_backend}
    energy = gw.simulate(cube(4, dilution=0.1), sweeps(1.6), **options).energy_per_spin.values.ravel()
    for width in (8, 32, 256):
        means = energy.reshape(-1, width).mean(axis=1)
        scatter = (len(means) - 1) * width * means.var(ddof=1) / energy.var(ddof=1)
        assert LEAST_P < stats.chi2.sf(scatter, len(means) - 1) < 1 - LEAST_P


@pytest.mark.slow
def test_a_lattice_of_several_segments_ages_as_under_ordinary_sweeps(fast_backend):
    options = {
        "time": [1, 3, 10, 30],
        "runs": 256,
        "measure": gw.Autocorrelation([3]),
        "seed": 4,
        "backend": fast_backend,
    }
    packed, plain = (
        gw.simulate(cube(11), each, **options) for each in (sweeps(1.3), gw.Metropolis(1.3, order="sweep"))
    )
    for name, times in (("energy_per_spin", 0), ("flips", 0), ("autocorrelation", 2)):
        assert exact.deviation((packed[name] - plain[name]).squeeze()[:, times:], 0) < SIGMAS


def test_energies_flips_and_best_states_are_those_of_the_spins():
    glass, method = cube(4, 3, dilution=0.1), sweeps([0, gw.Ramp(3, 0.5, 20)])
    result = gw.simulate(glass, method, time=np.arange(31), runs=50, measure=gw.Snapshots(), seed=1, backend="cpu")
    energies, spins = glass.energy(result.snapshots) / 64, result.snapshots
    np.testing.assert_array_equal(result.energy_per_spin, energies)
    np.testing.assert_array_equal(result.magnetization, spins.mean("site"))
    np.testing.assert_array_equal(result.best_energy_per_spin, np.minimum.accumulate(energies.values, -1))
    np.testing.assert_array_equal(glass.energy(result.best_spins) / 64, result.best_energy_per_spin[..., -1])
    np.testing.assert_array_equal(result.mean_energy_per_spin[..., 1:], energies[..., :-1])
    np.testing.assert_array_equal(result.flips.diff("time"), (spins.diff("time") != 0).sum("site"))


def ladder_of(count, **options):
    return gw.Tempering(np.geomspace(0.7, 2.5, count), multispin=True, **options)


EVERYTHING = [gw.Moments(), gw.Overlap(), gw.SpatialCorrelation(), gw.Autocorrelation([4]), gw.InherentStates()]
JOBS = {
    "diluted": lambda: (cube(4, 9, dilution=0.1), ladder_of(5, cluster_moves=True), 2, [gw.Overlap(), gw.Snapshots()]),
    "schedules": lambda: (cube(4, 23), sweeps([0, 1e6, gw.GemanGeman(4), gw.Steps({0: 2, 7: 0.5})]), 4, EVERYTHING),
    "long ladder": lambda: (
        gw.edwards_anderson((5, 6), 2, couplings="bimodal", seed=1),
        ladder_of(70, cluster_moves=True),
        4,
        EVERYTHING,
    ),
    "wide ladder": lambda: (cube(3, 2), ladder_of(3), 37, gw.Overlap(all_pairs=True)),
    "four dimensions": lambda: (
        gw.edwards_anderson((3, 4, 4, 3), 3, couplings="bimodal", periodic=False, seed=1),
        sweeps(2),
        2,
        gw.Moments(),
    ),
    "ferromagnet": lambda: (
        gw.edwards_anderson((50, 45), couplings="ferro", seed=1),
        sweeps([0, 2.3]),
        3,
        gw.Observable("up", lambda s: s[..., 0]),
    ),
    "chain": lambda: (
        gw.edwards_anderson((20_000,), 2, couplings="bimodal", periodic=False, seed=1),
        ladder_of(2),
        1,
        gw.Moments(),
    ),
}


def run(name, time=(0, 3, 25, 40), samples=slice(None), **options):
    glass, method, runs, measure = JOBS[name]()
    return gw.simulate(glass[samples], method, time=time, runs=runs, measure=measure, seed=2, best_since=2, **options)


@pytest.mark.parametrize(
    "name", ["diluted", *(pytest.param(name, marks=slow_if(name == "schedules")) for name in list(JOBS)[1:])]
)
@pytest.mark.filterwarnings("ignore:sweeps are not ergodic")
def test_the_cpu_gives_the_references_bits(name):
    assert_same_bits(run(name, backend="cpu"), run(name, backend="numpy"))


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow_if(name == "long ladder")) for name in JOBS])
@pytest.mark.filterwarnings("ignore:sweeps are not ergodic")
def test_so_does_a_gpu(name, cuda):
    assert_same_bits(run(name, backend=cuda), run(name, backend="numpy"))


@pytest.mark.parametrize("name", ["diluted", pytest.param("schedules", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:.* past the run's end")
def test_no_packing_interrupt_extension_or_merge_changes_a_bit(name, monkeypatch, tmp_path):
    expected, advance, path = run(name, backend="cpu", threads=1), runner.Runner.advance, tmp_path / "job.ckpt"

    def interrupted(self, seconds, chores):
        advance(self, 0, chores)
        raise KeyboardInterrupt

    run(name, time=(0, 3), samples=slice(5), checkpoint=path, backend="numpy")
    with monkeypatch.context() as patch:
        patch.setattr(runner.Runner, "advance", interrupted)
        for backend, capacity in (("cpu", 20), ("numpy", 0), ("cpu", 60), ("cpu", 1000)):
            patch.setattr(CpuBackend, "capacity", lambda *_, capacity=capacity: capacity)
            with pytest.raises(KeyboardInterrupt):
                run(name, backend=backend, checkpoint=path, threads=1)
    assert len(np.unique((gw.partial_result().flips >= 0).sum("time"))) > 1  # so they are at unlike times
    assert_same_bits(run(name, checkpoint=path, backend="cpu", threads=3), expected)
    assert_same_bits(
        gw.merge([run(name, samples=part, backend="cpu") for part in (slice(2, None), slice(2))]), expected
    )


def test_a_sample_keeps_its_bits_beside_one_with_a_missing_bond():
    couplings = cube(3, 2).couplings.copy()
    couplings[1, 0] = 0
    alone, both = (
        gw.simulate(gw.SpinGlass(cube(3).edges, each), ladder_of(3), time=[20], seed=1, backend="numpy").spins[:, 0]
        for each in (couplings[:1], couplings)
    )
    np.testing.assert_array_equal(alone, both)


def fixture_job(time=(4, 40), **options):
    """The job of the committed files. Neither it nor they may change."""
    glass = gw.edwards_anderson((3, 4), 2, couplings="bimodal", dilution=0.2, seed=1)
    method = gw.Tempering([2, 0.8, 1.3], cluster_moves=True, multispin=True)
    return gw.simulate(
        glass, method, time=time, runs=4, measure=[gw.Moments(), gw.Overlap()], seed=2, backend="numpy", **options
    )


def test_its_files_open(tmp_path):
    shutil.copy(FIXTURES / "format3-multispin.ckpt", tmp_path / "job.ckpt")
    assert_same_bits(fixture_job(checkpoint=tmp_path / "job.ckpt"), gw.merge([FIXTURES / "format3-multispin.nc"]))


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: gw.Metropolis(1, order="sweep", field=gw.Steps({0: 0, 5: 0.1}), multispin=True), "a field"),
        (lambda: gw.Tempering([1, 2], field=[0, 1], multispin=True), "a field"),
        (lambda: gw.simulate(gw.edwards_anderson((4, 4)), sweeps(1), time=1), r"not all \+J, -J or 0"),
        (lambda: gw.simulate(gw.SpinGlass([(0, 1)], [[1], [2]]), sweeps(1), time=1), r"not all \+J, -J or 0"),
        (lambda: gw.simulate(cube(3, random_field=1), sweeps(1), time=1), "sites have fields"),
        (lambda: gw.simulate(gw.random_regular(8, 3, 2, couplings="bimodal"), sweeps(1), time=1), "graph of its own"),
        (lambda: gw.simulate(gw.sherrington_kirkpatrick(10, couplings="bimodal"), sweeps(1), time=1), "9 bonds"),
        (lambda: gw.simulate(cube(3), sweeps(1), time=1, measure=gw.Records()), "Records must follow"),
        (lambda: gw.simulate(cube(3), ladder_of(200), time=1, runs=6, measure=gw.Overlap(all_pairs=True)), "1024"),
    ],
)
def test_anything_else_is_refused_with_the_reason_and_the_way_out(call, reason):
    with pytest.raises(ValueError, match=f"multispin=True does not work here: .*{reason}.*ordinary method"):
        call()


def test_other_mistakes_are_named():
    with pytest.raises(ValueError, match="takes order='sweep'"):
        gw.Metropolis(1, multispin=True)
    with pytest.raises(ValueError, match="give time instead"):
        gw.simulate(cube(3), sweeps(1), flips_per_spin=1)
    with pytest.raises(ValueError, match="multispin=True sees only whole sweeps"):
        gw.simulate(cube(3), sweeps(1), time=1, measure=gw.Valleys())
    with pytest.warns(UserWarning, match=r"times 11\.6 are measured at the nearest"):
        gw.simulate(cube(4), sweeps(1), time=gw.lags([10], 2), backend="numpy")
    rare = gw.edwards_anderson((64, 64), 64, couplings=lambda u: np.where(u < 2e-5, 0.5, 1), seed=1)
    with pytest.raises(ValueError, match="a rare value"):
        gw.simulate(rare, sweeps(1), time=[0], backend="numpy")


def test_a_long_job_that_could_use_it_is_told_so_once(monkeypatch, caplog):
    monkeypatch.setattr("gpu_wtm._run.advice._MANY_ATTEMPTS", 16 * 64 * 2)
    monkeypatch.setattr("gpu_wtm._backends._said", set())
    ordinary, options = gw.Metropolis(1, order="sweep"), {"time": [2], "runs": 16, "backend": "numpy"}
    gw.simulate(cube(4), ordinary, **options | {"time": [1]})
    gw.simulate(cube(4), ordinary, measure=gw.Records(), **options)
    gw.simulate(gw.edwards_anderson((4, 4, 4)), ordinary, **options)
    for method in (sweeps(1), gw.Metropolis(1), gw.Metropolis(1, order="sweep", field=0.1)):
        gw.simulate(cube(4), method, **options)
    assert not caplog.text
    for method in (ordinary, gw.Tempering([1, 1.1])):
        gw.simulate(cube(4), method, **options)
    assert caplog.text.count("multispin=True") == 1


def test_the_command_takes_it_and_results_tell_it_from_ordinary_sweeps(command):
    line = "run -L 4 --couplings bimodal --samples 4 --method metropolis --time 5 --seed 1 --backend numpy"
    assert command(f"{line} --multispin --out packed.nc")[0] == command(f"{line} --order sweep --out plain.nc")[0] == 0
    packed, plain = xr.load_dataset("packed.nc"), xr.load_dataset("plain.nc")
    assert (packed.attrs["multispin"], "multispin" in plain.attrs) == ("True", False)
    assert packed.method_id != plain.method_id
    assert "--multispin is for --method metropolis or tempering" in command("run --multispin")[2]


@pytest.mark.slow
def test_the_search_uses_it_and_finds_the_ground_states(monkeypatch):
    used, tables = [], multispin.kick_tables
    monkeypatch.setattr(multispin, "kick_tables", lambda *each: used.append(1) or tables(*each))
    glass = gw.edwards_anderson((2, 2, 4), 6, couplings="bimodal", periodic=(False, False, True), seed=1)
    found = gw.ground_states(glass, seed=1, backend="cpu")
    np.testing.assert_array_equal(16 * found.energy_per_spin, [exact.energies(glass[each]).min() for each in range(6)])
    assert used
