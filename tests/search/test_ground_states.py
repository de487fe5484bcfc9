import json
import shutil
import signal
import sqlite3
import warnings
import zlib
from contextlib import closing

import exact
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import FIXTURES
from scipy import sparse
from scipy.sparse import csgraph
from support import MODELS, assert_same_bits, random_glass, slow_if

import gpu_wtm as gw
from gpu_wtm._search import goal
from gpu_wtm._search.rounds import Rounds
from gpu_wtm._search.strategy import Search


def enumerated(glass):
    return [exact.energies(glass[number]).min() / glass.n_spins for number in range(len(glass))]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*MODELS, "unlike scales", "no bonds"])
@pytest.mark.quick("random field", "no bonds", "twisted", "unlike scales")
def test_it_equals_enumeration(name):
    some = random_glass(13, 30, seed=1, samples=40)
    scales = np.geomspace(1e-30, 1e30, 40)[:, None]
    glass = {
        **MODELS,
        "unlike scales": lambda _: gw.SpinGlass(some.edges, some.couplings * scales, some.fields * scales),
        "no bonds": lambda _: gw.SpinGlass([], [], some.fields * (np.arange(40)[:, None] > 0)),
    }[name](40)
    result = gw.ground_states(glass, seed=1)
    np.testing.assert_allclose(result.energy_per_spin, enumerated(glass), rtol=1e-12)
    np.testing.assert_allclose(glass.energy(result.spins) / glass.n_spins, result.energy_per_spin, rtol=1e-12)
    assert (result.hits == 3).all()


def assert_mean_energy(glass, mean, error):
    found = gw.average(gw.ground_states(glass, seed=1).energy_per_spin)
    assert abs(found["mean"] - mean) < exact.SIGMAS * np.hypot(found["error"], error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("glass", "mean", "error"),
    [
        (gw.sherrington_kirkpatrick(15, 1000, couplings="bimodal", seed=1), -0.6445, 0.0011),
        (gw.sherrington_kirkpatrick(63, 200, couplings="bimodal", seed=1), -0.7191, 0.0011),
        (gw.random_regular(64, 3, 200, couplings="bimodal", seed=1), -1.228, 0.002),
    ],
    ids=["SK 15", "SK 63", "regular"],
)
def test_mean_energies_are_those_pinned_by_eo_at_4ac865a(glass, mean, error):
    assert_mean_energy(glass, mean, error)


@pytest.mark.validation
def test_the_mean_energy_at_size_10_is_the_published_one():
    """That of the 2,500 best known ground states in the repository Laplaxe/MLMC_optimization."""
    assert_mean_energy(gw.edwards_anderson((10, 10, 10), 30, seed=1), -1.6977, 0.0005)


@pytest.mark.parametrize(
    ("size", "samples"), [pytest.param(*each, marks=slow_if(each[0] < 6)) for each in ((3, 110), (6, 300), (8, 120))]
)
def test_a_search_20_times_as_long_improves_under_1_percent_of_the_samples(size, samples):
    glass = gw.edwards_anderson((size,) * 3, samples, seed=size)
    result = gw.ground_states(glass, seed=1)
    longer = [
        gw.ground_states(glass[k], steps=20 * int(steps), seed=2).energy_per_spin
        for k, steps in enumerate(result.steps)
    ]
    assert (xr.concat(longer, "sample") < result.energy_per_spin - 1e-12).mean() < 0.01


@pytest.mark.filterwarnings("ignore:.*under 3 hits")
@pytest.mark.slow
def test_back_ends_threads_and_parts_change_no_bit(cuda):
    glass, options = gw.edwards_anderson((3, 3, 3), 3, random_field=0.5, seed=1), {"steps": 150, "seed": 2}
    expected = gw.ground_states(glass, backend="numpy", **options)
    assert_same_bits(gw.ground_states(glass, backend=cuda, **options), expected)
    assert_same_bits(
        gw.merge([gw.ground_states(part, threads=3, **options) for part in (glass[2], glass[:2])]), expected
    )


