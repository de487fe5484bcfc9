"""Long runs lose nothing."""

import gc
import multiprocessing
import os
import resource
import shutil
import signal
import sqlite3
import time
import weakref
from contextlib import closing, suppress

import long_job
import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from support import RULES, assert_same_bits, every_measurement, method_of, random_glass

import gpu_wtm as gw
from gpu_wtm._backends.cpu import CpuBackend
from gpu_wtm._base.files import read_result
from gpu_wtm._run import runner
from gpu_wtm._run.checkpoint import Checkpoint
from gpu_wtm._run.collector import Collector

GLASS = random_glass(20, 40, seed=1, samples=4)
# Children are forked, so that they are at work at once.
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
    pytest.mark.usefixtures("ctrl_c_is_heard"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.ckpt"


def run(glass=GLASS, method=None, **options):
    options = {
        "flips_per_spin": [5, 30],
        "runs": 2,
        "measure": every_measurement(30),
        "seed": 2,
        "backend": "cpu",
    } | options
    return gw.simulate(glass, method or gw.WTM(gw.GemanGeman(2)), **options)


def start(function, *arguments, **options):
    process = multiprocessing.get_context("fork").Process(target=function, args=arguments, kwargs=options)
    process.start()
    return process


@pytest.fixture
def interrupt_after(monkeypatch):
    """Makes launches as short as they can be, and sends Ctrl-C during one of them."""

    def arm(launches):
        report, remaining = Collector.report, iter(range(launches, -(10**9), -1))

        def counting(*arguments):
            if next(remaining) == 1:
                signal.raise_signal(signal.SIGINT)
            report(*arguments)

        def interrupted(*arguments, interrupt=Collector.interrupt):
            monkeypatch.setattr(runner, "LAUNCH_SECONDS", 0.2)
            interrupt(*arguments)

        monkeypatch.setattr(Collector, "interrupt", interrupted)
        monkeypatch.setattr(runner, "LAUNCH_SECONDS", 0)
        monkeypatch.setattr(Collector, "report", counting)

    return arm


@pytest.fixture
def flips_made(monkeypatch):
    """Counts what the cpu back end really computes."""
    made, advance = [], runner.Runner.advance

    def counting(self, *arguments):
        (progress,) = [session.batch.state["progress"] for session in self.sessions.values()]
        before = progress["flips"].sum()
        advance(self, *arguments)
        made.append(progress["flips"].sum() - before)

    monkeypatch.setattr(runner.Runner, "advance", counting)
    return made


@pytest.mark.parametrize(
    "rule", ["wtm", *(pytest.param(rule, marks=pytest.mark.validation) for rule in ("metropolis", "eo"))]
)
@pytest.mark.slow
def test_twenty_kills_change_no_bit(rule, path):
    """With a save after every launch, most of the time is spent writing."""
    expected = long_job.run(rule)
    random, during_writes, saved_flips = np.random.default_rng(3), 0, []
    for _ in range(20):
        process = start(long_job.run, rule, checkpoint=path, checkpoint_every=0)
        before = path.stat().st_mtime_ns if path.exists() else 0
        while process.is_alive() and (not path.exists() or path.stat().st_mtime_ns == before):
            time.sleep(0.001)
        time.sleep(random.uniform(0, 0.15))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        journal = path.with_name(f"{path.name}-journal")
        during_writes += journal.exists() and any(journal.read_bytes()[:28])
        shutil.copytree(path.parent, copy := path.parent.with_name(f"{path.parent.name}-copy"), dirs_exist_ok=True)
        with closing(sqlite3.connect(copy / path.name)) as db:
            if db.execute("SELECT 1 FROM sqlite_master").fetchone():
                saved_flips.append(
                    sum(int.from_bytes(row[0][:8], "little") for row in db.execute("SELECT data FROM replicas"))
                )
    assert during_writes
    assert saved_flips == sorted(saved_flips)
    assert 0 < saved_flips[-1] < expected.flips[..., -1].sum()
    assert_same_bits(long_job.run(rule, checkpoint=path), expected)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.quick("wtm", "metropolis", "metropolis-sweep", "eo")
def test_a_run_moves_between_back_ends_and_batch_sizes(rule, path, cuda, interrupt_after, monkeypatch):
    method = method_of(rule, gw.Steps({0: 2, 10: 1.5}), field=gw.Steps({0: 0, 20: 0.3}))
    expected = run(GLASS[:2], method)
    monkeypatch.setattr(CpuBackend, "capacity", lambda *_: 2)
    for backend, launches in (("cpu", 4), ("numpy", 9), (cuda, 2)):
        interrupt_after(launches)
        with pytest.raises(KeyboardInterrupt):
            run(GLASS[:2], method, backend=backend, checkpoint=path, threads=1)
    assert_same_bits(run(GLASS[:2], method, checkpoint=path), expected)


def test_more_samples_and_later_points_compute_only_what_is_new(path, flips_made):
    run(GLASS[1:3], checkpoint=path)
    flips_made.clear()
    extended = run(checkpoint=path, flips_per_spin=[5, 30, 50])
    assert sum(flips_made) == 20 * 2 * (4 * 50 - 2 * 30)
    flips_made.clear()
    assert_same_bits(run(checkpoint=path, flips_per_spin=[5, 30, 50]), extended)
    assert not flips_made
    assert_same_bits(extended, run(flips_per_spin=[5, 30, 50]))


def test_a_later_end_keeps_the_earlier_one_as_a_point(path):
    options = {"flips_per_spin": None, "measure": ()}
    run(checkpoint=path, time=5, **options)
    extended = run(checkpoint=path, time=10, **options)
    assert_same_bits(extended, run(time=[1, 1.6, 2.5, 4, 5, 6.3, 10], **options))
    assert_same_bits(run(checkpoint=path, time=10, **options), extended)


def test_recorded_seeds_are_used_when_none_are_given(path):
    first_glass, second_glass, used = (gw.edwards_anderson((3, 3), 2, periodic=False) for _ in range(3))
    first = run(first_glass, seed=None, checkpoint=path)
    assert_same_bits(run(second_glass, seed=None, checkpoint=path), first)
    np.testing.assert_array_equal(second_glass.couplings, first_glass.couplings)
    run(used)  # its samples now have results of their own, and must not change
    with pytest.raises(ValueError, match="disorder_seed is"):
        run(used, seed=None, checkpoint=path)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
def test_signals_save_the_checkpoint(number, status, path, flips_made, tmp_path):
    from gpu_wtm._cli import main

    line = f"run --size 4 --samples 2 --seed 1 --backend cpu --checkpoint {path} --flips-per-spin 10".split()
    main(line)
    process = start(lambda: os._exit(main([*line, "--flips-per-spin", "1e12", "--out", str(tmp_path / "run.nc")])))
    time.sleep(1.5)
    os.kill(process.pid, number)
    process.join(30)
    assert process.exitcode == status
    assert [each.name for each in tmp_path.iterdir()] == [path.name]
    with closing(sqlite3.connect(path)) as db:
        assert max(int.from_bytes(data[:8], "little") for (data,) in db.execute("SELECT data FROM replicas")) > 640


def test_an_interrupt_leaves_a_partial_result(interrupt_after):
    expected = run()
    interrupt_after(700)
    with pytest.raises(KeyboardInterrupt):
        run(threads=1)
    partial = gw.partial_result()
    reached = partial.flips >= 0
    assert partial.attrs["partial"] == 1
    assert 0 < reached[..., -1].sum() < 8
    np.testing.assert_array_equal(partial.energy_per_spin, expected.energy_per_spin.where(reached))
    np.testing.assert_array_equal(partial.energy_density, expected.energy_density.where(reached[..., -1].variable))
    with pytest.warns(UserWarning, match="this result is partial"), pytest.warns(UserWarning, match="is NaN where"):
        assert gw.average(partial.energy_per_spin)["mean"][-1].isnull()


def test_the_next_job_frees_the_memory_of_a_partial_result_which_stays_within_reach(interrupt_after, monkeypatch):
    collectors, whole_job = [], Collector.whole_job
    monkeypatch.setattr(
        Collector, "whole_job", lambda *each: collectors.append(weakref.ref(each[0])) or whole_job(*each)
    )
    interrupt_after(700)
    with suppress(KeyboardInterrupt):
        run(threads=1)
    partial = gw.partial_result()
    run()
    gc.collect()
    assert [collector() for collector in collectors] == [None, None]
    assert_same_bits(gw.partial_result(), partial)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_any_exception_saves_what_was_done(backend, path, monkeypatch, flips_made):
    report, launches = Collector.report, iter(range(30, -(10**9), -1))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError, match="the same job resumes from"):
        patch.setattr(runner, "LAUNCH_SECONDS", 0)
        patch.setattr(Collector, "report", lambda *arguments: 1 / next(launches) and report(*arguments))
        run(checkpoint=path, backend=backend, threads=1)
    flips_made.clear()
    resumed = run(checkpoint=path)
    assert 0 < sum(flips_made) < resumed.flips[..., -1].sum()
    assert_same_bits(resumed, run())


