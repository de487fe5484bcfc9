"""Runs a whole job on this machine."""

from collections import deque
from contextlib import closing

from .._backends.interface import Backend
from .._job.work import Work
from .collector import Collector
from .runner import Runner
from .signals import Signals


def run_locally(collector: Collector, backends: list[Backend], signals: Signals) -> None:
    """Saving and collecting wait for the next launch, so that a GPU need not wait for them."""
    collector.backends_used.add(backends[0].name)
    finished: deque[Work] = deque()
    unsaved: list[Work] = []

    def catch_up() -> None:
        if unsaved:
            collector.save(unsaved)
            unsaved.clear()
        while finished:
            collector.finish(finished.popleft())
        collector.report(runner.work_done())

    with closing(Runner(collector.whole_job(finished.append), backends)) as runner:
        try:
            while runner.refill():
                with signals.held():
                    runner.advance(collector.save_every if collector.checkpoint else float("inf"), catch_up)
                    if collector.save_is_due():
                        unsaved += runner.held()
            with signals.held():
                catch_up()
        except BaseException:
            with signals.held():
                collector.interrupt([*runner.rescued(), *finished])
            raise