def fixture_job(samples=5, **options):
    """The job of the committed file. Neither may change."""
    return gw.ground_states(gw.edwards_anderson((5, 5, 5), samples, seed=1), **options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_a_partial_result_and_a_checkpoint_goes_on(number, tmp_path, monkeypatch, ctrl_c_is_heard):
    populations, path, calls = Rounds._populations, tmp_path / "job.ckpt", []

    def signalling(self, *arguments):
        calls.append(len(arguments[0]))
        if sum(calls) > 7:
            signal.raise_signal(number)
        return populations(self, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Rounds, "_populations", signalling)
        if number == signal.SIGINT:
            with pytest.warns(UserWarning, match="interrupted"):
                partial = fixture_job(seed=2, checkpoint=path)
        else:
            with pytest.raises(SystemExit, match="143"):
                fixture_job(seed=2, checkpoint=path)
            partial = gw.partial_result()
    with pytest.warns(UserWarning, match="the joined result is partial"):
        scan = gw.join([partial, gw.ground_states(gw.edwards_anderson((3, 3, 3), 5, seed=3), seed=1)], "size", [5, 3])
    with pytest.warns(UserWarning, match="this result is partial"):
        gw.average(scan.energy_per_spin)
    with warnings.catch_warnings(action="error"):
        gw.average(scan.energy_per_spin.sel(size=3))
    assert partial.attrs["partial"] == 1
    assert 0 < partial.hits.min() <= partial.hits.max() < 3
    with pytest.raises(ValueError, match="interrupted"):
        gw.merge([partial])
    assert_same_bits(fixture_job(7, checkpoint=path), fixture_job(7, seed=2))
    for call, message in (
        (lambda: fixture_job(checkpoint=path, steps=10), "budget is hits there"),
        (lambda: gw.simulate(gw.glass_of(partial), gw.WTM(1), time=1, checkpoint=path), "another job"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_files_of_format_2_open(tmp_path):
    shutil.copy(FIXTURES / "format2-ground-states.ckpt", tmp_path / "job.ckpt")
    expected = gw.merge([FIXTURES / "format2-ground-states.nc"])
    resumed = fixture_job(checkpoint=tmp_path / "job.ckpt")  # its further rounds need not take the same effort
    assert_same_bits(resumed.drop_vars("steps"), expected.drop_vars("steps"))
    assert gw.glass_of(FIXTURES / "format2-ground-states.nc").n_samples == 5


def test_a_checkpoint_names_its_search_and_that_of_a_newer_one_is_refused(tmp_path):
    shutil.copy(FIXTURES / "format3-ground-states.ckpt", path := tmp_path / "job.ckpt")
    with closing(sqlite3.connect(path)) as db, db:
        header = json.loads(*db.execute("SELECT header FROM job").fetchone())
        assert header["search"] == 1
    expected = xr.load_dataset(FIXTURES / "format2-ground-states.nc").energy_per_spin
    np.testing.assert_array_equal(fixture_job(checkpoint=path).energy_per_spin, expected)
    with closing(sqlite3.connect(path)) as db, db:
        text = json.dumps(header | {"search": 99})
        db.execute("UPDATE job SET header = ?, crc = ?", (text, zlib.crc32(text.encode())))
    with pytest.raises(ValueError, match="from a newer search"):
        fixture_job(checkpoint=path)


@pytest.mark.slow
def test_seconds_are_shared_and_what_is_doubtful_is_named(monkeypatch):
    glass = MODELS["SK"](50)
    result = gw.ground_states(glass, seconds=1)
    np.testing.assert_allclose(result.energy_per_spin, enumerated(glass))
    with pytest.warns(UserWarning, match="too short for"):
        hurried = gw.ground_states(MODELS["SK"](3000), seconds=1e-9)
    assert hurried.attrs["partial"] == 1
    assert (hurried.energy_per_spin.isnull() == (hurried.hits == 0)).all()
    monkeypatch.setattr(goal, "CAP", 1)
    monkeypatch.setattr(goal, "first_effort", lambda _: 1)
    with pytest.warns(UserWarning, match=r"2 of 2 samples \(3, 4\) have under 3 hits"):
        gw.ground_states(glass[3:5])


def test_a_periodic_and_an_antiperiodic_lattice_are_paired(tmp_path):
    """A domain wall across a ferromagnet breaks L bonds."""

    def scan(**options):
        glasses = [gw.edwards_anderson((L, L), L, couplings="ferro", periodic=(True, False), **options) for L in (3, 5)]
        return gw.join([gw.ground_states(glass) for glass in glasses], "size", [3, 5])

    scan(antiperiodic=0).to_netcdf(tmp_path / "r.nc")
    twisted = xr.load_dataset(tmp_path / "r.nc")
    np.testing.assert_allclose(gw.paired_difference(twisted, scan())["mean"], [2 / 3, 2 / 5])
    assert len(gw.plot.summary(twisted).axes) == 3
    with pytest.raises(ValueError, match="not on the same glass"):
        gw.paired_difference(twisted, scan(dilution=0.5))
    with pytest.raises(ValueError, match="not ground states"):
        gw.specific_heat(twisted)


@pytest.mark.slow
def test_the_command(command):
    line = "ground-states --model regular -N 12 --couplings laplace --seed 1"
    status, output, _ = command(f"{line} --samples 0:4 --out a.nc --plot --checkpoint a.ckpt")
    assert status == 0
    assert "3-regular" in output
    found = json.loads(command(f"{line} --samples 4:6 --out b.nc --json")[1])
    assert command("merge a.nc b.nc --out all.csv")[0] == command("plot b.nc")[0] == 0
    table = pd.read_csv("all.csv")
    assert table["sample"].tolist() == list(range(6))
    np.testing.assert_allclose(table["energy_per_spin"][4:], found["energy_per_spin"])
    lattice = "-L 3x4 --open-axes 1 --antiperiodic 0 --dilution 0.1 --random-field 0.5 --samples 2"
    assert command(f"ground-states {lattice} --out c.nc")[0] == 0
    continued = json.loads(command("run --initial c.nc -T 0 --time 0,1 --json")[1])
    np.testing.assert_allclose(continued["energy_per_spin"]["mean"], xr.load_dataset("c.nc").energy_per_spin.mean())
    for wrong, message in (
        ("--model sk", "number of spins"),
        ("--model sk -N 5 --dilution 0.1", "is for --model ea"),
        ("--model regular -N 5", "must be even"),
        ("--couplings t", "t:DF"),
        ("--couplings gauss", "not 'gauss'"),
        ("--steps 1e300", "past the limit"),
    ):
        status, _, errors = command(f"ground-states {wrong}")
        assert status == 1
        assert message in errors


def minimum_cut(glass):
    """The exact energy per spin of a ferromagnet in fields, to 1e-6: a source pulls up, and a sink down."""
    (couplings,), (fields,), (one, other), n = glass.couplings, glass.fields, glass.edges.T, glass.n_spins
    scale, sites = 2**30 / np.abs(fields).sum(), np.arange(n)
    ends = np.r_[one, other, np.where(fields > 0, n, sites)], np.r_[other, one, np.where(fields > 0, sites, n + 1)]
    capacities = np.rint(scale * np.r_[couplings, couplings, np.abs(fields)]).astype(np.int32)
    network = sparse.csr_array((capacities, tuple(each.astype(np.int32) for each in ends)), (n + 2, n + 2))
    return (2 * csgraph.maximum_flow(network, n, n + 1).flow_value / scale - couplings.sum() - np.abs(fields).sum()) / n


@pytest.mark.filterwarnings("ignore:.*under 3 hits")
@pytest.mark.parametrize(
    ("size", "samples", "steps"),
    [
        pytest.param(6, 100, 120_000, marks=pytest.mark.slow),
        pytest.param(8, 100, 1_200_000, marks=pytest.mark.validation),  # three hits take 3 × 248,320 steps
        pytest.param(8, 100, None, marks=pytest.mark.validation),
    ],
)
def test_random_field_ferromagnets_without_a_warning_have_the_energy_of_the_minimum_cut(size, samples, steps):
    glass = gw.edwards_anderson((size,) * 3, samples, couplings="ferro", random_field=2.27, seed=2)
    result = gw.ground_states(glass, steps=steps, seed=3)
    errors = (result.energy_per_spin - [minimum_cut(glass[k]) for k in range(samples)])[result.hits >= 3]
    assert len(errors) > samples // 2
    assert (abs(errors) > 2e-6).mean() < 0.01


def test_short_rounds_that_agree_on_a_wrong_state_score_no_hits():
    glass = gw.edwards_anderson((8, 8, 8), 60, couplings="ferro", random_field=2.27, seed=2)[30:40]
    with pytest.warns(UserWarning, match="10 of 10 samples.*only from a round of [0-9,]+ steps"):
        assert (gw.ground_states(glass, steps=20_000, seed=3).hits == 1).all()


@pytest.mark.filterwarnings("ignore:.*under 3 hits")
@pytest.mark.validation
@pytest.mark.parametrize(
    ("size", "samples", "budget"),
    [(6, 300, {"steps": 120_000}), (6, 300, {"seconds": 20}), (8, 120, {"steps": 1_200_000})],
)
def test_under_a_budget_under_1_percent_of_the_samples_without_a_warning_are_wrong(size, samples, budget):
    glass = gw.edwards_anderson((size,) * 3, samples, seed=size)
    result = gw.ground_states(glass, seed=1, **budget)
    longer = gw.ground_states(glass, steps=10 * int(result.steps.mean()), seed=2)
    is_sure = result.hits >= 3
    assert is_sure.any()
    assert (longer.energy_per_spin < result.energy_per_spin - 1e-12)[is_sure].mean() < 0.01


def test_the_hits_that_an_earlier_search_counted_under_a_budget_are_counted_again(tmp_path, monkeypatch):
    glass, options = gw.edwards_anderson((4, 4, 4), 3, seed=1), {"steps": 100_000, "checkpoint": tmp_path / "a.ckpt"}
    with monkeypatch.context() as patch:
        packed = Search.packed
        patch.setattr(Search, "packed", lambda self: packed(self).replace(b', "number": 2', b""))
        first = gw.ground_states(glass, seed=1, **options)
    with pytest.warns(UserWarning, match="3 of 3 samples"):
        again = gw.ground_states(glass, **options)
    assert (first.hits >= 3).all()
    assert again.spins.equals(first.spins)
