"""How far each sample of an ensemble is to be searched, and the loop that takes some samples there."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._model.model import Model
from .rounds import Rounds
from .strategy import ENOUGH_HITS, Round, Search, first_effort

CAP = 500  # without a budget a sample gets at most this many times the effort of its first round
_SPINS_PER_HEAD_START, _MOST_HEAD_START = 108, 5  # cubes of side 6 and 8 were found to need 2 and 4


@dataclass(frozen=True)
class Goal:
    """Steps for each sample; or seconds, in which each call makes one round; or else enough hits."""

    n_spins: int
    steps: int | None = None
    allowed: float | None = None  # the effort of a round, under a budget of seconds
    field: float = 0.0

    @property
    def is_timed(self) -> bool:
        return self.allowed is not None

    @property
    def head_start(self) -> int:
        """Rounds that are smaller than this makes them too often agree on a wrong state, so theirs is no hit."""
        return min(self.n_spins // _SPINS_PER_HEAD_START, _MOST_HEAD_START)

    @property
    def full_effort(self) -> int:
        return first_effort(self.n_spins) << self.head_start

    def share_done(self, search: Search) -> float:
        if self.is_timed:
            return 0
        if self.steps:
            return 1 if self.steps - search.spent <= self.steps // 5 else search.spent / self.steps
        return 1 if search.spent >= CAP * self.full_effort else min(search.hits / ENOUGH_HITS, 1)

    def next_round(self, search: Search) -> Round:
        allowed = self.steps - search.spent if self.steps else self.allowed or math.inf
        return search.next_round(self.n_spins, allowed, bool(self.steps), head_start=self.head_start)


class Report(NamedTuple):
    whole: dict[int, bytes]  # by sample, as each search was after its last whole round
    cut_short: dict[int, bytes]  # and with the round that an interruption ended, which a checkpoint must not keep
    shares: dict[int, float]
    hits: dict[int, int]
    effort: int


def advance_searches(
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
            is_full = outcome.is_whole and made.effort >= goal.full_effort
            search.note(made, outcome.energies, outcome.states, outcome.effort, kept=1, is_evidence=is_full)
            (whole if outcome.is_whole or goal.is_timed else cut_short)[search.sample] = search.packed()
            show(gained := gained + goal.share_done(search))
        if goal.is_timed or time.perf_counter() >= pause or rounds.is_over():
            break
    shares = {search.sample: goal.share_done(search) for search in searches if search.sample not in cut_short}
    return Report(whole, cut_short, shares, {search.sample: search.hits for search in searches}, effort)
