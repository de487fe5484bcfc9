"""Dask, on a real cluster of processes on the loopback address."""

import os
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import time
import warnings
from contextlib import closing
from functools import partial

import long_job
import numpy as np
import pytest
from cuda_emulator.driver import Gpu
from support import assert_same_bits, every_measurement, random_glass

import gpu_wtm as gw
from gpu_wtm._backends import cuda
from gpu_wtm._base.resources import available_bytes
from gpu_wtm._run import cluster as dask_runner
from gpu_wtm._run.cluster_job import JobOnCluster
from gpu_wtm._run.collector import Collector
from gpu_wtm._search.ensemble import EnsembleSearch

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["memory_limit"] = "2GB"
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def expected():
    return long_job.run("wtm")


@pytest.mark.slow
def test_workers_make_their_own_samples_and_choose_their_back_end(client):
    glass = gw.edwards_anderson((4, 4, 4), 30, seed=1)[5:]
    initial = gw.simulate(glass, gw.WTM(1), time=[1]).spins
    options = {"time": 30, "runs": 3, "initial": initial, "seed": 2}
    remote = gw.simulate(glass, gw.WTM([0.5, 1]), client=client, **options)
    assert remote.attrs["backend"] in ("cpu", "cuda")
    assert_same_bits(remote, gw.simulate(glass, gw.WTM([0.5, 1]), **options))


@pytest.mark.filterwarnings("ignore::gpu_wtm.ThermalWarning")
@pytest.mark.slow
def test_ladders_stay_whole_on_the_workers(client):
    arguments = gw.edwards_anderson((4, 3, 4), 5, seed=1), gw.Tempering([0.7, 1, 1.4], cluster_moves=True)
    options = {"time": 300, "runs": 6, "measure": gw.Moments(), "seed": 2}
    assert_same_bits(gw.simulate(*arguments, client=client, **options), gw.simulate(*arguments, **options))


@pytest.mark.parametrize(
    "glass",
    [random_glass(30, 70, seed=1, samples=12)[2:], gw.random_regular(30, 3, 9, couplings=lambda u: u - 0.4, seed=1)],
)
@pytest.mark.slow
def test_ground_states_are_the_same_on_the_workers(glass, client, tmp_path):
    expected = gw.ground_states(glass, seed=2)
    assert_same_bits(gw.ground_states(glass, seed=2, client=client, checkpoint=tmp_path / "job.ckpt"), expected)
    with warnings.catch_warnings(action="ignore"):  # how many hits there are depends on the machine
        assert (gw.ground_states(glass, seconds=1, client=client).hits > 0).any()


def test_a_workers_batches_fit_its_own_limit_of_memory(client):
    worker, info = next(iter(client.scheduler_info()["workers"].items()))
    assert (
        0 < client.submit(available_bytes, workers=[worker], pure=False).result() < 0.6 * info["memory_limit"] < 2**31
    )


def test_an_observable_stays_with_the_client(client):
    lock = threading.Lock()  # cannot be pickled

    def first(spins):
        with lock:
            return spins[..., 0]

    options = {"time": [1], "runs": 3, "seed": 1, "backend": "numpy", "common_noise": True}
    measure = [gw.Observable("corner", first), gw.Valleys(), gw.SpatialCorrelation(all_pairs=True)]
    job = partial(gw.simulate, gw.edwards_anderson((3, 3), 4, seed=1), gw.WTM([1, 2]), measure=measure, **options)
    assert_same_bits(job(client=client), job())


@pytest.mark.slow
def test_a_killed_worker_changes_no_bit(client, expected, monkeypatch):
    victims, report = list(client.run(os.getpid).values())[:1], Collector.report

    def report_and_kill(*arguments):
        if victims and arguments[1] > 0:
            os.kill(victims.pop(), signal.SIGKILL)
        report(*arguments)

    monkeypatch.setattr(dask_runner, "ORDER_SECONDS", 0.05)
    monkeypatch.setattr(Collector, "report", report_and_kill)
    assert_same_bits(long_job.run("wtm", client=client), expected)
    assert not victims


@pytest.mark.slow
def test_a_killed_client_resumes(client, expected, tmp_path):
    path = tmp_path / "job.ckpt"
    process = subprocess.Popen([sys.executable, long_job.__file__, "wtm", path, client.scheduler.address])
    while process.poll() is None and not (path.exists() and path.stat().st_size > 30_000):
        time.sleep(0.005)
    time.sleep(0.2)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT count(*) FROM replicas").fetchone()[0]
    assert_same_bits(long_job.run("wtm", client=client, checkpoint=path), expected)


@pytest.mark.slow
def test_a_back_end_that_workers_lack_is_an_error(client):
    if client.submit(os.path.exists, "/dev/nvidiactl").result():
        pytest.skip("these workers have a GPU")
    with pytest.raises(ValueError, match="cuda back end cannot run"):
        long_job.run("wtm", client=client, backend="cuda")


def test_the_command_takes_a_schedulers_address(client, command):
    line = "run --size 4 --samples 6 --flips-per-spin 10 --seed 1"
    assert command(f"{line} --json --scheduler {client.scheduler.address}")[:2] == command(f"{line} --json")[:2]


