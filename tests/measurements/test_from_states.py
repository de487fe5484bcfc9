"""Valleys, C4, inherent states and observables against what a snapshot after every flip gives."""

import itertools
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from support import assert_same_bits, method_of, random_glass

import gpu_wtm as gw
from gpu_wtm._backends.card import Card
from gpu_wtm._backends.tasks import OnCard, OnHost
from gpu_wtm._measurements import ALL_PROBED
from gpu_wtm._model.tasks import ByReference

LISTED = ("entry_time", "barrier", "energy_per_spin", "bottom_time", "distance")


def valleys_of(energies, times, states):
    """The definition of cond-mat/0302575: a string of E for energy records and B for barrier records."""
    lowest, highest, records = energies[0], 0, [("E", 0, 0)]
    for flip, energy in enumerate(energies):
        if energy < lowest:
            lowest = energy
            records.append(("E", flip, 0))
        elif energy - lowest > highest:
            highest = energy - lowest
            records.append(("B", flip, highest))
    valleys, entry, previous = [], (0, 0), np.nan * states[0]
    for kind, series in itertools.groupby(records, key=lambda record: record[0]):
        *_, (_, flip, height) = series
        if kind == "B":
            entry = times[flip], height
        else:
            valleys.append(
                (*entry, energies[flip] / states.shape[1], times[flip], abs(states[flip] - previous).mean() / 2)
            )
            previous = states[flip]
    return np.array(valleys)


def descended(glass, spins, field):
    """One sample's energy per spin, one flip at a time."""
    matrix, spins = np.zeros((glass.n_spins,) * 2), spins.astype(float)
    matrix[tuple(glass.edges.reshape(-1, 2).T)] = glass.couplings[0]
    matrix, fields = matrix + matrix.T, glass.fields[0] + field
    while (costs := spins * (matrix @ spins + fields)).min() < 0:
        spins[costs.argmin()] *= -1
    return -(spins @ matrix @ spins / 2 + fields @ spins) / glass.n_spins


@pytest.mark.parametrize("couplings", ["gaussian", "bimodal"])
@pytest.mark.parametrize(
    "rule",
    ["wtm", *(pytest.param(rule, marks=pytest.mark.slow) for rule in ("metropolis", "metropolis-sweep"))]
    + [pytest.param(rule, marks=pytest.mark.slow) for rule in ("wtm-symmetric", "wtm-heat-bath", "eo")],
)
@pytest.mark.quick("numpy-wtm-bimodal", "cpu-wtm-gaussian", "cpu-wtm-bimodal")
def test_valleys_are_those_of_the_full_trajectory(rule, couplings, backend):
    glass, method = gw.edwards_anderson((4, 4, 4), 3, couplings=couplings, seed=1), method_of(rule, 1.1)
    options = {"runs": 2, "seed": 2}
    every = gw.simulate(glass, method, flips_per_spin=np.arange(641) / 64, measure=gw.Snapshots(), **options)
    result = gw.simulate(glass, method, flips_per_spin=[10], measure=gw.Valleys(), backend=backend, **options)
    xr.testing.assert_equal(result.spins, every.spins)
    for where in ({"sample": sample, "run": run} for sample in range(3) for run in range(2)):
        own, found = every.isel(where), result.isel(where)
        expected = valleys_of(own.energy_per_spin.values * 64, own.elapsed.values, own.snapshots.values)
        padding = np.full((result.sizes["valley"] - len(expected), 5), np.nan)
        table = np.column_stack([found[f"valley_{name}"] for name in LISTED])
        np.testing.assert_array_equal(table, np.vstack([expected, padding]))
        assert found.n_valleys == len(expected)
    assert result.n_valleys.max() > max(result.n_valleys.min(), 2)  # so the runs have some, and unlike numbers


