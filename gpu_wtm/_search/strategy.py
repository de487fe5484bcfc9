"""What is known of one sample's search, and which round comes next.

A round is an independent search: anneals or tempering make a population, and crossover reduces it to one state. Each
kind of round doubles its effort from level to level. The kind that has done best at equal effort leads, and the others
follow a few levels behind, so they cost little and can still take over. Effort is counted in sweeps of one replica.
"""

import json
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.structs import unpack_spins
from .bonds import Bonds
from .temperatures import Cooling

# Checkpoints record it; it rises with any change to what rounds or hits mean. Search 1 counted hits of short rounds.
SEARCH_NUMBER = 2
WIDE, LONG, TEMPERED = KINDS = range(3)  # many short anneals, a few long ones, and a ladder
LANES = 16
GROWTH = 30  # of a round's effort at most, while the speed is a guess
ENOUGH_HITS = 3
LARGE_WORK = 10**4  # of a sweep, beyond which even a population of the shortest anneals takes a while
_LAGS = {WIDE: 1, LONG: 2, TEMPERED: 4}
_FIRST_SIZE = 32
_FEWEST_SWEEPS = 10
_SWEEPS_WORTH_CROSSING = 100  # on a large glass, one long anneal beats a population of shorter ones than this
_MOST_MEMBERS, _MOST_SPINS = 2**14, 2**26  # of a population
_MOST_SWEEPS = 2**30


class Round(NamedTuple):
    kind: int
    level: int  # -1 if it had to be smaller than its level asks, and so says nothing of its kind
    size: int
    sweeps: int
    effort: int  # with the crossover


def work_of_a_sweep(n_spins: int, n_bonds: int) -> int:
    """In the units of kernels/search/crossover.h."""
    return 2 * n_spins + n_bonds // 6


