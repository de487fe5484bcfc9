"""The queue of work, under every mishap at once."""

import random
import signal
from concurrent.futures import Future
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_bits, every_measurement, random_glass

import gpu_wtm as gw
from gpu_wtm import _backends
from gpu_wtm._backends.cpu import CpuBackend, CpuSession
from gpu_wtm._backends.interface import BatchTooLarge, DeviceFailed, unfinished_rows
from gpu_wtm._run import cluster, cluster_job, releases, runner, worker
from gpu_wtm._run.collector import Collector

pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("ctrl_c_is_heard")
GLASS = random_glass(12, 24, seed=1, samples=7)
INITIAL = np.random.default_rng(1).choice([-1, 1], (7, 1, 12))


def run(glass=GLASS, **options):
    options = {"time": [10, 60], "runs": 2, "measure": every_measurement(60), "seed": 2, "backend": "cpu"} | options
    return gw.simulate(glass, gw.WTM([0.7, 3]), initial=INITIAL[: glass.n_samples], **options)


class Mishaps:
    def __init__(self, seed):
        self.random, self.left = random.Random(seed), 12

    def happens(self, chance):
        happens = self.left > 0 and self.random.random() < chance
        self.left -= happens
        return happens

    def devices(self, job, *_, **__):
        return [Device(job, self) for _ in range(self.random.randint(1, 3))]


class Device(CpuBackend):
    """Like a GPU, it works on a copy, and may run out of memory or fail."""

    is_device = is_optional = True

    def __init__(self, job, mishaps):
        super().__init__(job, 2)
        self.mishaps, self.size = mishaps, mishaps.random.randint(2, 12)

    def capacity(self, job):
        return self.size

    enough = capacity

    def open(self, batch):
        if len(batch.replicas) > 2 and self.mishaps.happens(0.1):
            raise BatchTooLarge
        return Session(self, batch)


class Session(CpuSession):
    def __init__(self, device, batch):
        stored, batch.state = batch.state, {name: rows.copy() for name, rows in batch.state.items()}
        super().__init__(device, batch)
        batch.state, self.mishaps = stored, device.mishaps

    def launch(self, seconds, goes_on):
        super().launch(self.mishaps.random.choice([0, 0, 1e-5, 1e-4]))

    def wait(self):
        super().wait()
        if self.mishaps.happens(0.01):
            signal.raise_signal(signal.SIGINT)
        if self.mishaps.happens(0.005):
            raise DeviceFailed("it failed")

    def fetch(self):
        self.batch.state = {name: rows.copy() for name, rows in self.glimpse.items()}


class Client:
    """Runs each task at once. Workers come and go, and Dask may make a resident anew."""

    status = "running"

    def __init__(self, mishaps):
        self.mishaps, self.workers, self.hired = mishaps, ["0", "1"], 2

    def nthreads(self):
        if self.mishaps.happens(0.03):
            self.workers.pop(self.mishaps.random.randrange(len(self.workers)))
        if not self.workers or self.mishaps.happens(0.03):
            self.workers.append(str(self.hired))
            self.hired += 1
        return dict.fromkeys(self.workers, 1)

    def submit(self, function, *arguments, workers, pure):
        task = Future()
        arguments = [each.result() if isinstance(each, Future) else each for each in arguments]
        if function is worker.carry_out and self.mishaps.happens(0.02):
            arguments[0] = None
        try:
            task.set_result(function(*arguments))
        except DeviceFailed as error:
            task.set_exception(error)
        return task

    def scatter(self, data, **_):
        return data

    def run(self, function, *arguments, workers=(), on_error):
        return dict.fromkeys(workers, "the same release")

    def run_on_scheduler(self, function):
        return "the same release"

    def cancel(self, tasks):
        pass


@pytest.mark.parametrize("examples", [10, pytest.param(300, marks=pytest.mark.validation)])
def test_every_replica_finishes_once_with_the_bits_of_an_unbroken_run(examples, tmp_path_factory):
    expected = run()

    @settings(max_examples=examples)
    @given(seed=st.integers(0, 2**32))
    def check(seed):
        assert_same_bits(run_through(Mishaps(seed), tmp_path_factory.mktemp("queue") / "job.ckpt"), expected)

    check()


def run_through(mishaps, path):
    collect, collected, finished = Collector._collect, [], []

    def counting(collector, work):
        collected.extend(work.replicas.tolist())
        collect(collector, work)

    def finishing(collector, work, finish=Collector.finish):
        finished.extend(work.replicas.tolist())
        finish(collector, work)

    with (
        mock.patch.object(_backends, "choose", mishaps.devices),
        mock.patch.object(cluster_job, "choose", mishaps.devices),
        mock.patch.object(releases, "_complaint", lambda _: None),
        mock.patch.multiple(cluster, ORDER_SECONDS=1e-9, _ROLL_CALL_SECONDS=0, _LOSSES_PER_WORKER=99),
        mock.patch.multiple(Collector, _collect=counting, finish=finishing),
    ):
        result = None
        while result is None or result.sizes["sample"] < GLASS.n_samples:
            collected.clear()
            client = Client(mishaps) if mishaps.random.random() < 0.6 else None
            glass = GLASS[:3] if mishaps.happens(0.3) else GLASS
            with suppress(KeyboardInterrupt, DeviceFailed):
                result = run(
                    glass, client=client, checkpoint=path, checkpoint_every=mishaps.random.choice([0, 0.003, 60])
                )
            assert len(set(collected)) == len(collected)
    assert sorted(collected) == list(range(28))
    assert len(set(finished)) == len(finished)
    return result


def test_batches_stay_full_as_replicas_finish(monkeypatch):
    """The warm replicas take some thirty times as many flips as the cold ones."""
    fills, advance = [], runner.Runner.advance

    def watching(self, *arguments):
        if len(self.queue):
            fills.extend(self._unfinished(session) / 40 for session in self.sessions.values())
        advance(self, *arguments)

    def slow_launch(session, *_, launch=CpuSession.launch):
        for _ in range(20):
            if len(unfinished_rows(session)):
                launch(session, 0)
                session.wait()

    monkeypatch.setattr(runner.Runner, "advance", watching)
    monkeypatch.setattr(CpuSession, "launch", slow_launch)
    monkeypatch.setattr(CpuBackend, "capacity", lambda *_: 40)
    monkeypatch.setattr(CpuBackend, "enough", lambda *_: 40)
    gw.simulate(GLASS, gw.WTM([0.3, 5]), time=[100], runs=20, seed=1, backend="cpu", threads=2)
    assert np.mean(fills) > 0.7
