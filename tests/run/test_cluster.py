"""Dask, on a real cluster of processes on the loopback address."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import long_job
import pytest
from support import assert_same_bits

import gpu_wtm as gw
from gpu_wtm._run import cluster as dask_runner
from gpu_wtm._run.ledger import Ledger

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def expected():
    return long_job.run("wtm")


def test_workers_make_their_own_samples_and_choose_their_back_end(client):
    glass = gw.edwards_anderson((4, 4, 4), 30, seed=1)[5:]
    initial = gw.simulate(glass, gw.WTM(1), time=[1]).spins
    options = {"time": 30, "runs": 3, "initial": initial, "seed": 2}
    remote = gw.simulate(glass, gw.WTM([0.5, 1]), client=client, **options)
    assert remote.attrs["backend"] in ("cpu", "cuda")
    assert_same_bits(remote, gw.simulate(glass, gw.WTM([0.5, 1]), **options))


def test_a_killed_worker_changes_no_bit(client, expected, monkeypatch):
    victims, report = list(client.run(os.getpid).values())[:1], Ledger.report

    def report_and_kill(*arguments):
        if victims and arguments[1] > 0:
            os.kill(victims.pop(), signal.SIGKILL)
        report(*arguments)

    monkeypatch.setattr(dask_runner, "SHIFT_SECONDS", 0.05)
    monkeypatch.setattr(Ledger, "report", report_and_kill)
    assert_same_bits(long_job.run("wtm", client=client), expected)
    assert not victims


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


def test_a_back_end_that_workers_lack_is_an_error(client):
    if client.submit(os.path.exists, "/dev/nvidiactl").result():
        pytest.skip("these workers have a GPU")
    with pytest.raises(ValueError, match="cuda back end cannot run"):
        long_job.run("wtm", client=client, backend="cuda")


def test_the_command_takes_a_schedulers_address(client, command):
    line = "run --size 4 --samples 6 --flips-per-spin 10 --seed 1"
    assert command(f"{line} --scheduler {client.scheduler.address}")[:2] == command(line)[:2]