@pytest.mark.parametrize(
    ("complaint", "options"),
    [
        ("temperature is GemanGeman", {"method": gw.WTM(1)}),
        ("seed is 2 there and 3 here", {"seed": 3}),
        ("runs is 2", {"runs": 4}),
        ("measure is", {"measure": ()}),
        ("initial is random", {"initial": 1}),
        ("other points", {"flips_per_spin": [5, 20, 30]}),
        ("its graph differs", {"glass": random_glass(20, 40, seed=2)}),
        ("sample 0 has other couplings", {"glass": gw.SpinGlass(GLASS.edges, -GLASS.couplings, GLASS.fields)}),
    ],
)
def test_another_jobs_checkpoint_is_refused_and_left_alone(complaint, options, path):
    run(checkpoint=path)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match=complaint):
        run(checkpoint=path, **options)
    assert path.read_bytes() == saved


@pytest.mark.parametrize(
    ("complaint", "spoil"),
    [
        ("damaged", lambda data: data[: len(data) // 2]),
        ("damaged", lambda data: data[:-100] + bytes([data[-100] ^ 1]) + data[-99:]),
        ("damaged", lambda data: data.replace(b'"seed": 2', b'"seed": 3')),
        ("not a gpu_wtm checkpoint", lambda data: b"my notes\n" * 100),
        ("format 99, newer", lambda data: data[:60] + (99).to_bytes(4, "big") + data[64:]),
    ],
)
def test_an_unreadable_checkpoint_is_refused_and_left_alone(complaint, spoil, path):
    run(checkpoint=path)
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=complaint):
        run(checkpoint=path)
    assert path.read_bytes() == spoiled


def test_two_jobs_cannot_share_a_checkpoint(path, monkeypatch):
    save, refusals = Checkpoint.save, []

    def save_with_a_rival(*arguments):
        with pytest.raises(ValueError, match="in use by another job"):
            run(checkpoint=path)
        refusals.append(save(*arguments))

    expected = run()
    monkeypatch.setattr(Checkpoint, "save", save_with_a_rival)
    assert_same_bits(run(checkpoint=path), expected)
    assert refusals


def test_a_full_disk_keeps_what_was_saved(path, flips_made):
    def run_out_of_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 2000,) * 2)
        with pytest.raises(OSError, match="disk may be full"):
            run(checkpoint=path)
        assert (gw.partial_result().flips > 0).all()

    run(GLASS[:1], checkpoint=path)
    process = start(run_out_of_room)
    process.join()
    assert process.exitcode == 0
    flips_made.clear()
    resumed = run(checkpoint=path)
    assert sum(flips_made) == 3 * 2 * 20 * 30
    assert_same_bits(resumed, run())