@pytest.mark.parametrize("rule", ["wtm", "metropolis", "eo"])
@pytest.mark.quick("numpy-wtm", "cpu-wtm")
def test_barrier_records_are_those_of_the_full_trajectory(rule, backend, tmp_path):
    glass, method = gw.edwards_anderson((4, 4, 4), 3, seed=1), method_of(rule, 1.1)
    every = gw.simulate(glass, method, flips_per_spin=np.arange(641) / 64, seed=2).squeeze("run")
    options = {"measure": gw.Barriers(), "seed": 2, "backend": backend, "checkpoint": tmp_path / "job.ckpt"}
    gw.simulate(glass, method, flips_per_spin=[3], **options)
    result = gw.simulate(glass, method, flips_per_spin=[3, 10], **options).squeeze("run")
    for sample, energy in enumerate(every.energy_per_spin.values * 64):
        highest = np.maximum.accumulate(energy - np.minimum.accumulate(energy))
        records, found = (
            1 + np.flatnonzero(np.diff(highest) > 1e-9),
            result.isel(sample=sample).dropna("barrier_record"),
        )
        assert found.n_barriers == len(records) > 1
        np.testing.assert_allclose(found.barrier_height, highest[records])
        np.testing.assert_array_equal(found.barrier_time, every.elapsed[sample, records])
    np.testing.assert_allclose(gw.quake_count(result, [0], of="barriers")["mean"], 0)


def test_valleys_outgrow_their_room_restart_and_survive_a_checkpoint(backend, monkeypatch, tmp_path):
    def run(time, **options):
        glass = gw.edwards_anderson((4, 4, 4), 2, seed=3)
        return gw.simulate(glass, gw.WTM(0.9), time=time, measure=gw.Valleys(), runs=2, seed=4, **options)

    expected, restarted, needs = run([1, 30]), run([1, 30], best_since=1), gw.Valleys._needs
    first = restarted.isel(valley=0)
    assert (first.valley_energy_per_spin <= expected.energy_per_spin.sel(time=1)).all()
    assert (first.valley_bottom_time >= 1).all()
    assert (restarted.n_valleys < expected.n_valleys).any()

    def with_little_room(*arguments):
        *fixed, valleys = needs(*arguments).state
        return replace(needs(*arguments), state=(*fixed, replace(valleys, shape=(2,))))

    monkeypatch.setattr(gw.Valleys, "_needs", with_little_room)
    monkeypatch.setattr("gpu_wtm._job.state.LIST_MARGIN", 1)
    run([1], checkpoint=tmp_path / "job.ckpt", backend=backend)
    assert_same_bits(run([1, 30], checkpoint=tmp_path / "job.ckpt", backend=backend), expected)
    assert_same_bits(run([1, 30], best_since=1, backend=backend), restarted)
    assert expected.n_valleys.max() > 4


GLASSES = {
    "Gaussian": gw.edwards_anderson((4, 4, 4), 2, seed=1),
    "±J": gw.edwards_anderson((6, 7), 2, couplings="bimodal", seed=1),
    "regular": gw.random_regular(40, 4, 2, couplings="bimodal", seed=1),
    "SK": gw.sherrington_kirkpatrick(20, 2, seed=1),
    "with fields": random_glass(30, 70, seed=1, samples=2),
    "with ties": random_glass(30, 70, seed=1, samples=2, integer=True),
}


@pytest.fixture
def measured_by(backend, monkeypatch):
    """The back end measures, and NumPy makes the states, so that no other kernel need be compiled."""
    if backend != "numpy":
        runner = OnCard(Card(0), 2, pytest.fail) if backend == "cuda" else OnHost(2)
        monkeypatch.setattr("gpu_wtm._backends.task_runner", lambda *_: runner)
        monkeypatch.setattr("gpu_wtm._backends.tasks._STEPS_A_CALL", 100)


@pytest.mark.parametrize("name", GLASSES)
def test_inherent_states_are_those_of_steepest_descent_in_the_field_of_the_moment(name, measured_by):
    method = gw.WTM(2, field=[0, gw.Steps({0: 0.5, 1: -1})])
    options = {"time": [0, 1, 2], "runs": 3, "seed": 1, "backend": "numpy"}
    result = gw.simulate(GLASSES[name], method, measure=[gw.InherentStates(), gw.Snapshots()], **options)
    for where in itertools.product(range(2), range(2), range(3), range(3)):
        glass, field = GLASSES[name][where[1] : where[1] + 1], result.field_now.values[where[0], where[3]]
        expected = descended(glass, result.snapshots.values[where], field)
        assert result.inherent_energy_per_spin.values[where] == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("all_pairs", [False, True])
