"""Advances the searches of some samples of an ensemble. It is the same here and on a worker of Dask's."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._model.model import Model
from .rounds import Machine, Rounds
from .strategy import ENOUGH_HITS, FEWEST_SWEEPS, LANES, Round, Search, first_effort

CAP = 500  # without a budget a sample gets at most this many times the effort of its first round
_SPINS_PER_HEAD_START, _MOST_HEAD_START = 108, 5  # cubes of side 6 and 8 were found to need 2 and 4


@dataclass(frozen=True)
class Goal:
    """Steps for each sample; or seconds, in which each call makes one round; or else enough hits."""

    n_spins: int
    steps: int | None = None
    is_timed: bool = False
    allowed: float = 2 * LANES * FEWEST_SWEEPS  # for a timed round
    field: float = 0.0

    @property
    def head_start(self) -> int:
        """Where hits end the search. Rounds that are small for the glass too often agree on a wrong state."""
        return 0 if self.steps or self.is_timed else min(self.n_spins // _SPINS_PER_HEAD_START, _MOST_HEAD_START)

    def share_done(self, search: Search) -> float:
        if self.is_timed:
            return 0
        if self.steps:
            return 1 if self.steps - search.spent <= self.steps // 5 else search.spent / self.steps
        is_capped = search.spent >= CAP * first_effort(self.n_spins) << self.head_start
        return 1 if is_capped else min(search.hits / ENOUGH_HITS, 1)

    def next_round(self, search: Search) -> Round:
        if self.steps:
            return search.next_round(self.n_spins, self.steps - search.spent, takes_the_rest=True)
        allowed = self.allowed if self.is_timed else math.inf
        return search.next_round(self.n_spins, allowed, takes_the_rest=False, head_start=self.head_start)


class Report(NamedTuple):
    whole: dict[int, bytes]  # by sample, as each search was after its last whole round
    cut_short: dict[int, bytes]  # and with the round that an interruption ended, which a checkpoint must not keep
    shares: dict[int, float]
    hits: dict[int, int]
    effort: int
    backend: str
    notices: Sequence[str] = ()  # of a worker, whose log nobody reads


def pursue(
    rounds: Rounds,
    model: Model,
    saved: dict[int, bytes | None],
    goal: Goal,
    seconds: float,
    show: Callable[[float], None] = lambda _: None,
) -> Report:
    """Until the goal, or the end of the first round after that many seconds. `show` gets the shares gained."""
    searches = [Search.unpacked(data, goal.n_spins) if data else Search(sample) for sample, data in saved.items()]
    rounds.take(model, list(saved), goal.field)
    whole: dict[int, bytes] = {}
    cut_short: dict[int, bytes] = {}
    pause, gained, effort = time.perf_counter() + seconds, 0.0, 0
    while unfinished := [search for search in searches if goal.share_done(search) < 1]:
        for search, made, outcome in rounds.run([(search, goal.next_round(search)) for search in unfinished]):
            gained, effort = gained - goal.share_done(search), effort + outcome.effort
            search.note(made, outcome.energies, outcome.states, outcome.effort, kept=1)
            (whole if outcome.is_whole or goal.is_timed else cut_short)[search.sample] = search.packed()
            show(gained := gained + goal.share_done(search))
        if goal.is_timed or time.perf_counter() >= pause or rounds.is_over():
            break
    shares = {search.sample: goal.share_done(search) for search in searches if search.sample not in cut_short}
    hits = {search.sample: search.hits for search in searches}
    return Report(whole, cut_short, shares, hits, effort, rounds.backends[0].name)


def pursue_on_a_worker(
    model: Model,
    saved: dict[int, bytes | None],
    goal: Goal,
    seconds: float,
    seconds_left: float,
    seed: int,
    machine: Machine,
    multispin: bool,
) -> Report:
    from distributed import get_worker

    backend, threads, _ = machine
    notices: list[str] = []
    rounds = Rounds(model, seed, (backend, (threads or 1) * get_worker().state.nthreads, None), notices.append)
    rounds.multispin = multispin  # these few samples might allow it where the others do not
    rounds.deadline = time.perf_counter() + seconds_left
    return pursue(rounds, model, saved, goal, seconds)._replace(notices=notices)