def fixture_job(rule, **options):
    """The job of the committed files. Neither it nor they may change."""
    glass = gw.edwards_anderson((3, 6), 2, periodic=False, seed=1)
    measure = [gw.EnergyHistogram([-2, -1, -0.5, 0], 1), gw.Autocorrelation([2]), gw.Overlap(), gw.Records()]
    method = method_of(rule, [0.6, gw.GemanGeman(2)], field=0.1)
    return gw.simulate(glass, method, flips_per_spin=[4, 40], runs=2, measure=measure, **options)


@pytest.mark.parametrize("rule", ["wtm", "metropolis-sweep", "eo"])
@pytest.mark.parametrize("checkpoint_format", [1, 2, 3])
def test_files_of_every_format_open(rule, checkpoint_format, path, flips_made):
    stored = read_result(FIXTURES / f"format1-{rule}.nc")
    expected = read_result(FIXTURES / f"format2-{rule}.nc")
    xr.testing.assert_equal(expected[list(stored.data_vars)].reset_coords(drop=True), stored.reset_coords(drop=True))
    assert expected.attrs | {"format_version": 1, "version": "0.1.0"} == stored.attrs
    of_format_3 = read_result(FIXTURES / f"format3-{rule}.nc")
    assert_same_bits(gw.merge([expected]), expected := read_result(FIXTURES / f"format4-{rule}.nc"))
    assert_same_bits(gw.merge([of_format_3]), expected)
    xr.testing.assert_equal(expected.drop_vars(["shared_start", "field_since", "age_origin"]), of_format_3)
    shutil.copy(FIXTURES / f"format{checkpoint_format}-{rule}.ckpt", path)
    assert_same_bits(fixture_job(rule, checkpoint=path, backend="cpu"), expected)
    assert 0 < sum(flips_made) < expected.flips[..., -1].sum()
    assert_same_bits(fixture_job(rule, seed=2), expected)


def tempering_fixture_job(time=(4, 40), **options):
    """Likewise."""
    glass, method = gw.edwards_anderson((3, 4), 2, seed=1), gw.Tempering([2, 0.8, 1.3], field=0.1, cluster_moves=True)
    return gw.simulate(glass, method, time=time, runs=4, measure=[gw.Moments(), gw.Records()], **options)


@pytest.mark.filterwarnings("ignore:too few round trips")
def test_tempering_files_open(path):
    expected = gw.merge([FIXTURES / "format2-tempering.nc"])
    shutil.copy(FIXTURES / "format2-tempering.ckpt", path)
    assert_same_bits(tempering_fixture_job(checkpoint=path, backend="numpy"), expected)
    assert_same_bits(tempering_fixture_job(seed=2, backend="numpy"), expected)