@pytest.mark.slow
def test_states_stay_on_the_workers_and_out_of_the_graph(client, tmp_path, monkeypatch):
    sent, received, submit, take_in = [], [], client.submit, JobOnCluster._take_in

    def measuring(function, *arguments, **options):
        sent.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return submit(function, *arguments, **options)

    def counting(self, worker, reply):
        report = reply.report
        received.append(sum(map(len, [*report.finished, *report.handed_back, *(report.held or ())])))
        take_in(self, worker, reply)

    glass, path = gw.edwards_anderson((16, 16, 16), 2, seed=1), tmp_path / "job.ckpt"
    options = {"initial": np.ones((2, 1, 4096)), "seed": 2, "runs": 4, "backend": "cpu"}
    gw.simulate(glass, gw.WTM(1), flips_per_spin=[1], checkpoint=path, **options)
    monkeypatch.setattr(dask_runner, "ORDER_SECONDS", 0.01)
    monkeypatch.setattr(JobOnCluster, "_take_in", counting)
    monkeypatch.setattr(client, "submit", measuring)
    result = gw.simulate(glass, gw.WTM(1), flips_per_spin=[1, 150], checkpoint=path, client=client, **options)
    assert_same_bits(result, gw.simulate(glass, gw.WTM(1), flips_per_spin=[1, 150], **options))
    assert len(sent) > 20
    assert max(sent) <= 2**16
    assert 8 <= sum(received) <= 10


def test_an_interrupt_fetches_the_states_from_the_workers(client, ctrl_c_is_heard):
    threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        gw.simulate(gw.edwards_anderson((4, 4, 4), 2, seed=1), gw.WTM(1), time=[1, 1e12], client=client)
    assert (gw.partial_result().flips[..., 0] > 0).all()


def test_a_worker_of_another_release_is_refused_at_the_start(client):
    (worker, _) = client.nthreads()
    client.run(exec, "import gpu_wtm; gpu_wtm.__version__ = '0.1.0'", workers=[worker])
    try:
        with pytest.raises(ValueError, match=f"worker {worker} has gpu_wtm 0.1.0, and the client {gw.__version__}"):
            long_job.run("wtm", client=client)
    finally:
        client.run(exec, f"import gpu_wtm; gpu_wtm.__version__ = {gw.__version__!r}")


@pytest.mark.slow
def test_a_scheduler_without_the_package_is_named():
    script = (
        "import asyncio, sys, distributed; sys.modules['gpu_wtm'] = None\n"
        "async def main():\n"
        "    async with distributed.Scheduler(host='127.0.0.1', dashboard_address='127.0.0.1:0') as scheduler:\n"
        "        print(scheduler.address, flush=True); await scheduler.finished()\n"
        "asyncio.run(main())"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as process:
        try:
            with (
                distributed.Client(process.stdout.readline().strip(), set_as_default=False) as client,
                pytest.raises(ValueError, match="scheduler cannot import gpu_wtm"),
            ):
                long_job.run("wtm", client=client)
        finally:
            process.kill()


@pytest.mark.parametrize("n_gpus", [1, 4])
@pytest.mark.slow
def test_a_worker_of_many_threads_keeps_one_full_batch_on_each_gpu(n_gpus, emulate, monkeypatch, caplog):
    machine = emulate(devices=[*(Gpu() for _ in range(n_gpus)), Gpu(is_busy=True)])
    monkeypatch.setattr(cuda, "_CYCLES_PER_SECOND", 0)
    monkeypatch.setattr(dask_runner, "ORDER_SECONDS", 1e-9)
    glass = random_glass(20, 40, seed=1, samples=8)
    options = {"flips_per_spin": np.arange(1, 13) / 2, "runs": 4, "measure": every_measurement(6), "seed": 2}
    gw.simulate(glass[0], gw.WTM(1), backend="cuda", **options)  # each card's first use checks it
    machine.launches.clear()
    threaded = {"processes": False, "n_workers": 1, "threads_per_worker": 16, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(host="127.0.0.1", protocol="tcp://", set_as_default=False, **threaded) as client:
        result = gw.simulate(glass, gw.WTM(1), backend="cuda", client=client, **options)
    assert_same_bits(result, gw.simulate(glass, gw.WTM(1), backend="cpu", **options))
    assert len(machine.launches) > 10 * n_gpus
    assert {launch.replicas for launch in machine.launches} == {32 // n_gpus}
    assert re.search(f"on the worker .*: going on without GPU {n_gpus}", caplog.text)


@pytest.mark.slow
def test_a_search_goes_on_when_a_worker_is_killed_and_gives_its_states_on_an_interrupt(
    client, monkeypatch, ctrl_c_is_heard
):
    client.wait_for_workers(2)
    glass, hear = gw.edwards_anderson((5, 5, 5), 40, seed=1), EnsembleSearch.hear
    expected, victims = gw.ground_states(glass, seed=2), list(client.run(os.getpid).values())[:1]

    def kill_and_hear(*arguments):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return hear(*arguments)

    monkeypatch.setattr(EnsembleSearch, "hear", kill_and_hear)
    assert_same_bits(gw.ground_states(glass, seed=2, client=client), expected)
    assert not victims
    client.wait_for_workers(2)
    threading.Timer(4, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.warns(UserWarning, match="interrupted"):
        assert gw.ground_states(glass[:1], steps=1e12, client=client).energy_per_spin.notnull().all()