@dataclass
class Search:
    sample: int
    cooling: Cooling | None = None
    rounds: int = 0
    spent: int = 0
    hits: int = 0
    energies: list[int] = field(default_factory=list)  # of the best few states, the lowest first
    states: list[np.ndarray] = field(default_factory=list)
    leader: int = WIDE
    repeats: bool = False  # the leader's last level, to see whether it finds the same again
    found: list[list[int]] = field(default_factory=lambda: [[] for _ in KINDS])  # by kind and level
    number: int = SEARCH_NUMBER  # of the search that counted its hits

    def next_round(
        self, n_spins: int, allowed: float, takes_the_rest: bool, copies: int = 1, head_start: int = 0
    ) -> Round:
        """With `takes_the_rest`, no effort that is allowed is left over for want of room for another round.

        Each level takes the effort of one that is `head_start` higher.
        """
        levels = [len(each) for each in self.found]
        # If the leader only finds the same again and again, anything better is likelier to come from the others.
        slack = 2 * (self.hits > ENOUGH_HITS * copies)
        behind = [kind for kind in KINDS if levels[self.leader] - levels[kind] > max(_LAGS[kind] - slack, 0)]
        kind = behind[0] if behind else self.leader
        planned = _round(kind, levels[kind] - (self.repeats and not behind), n_spins, head_start)
        ahead = _round(self.leader, levels[self.leader] - self.repeats, n_spins, head_start)
        if takes_the_rest and allowed < (2 if self.repeats else 2.5) * ahead.effort:
            return _round_of(self.leader, int(allowed), n_spins, ahead.level if allowed >= ahead.effort else -1, copies)
        return (
            planned
            if planned.effort <= allowed
            else _round_of(kind, 2 ** int(math.log2(max(allowed, 1))), n_spins, -1, copies)
        )

    def note(
        self, made: Round, energies: list[int], states: list[np.ndarray], effort: int, kept: int, is_evidence: bool
    ) -> None:
        """Of one round, or of several copies of it. Only one that `is_evidence` can score a hit."""
        is_first, best = not any(self.found), self.energies[0] if self.energies else math.inf
        self.rounds, self.spent = self.rounds + 1, self.spent + effort
        for energy, state in zip(energies, states, strict=True):
            self.admit(energy, state, kept, is_evidence)
        if made.level < 0:
            return
        if made.level == len(self.found[made.kind]):
            self.found[made.kind].append(sum(energies) // len(energies))
        is_confirmed = abs(min(energies) - best) <= Bonds.TOLERANCE
        self.repeats = made.kind == self.leader and (is_first or is_confirmed) and self.hits < ENOUGH_HITS
        if made.kind != self.leader:
            pairs = list(zip(self.found[made.kind], self.found[self.leader], strict=False))[-2:]
            if len(pairs) == 2 and all(own < theirs - Bonds.TOLERANCE for own, theirs in pairs):
                self.leader = made.kind

    def admit(self, energy: int, state: np.ndarray, kept: int, is_evidence: bool) -> None:
        if not self.energies or energy < self.energies[0] - Bonds.TOLERANCE:
            self.hits = int(is_evidence)
        elif energy <= self.energies[0] + Bonds.TOLERANCE:
            self.hits += is_evidence
        if not any(
            energy == other and np.array_equal(state, known)
            for other, known in zip(self.energies, self.states, strict=True)
        ):
            place = sum(other <= energy for other in self.energies)
            self.energies.insert(place, energy)
            self.states.insert(place, state)
            del self.energies[kept:], self.states[kept:]

    def packed(self) -> bytes:
        """JSON, a line break, and the states as bits."""
        text = json.dumps({name: value for name, value in vars(self).items() if name != "states"})
        return (
            text.encode()
            + b"\n"
            + b"".join(np.packbits(state < 0, bitorder="little").tobytes() for state in self.states)
        )

    @staticmethod
    def unpacked(data: bytes, n_spins: int) -> "Search":
        text, _, bits = data.partition(b"\n")
        search, rows = (
            Search(**{"number": 1} | json.loads(text)),
            np.frombuffer(bits, np.uint8).reshape(-1, -(-n_spins // 8)),
        )
        search.cooling = search.cooling and Cooling(tuple(search.cooling[0]), search.cooling[1])
        search.states = list(unpack_spins(rows, n_spins))
        return search


def trial_effort(n_spins: int, n_bonds: int) -> int:
    """Of the first round under a budget of seconds, which measures the speed."""
    return _FEWEST_SWEEPS * (2 * LANES if work_of_a_sweep(n_spins, n_bonds) < LARGE_WORK else 1)


def shortest_round(copies: int) -> Round:
    return Round(LONG, -1, max(LANES // copies, 1), _FEWEST_SWEEPS, 2 * LANES * _FEWEST_SWEEPS)


def first_effort(n_spins: int) -> int:
    return _FIRST_SIZE * sum(_member_effort(n_spins))


def _member_effort(n_spins: int) -> tuple[int, int]:
    """The sweeps of a short anneal, and about what it then takes to cross that state with the others."""
    return min(max(n_spins // 6, 10), 1000), min(150 + n_spins // 2, 400)


def _round(kind: int, level: int, n_spins: int, head_start: int = 0) -> Round:
    return _round_of(kind, first_effort(n_spins) << min(level + head_start, 24), n_spins, level)


def _round_of(kind: int, effort: int, n_spins: int, level: int, copies: int = 1) -> Round:
    short, crossing = _member_effort(n_spins)
    room = min(max(_MOST_SPINS // n_spins, 1), _MOST_MEMBERS)
    if effort < LANES * (short + crossing):  # too little for a population
        lanes = LANES // copies
        lanes *= effort >= 2 * lanes * min(short, _SWEEPS_WORTH_CROSSING)
        size = min(max(effort // (2 * (short + crossing)), lanes, 1), room)
        return Round(LONG, level, size, max(effort // size - crossing * (size > 1), effort // size // 2, 1), effort)
    size = LANES
    if kind == WIDE:  # its anneals grow too, but slowly
        size = effort // (short * (3 + (effort // first_effort(n_spins)).bit_length()) // 4 + crossing)
        size = max(size // LANES, 1) * LANES
    size = min(size, room)
    return Round(kind if size > 1 else LONG, level, size, min(effort // size - crossing, _MOST_SWEEPS), effort)


def checked_steps(steps: Any) -> int:
    if checks.positive_number("steps", steps) > 2**52:
        raise ValueError(f"steps={steps:g} is past the limit of {2**52:.2g}")
    return max(round(steps), 1)
