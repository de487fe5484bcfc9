"""Runs a whole job on this machine."""

from contextlib import closing

from .._backends.interface import Backend
from .ledger import Ledger
from .runner import Runner
from .signals import Signals


def run_locally(ledger: Ledger, backends: list[Backend], signals: Signals) -> None:
    ledger.backends_used.add(backends[0].name)
    with closing(Runner(ledger.whole_job(), backends)) as runner:
        try:
            while runner.refill():
                with signals.held():
                    runner.advance(ledger.save_every if ledger.checkpoint else float("inf"))
                    ledger.report(runner.work_done())
                    if ledger.save_is_due():
                        ledger.save(runner.held())
        except BaseException:
            with signals.held():
                ledger.interrupt(runner.rescued())
            raise