@pytest.mark.parametrize(
    ("shape", "periodic"),
    [
        ((4, 4, 4), True),
        ((9, 8, 10), True),
        ((5, 1, 6), False),
        ((7, 6), (True, False)),
        ((300,), True),
        ((2, 2), False),
    ],
)
def test_c4_and_overlaps_are_those_of_the_snapshots(shape, periodic, all_pairs, measured_by):
    glass = gw.edwards_anderson(shape, 2, periodic=periodic, seed=1)
    measure = [gw.SpatialCorrelation(all_pairs=all_pairs), gw.Overlap(all_pairs=all_pairs), gw.Snapshots()]
    options = {"time": [0, 0.2], "runs": 4 + all_pairs, "measure": measure, "seed": 1, "backend": "numpy"}
    result = gw.simulate(glass, gw.Metropolis([1, 2]), **options)
    first, second = (result.first_run.values, result.second_run.values) if all_pairs else ([0, 2], [1, 3])
    assert len({*zip(first, second, strict=True)}) == (10 if all_pairs else 2)
    q = result.snapshots.values[:, :, first] * result.snapshots.values[:, :, second]
    np.testing.assert_array_equal(result.overlap, q.mean(axis=-1))
    np.testing.assert_array_equal(result.link_overlap, q[..., glass.edges].prod(axis=-1).mean(axis=-1))

    def along(axis, r):
        lattice = np.moveaxis(q.reshape(*q.shape[:4], *shape), 4 + axis, -1)
        products = lattice * np.roll(lattice, -r, axis=-1)
        exist = shape[axis] - r * (not np.broadcast_to(periodic, len(shape))[axis])
        return products[..., :exist].reshape(*q.shape[:4], -1).mean(axis=-1)

    axes = [axis for axis, side in enumerate(shape) if side > 1]
    distances = range(min(shape[axis] for axis in axes) // 2 + 1)
    expected = np.stack([np.mean([along(axis, r) for axis in axes], axis=0) for r in distances], axis=-1)
    assert result.c4.dims == ("temperature", "sample", "pair", "time", "distance")
    np.testing.assert_allclose(result.c4, expected, atol=1e-15)


def test_states_of_many_sites_or_of_their_own_graphs_are_measured_alike(measured_by, monkeypatch):
    def run(glass, *measure):
        measure = [gw.InherentStates(), gw.Overlap(), *measure]
        return gw.simulate(glass, gw.Metropolis(1), time=[0], runs=2, measure=measure, seed=1, backend="numpy")

    jobs = [
        (gw.edwards_anderson((35, 33), couplings="bimodal", seed=1), gw.SpatialCorrelation()),
        (GLASSES["regular"],),
    ]
    found = [run(*job) for job in jobs]
    monkeypatch.setattr("gpu_wtm._backends.task_runner", lambda *_: ByReference())
    for result, job in zip(found, jobs, strict=True):
        assert_same_bits(result, run(*job))


@pytest.mark.filterwarnings("ignore:too few round trips")
def test_under_tempering_each_pair_keeps_its_temperature():
    measure = [gw.Overlap(all_pairs=True), gw.Snapshots(), gw.InherentStates()]
    result = gw.simulate(GLASSES["±J"], gw.Tempering([2, 1.5, 1.8]), time=[2], runs=5, measure=measure, backend="numpy")
    one, other = (result.snapshots.sel(run=result[name]).drop_vars("run") for name in ("first_run", "second_run"))
    np.testing.assert_array_equal(result.overlap, (one * other).mean("site"))
    assert (result.inherent_energy_per_spin <= result.energy_per_spin).all()


def aging_job(time=(2, 5, 9), samples=slice(3), **options):
    glass = gw.edwards_anderson((4, 4, 4), 3, seed=1)[samples]
    stagger = np.resize([1, -1], 64).astype(np.int8)
    measure = [
        *(gw.Valleys(), gw.InherentStates(), gw.SpatialCorrelation(all_pairs=True)),
        gw.Observable("staggered", lambda spins: 3 * spins @ stagger),
        gw.Observable("is_up", lambda spins: spins[..., 0] > 0),
    ]
    method = gw.WTM(0.9, field=[gw.Sine(0.1, 400, 3), gw.Steps({0: 0, 3: 0.1})])
    return gw.simulate(glass, method, time=time, runs=3, measure=measure, common_noise=True, seed=2, **options)


def test_files_of_an_aging_job_open_and_finish_on_every_back_end(backend, tmp_path):
    expected = gw.merge([FIXTURES / "format2-aging.nc"])
    shutil.copy(FIXTURES / "format2-aging.ckpt", tmp_path / "job.ckpt")
    assert_same_bits(aging_job(checkpoint=tmp_path / "job.ckpt", backend=backend), expected)
    assert_same_bits(gw.merge([aging_job(samples=part, backend=backend) for part in (slice(1), slice(1, 3))]), expected)


def test_an_observable_is_its_function_of_the_snapshots_and_keeps_none():
    result = aging_job(backend="numpy").isel(time=-1)
    np.testing.assert_array_equal(result.staggered, 3 * result.spins.astype(int).values @ np.resize([1, -1], 64))
    np.testing.assert_array_equal(result.is_up, result.spins[..., 0] > 0)
    assert "snapshots" not in result


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda spins: 1 / 0, "raised ZeroDivisionError"),
        (lambda spins: spins, "one number for each state"),
        (lambda spins: spins.mean(), "one number for each state"),
        (lambda spins: spins[0] * spins[1], "one number for each state"),
        (lambda spins: None, "real numbers"),
        (lambda spins: spins[:, 0] * 1j, "real numbers"),
    ],
)
def test_a_wrong_function_is_found_before_the_work(function, complaint, tmp_path):
    glass, times = gw.edwards_anderson((4, 4)), np.geomspace(1e14, 1e15, 16)  # as many points as sites
    with pytest.raises(ValueError, match=f"'mine'.*{complaint}"):
        gw.simulate(glass, gw.WTM(2), time=times, measure=gw.Observable("mine", function), checkpoint=tmp_path / "a")
    assert not list(tmp_path.iterdir())


