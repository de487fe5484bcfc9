"""Runs a whole job on this machine."""

from collections import deque
from contextlib import closing

from .._backends.interface import Backend
from .._job.work import Work
from .ledger import Ledger
from .runner import Runner
from .signals import Signals


def run_locally(ledger: Ledger, backends: list[Backend], signals: Signals) -> None:
    """Saving and collecting wait for the next launch, so that a GPU need not wait for them."""
    ledger.backends_used.add(backends[0].name)
    finished: deque[Work] = deque()
    unsaved: list[Work] = []

    def catch_up() -> None:
        if unsaved:
            ledger.save(unsaved)
            unsaved.clear()
        while finished:
            ledger.finish(finished.popleft())
        ledger.report(runner.work_done())

    with closing(Runner(ledger.whole_job(finished.append), backends)) as runner:
        try:
            while runner.refill():
                with signals.held():
                    runner.advance(ledger.save_every if ledger.checkpoint else float("inf"), catch_up)
                    if ledger.save_is_due():
                        unsaved += runner.held()
            with signals.held():
                catch_up()
        except BaseException:
            with signals.held():
                ledger.interrupt([*runner.rescued(), *finished])
            raise