def test_a_function_that_fails_late_costs_only_its_own_values():
    def fussy(spins):
        assert spins.min() < 0
        return spins.mean(axis=-1)

    start, options = np.array([[1], [-1]]), {"time": [0], "runs": 2, "backend": "numpy"}
    with pytest.warns(UserWarning, match="(?s)AssertionError.*NaN"):
        result = gw.simulate(GLASSES["±J"], gw.WTM(1), initial=start, measure=gw.Observable("m", fussy), **options)
    np.testing.assert_array_equal(result.m[0, :, 0], [np.nan, -1])


@pytest.mark.filterwarnings("ignore:too few round trips")
def test_no_observable_can_take_a_name_of_the_result():
    glass, options = GLASSES["Gaussian"], {"runs": 4, "backend": "numpy"}
    most = [*ALL_PROBED, gw.Overlap(all_pairs=True), gw.SpatialCorrelation(all_pairs=True), gw.InherentStates()]
    results = [
        gw.simulate(
            glass, gw.EO([1]), flips_per_spin=0.1, measure=[gw.Snapshots(), gw.Autocorrelation([0])], **options
        ),
        gw.simulate(
            glass, gw.WTM([gw.Ramp(1, 2, 3)], field=[gw.Sine(1, 9)]), flips_per_spin=0.1, measure=most, **options
        ),
        gw.simulate(glass, gw.Tempering([2, 2.1]), time=1, measure=gw.Moments(), **options),
    ]
    names = {name for result in results for name in (*result.variables, *result.dims)}
    for name in names:
        with pytest.raises(ValueError, match="a meaning of its own"):
            gw.Observable(name, len)


def film_job(time=(2, 12), **options):
    """The job of the committed files. Neither it nor they may change."""
    glass, measure = gw.edwards_anderson((3, 6), 2, seed=1), [gw.Barriers(), gw.SpatialCorrelation()]
    return gw.simulate(glass, gw.WTM(1.2), time=time, runs=2, measure=measure, seed=2, backend="numpy", **options)


def test_files_with_barriers_and_of_a_film_open(tmp_path):
    shutil.copy(FIXTURES / "format3-film.ckpt", tmp_path / "job.ckpt")
    assert_same_bits(film_job(checkpoint=tmp_path / "job.ckpt"), gw.merge([FIXTURES / "format3-film.nc"]))
