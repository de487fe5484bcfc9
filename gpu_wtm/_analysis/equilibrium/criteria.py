"""Tests of equilibrium that hold for any couplings.

They compare like with like, so that in equilibrium each difference is as often negative as positive. Their false alarms
are then rare whatever the distribution, even for the rare excitations of a cold system.
Arrays are (entry, sample, run, point), and `ages` count from the last change of temperature or field.

A test first makes sums over the samples of a chunk. Those of all chunks are added, and only then judged.
"""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..results.chunks import LEAST_IN_A_CHUNK

_FALSE_ALARMS = 0.003  # of a whole call
_TESTS = 8  # on each entry, about
_FEW = LEAST_IN_A_CHUNK  # with fewer replicas than this, blocks of time stand in for more
_BLOCKS = 8
_LEAST_MEMORY = 0.1  # a smaller correlation between a run's early and late values does no harm
_ADJACENT = 0.25  # the same for stretches of time that touch

DRIFT, DISAGREEMENT = "averages drift between doublings of time", "runs on the same sample disagree"


class Evidence(NamedTuple):
    sign: str  # what it means if the test fails
    judge: Callable[[np.ndarray, float], np.ndarray | None]
    sums: np.ndarray  # (kind of sum, entry)


class Tests:
    def __init__(self, ages: np.ndarray, start: float, n_entries: int) -> None:
        """The average is over the ages from `start` on."""
        self.ages, self.end = ages, ages[-1]
        self.chance = _FALSE_ALARMS / (_TESTS * n_entries)
        self.limit = NormalDist().inv_cdf(1 - self.chance / 2)
        self.window = np.flatnonzero(ages >= start)
        # The doubling before the last is looked at too, unless the user has ruled it out.
        self.earliest = self.end / 4 if start <= self.end / 2 else start
        self.recent = np.flatnonzero(ages >= self.earliest)
        self.spans_enough = self.end > 0 and ages[min(self.window[0], self.recent[0])] <= 0.8 * self.end

    def verdict(self, evidence: Evidence) -> np.ndarray | None:
        """For each entry, whether it fails. None if the data were too few for this test to fail."""
        return evidence.judge(evidence.sums, self.limit)

    def at_points(self, values: np.ndarray) -> list[Evidence]:
        if not self.spans_enough:
            return []
        found = []
        for early, late in self._comparisons():
            before, after = values[..., early], values[..., late]
            found.append(_drift(_difference(before.mean(-1), after.mean(-1))))
            # A cold run keeps returning to the bottom of its valley, so a rare move to a deeper one shows there.
            if np.allclose(np.diff(self.ages[early]), np.diff(self.ages[late])[::-1]):
                found.append(_drift(np.sign(_difference(before.min(-1), after.min(-1)))))
        return found + self._remembers(values) + self._by_blocks(values)

    def _by_blocks(self, values: np.ndarray) -> list[Evidence]:
        """For few replicas, which are all in one chunk."""
        if values[0, ..., 0].size >= _FEW or len(self.recent) < _BLOCKS or self.ages[self.recent[0]] > 0.7 * self.end:
            return []
        blocks = np.stack([values[..., each].mean(-1) for each in np.array_split(self.recent, _BLOCKS)], axis=-1)
        verdicts = {DRIFT: self._has_trend(blocks.mean(axis=(1, 2))), DISAGREEMENT: self._stay_apart(blocks)}
        return [Evidence(sign, lambda sums, _: sums > 0, each) for sign, each in verdicts.items() if each is not None]

    def over_intervals(self, means: np.ndarray, starts: np.ndarray) -> list[Evidence]:
        """Time averages are far less noisy than a few points."""
        lengths = self.ages - starts
        late = (starts >= max(self.end / 2, self.earliest)) & (lengths > 0)
        early = (starts >= self.earliest) & (lengths > 0) & ~late
        if not (early.any() and late.any() and 0.4 < lengths[early].sum() / lengths[late].sum() < 2.5):
            return []
        before, after = (np.average(means[..., each], axis=-1, weights=lengths[each]) for each in (early, late))
        return [_drift(_difference(before, after))]

    def over_moments(self, means: np.ndarray, starts: np.ndarray) -> list[Evidence]:
        """Averages over equal intervals are like points. Others are pooled into two stretches, as equal as may be."""
        lengths = self.ages - starts
        if len(self.recent) > 3 and np.allclose(lengths[self.recent], lengths[-1]):
            return self.at_points(means)
        if not (stretches := self.stretches(starts)):
            return []
        before, after = (np.average(means[..., each], -1, lengths[each]) for each in stretches)
        return [_drift(_difference(before, after)), *_order_of_runs(before, after, _ADJACENT)]

    def stretches(self, starts: np.ndarray) -> list[np.ndarray]:
        """The recent intervals in two parts of about equal lengths, if there are such."""
        lengths = self.ages - starts
        recent = np.flatnonzero((starts >= 0.75 * self.earliest) & (lengths > 0))
        if len(recent) < 2:
            return []
        shares = np.cumsum(lengths[recent]) / lengths[recent].sum()
        split = np.abs(shares[:-1] - 0.5).argmin()
        return np.split(recent, [split + 1]) if abs(shares[split] - 0.5) <= 0.3 else []

    def over_the_whole_run(self, means: np.ndarray, starts: np.ndarray) -> list[Evidence]:
        """Whether the last interval differs from all before it. That may be the early relaxation alone."""
        if not (earlier := np.flatnonzero((starts >= 0) & (self.ages > starts))[:-1]).size:
            return []
        before = np.average(means[..., earlier], -1, (self.ages - starts)[earlier])
        return [Evidence(DRIFT, _may_be_one_sided, _sums_of(_difference(before, means[..., -1])))]

    def _comparisons(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The halves of the average's points, and the last two doublings, each with equally many points."""
        if half := len(self.window) // 2:
            yield self.window[:half], self.window[-half:]
        early, late = np.split(self.recent, [np.searchsorted(self.ages[self.recent], self.end / 2)])
        if count := min(len(early), len(late)):
            spread = np.linspace(0, 1, count)
            yield (
                early[np.rint(spread * (len(early) - 1)).astype(int)],
                late[-1 - np.rint(spread * (len(late) - 1)).astype(int)],
            )

    def _remembers(self, values: np.ndarray) -> list[Evidence]:
        """Whether of two runs, the one that was higher early on is still the higher at the end."""
        ages = self.ages[self.recent]
        early, late = (
            self.recent[ages <= max(self.end / 2, ages[0] + self.end / 8)],
            self.recent[ages >= 0.875 * self.end],
        )
        if ages[0] > 0.65 * self.end:
            return []
        return _order_of_runs(values[..., early].mean(-1), values[..., late].mean(-1), _LEAST_MEMORY)

    # Neighbouring blocks are correlated, for which the next two leave a margin.

    def _has_trend(self, blocks: np.ndarray) -> np.ndarray:
        from scipy.special import stdtrit

        x = np.array([np.log(self.ages[each]).mean() for each in np.array_split(self.recent, _BLOCKS)])
        x -= x.mean()
        centred = blocks - blocks.mean(axis=1, keepdims=True)
        slope = centred @ x / (x @ x)
        scatter = ((centred - slope[:, None] * x) ** 2).sum(axis=1) / (_BLOCKS - 2)
        return slope**2 * (x @ x) > (1.3 * stdtrit(_BLOCKS - 2, 1 - self.chance / 2)) ** 2 * scatter + _noise(blocks)

    def _stay_apart(self, blocks: np.ndarray) -> np.ndarray | None:
        from scipy.special import fdtri

        _, samples, runs, _ = blocks.shape
        if runs < 2:
            return None
        between, within = blocks.mean(-1).var(-1, ddof=1).mean(1), blocks.var(-1, ddof=1).mean(axis=(1, 2))
        limit = fdtri(samples * (runs - 1), samples * runs * (_BLOCKS - 1), 1 - self.chance)
        return _BLOCKS * between > 4 * limit * within + _noise(blocks)


def _drift(differences: np.ndarray) -> Evidence:
    return Evidence(DRIFT, _is_one_sided, _sums_of(differences))


def _sums_of(differences: np.ndarray) -> np.ndarray:
    """For each entry their number, their sum, and the sum of their squares."""
    rows = differences.reshape(len(differences), -1)
    return np.stack([np.full(len(rows), rows.shape[1]), rows.sum(axis=1), (rows**2).sum(axis=1)])


def _is_one_sided(sums: np.ndarray, limit: float) -> np.ndarray | None:
    count, total, squares = sums
    return None if count[0] <= limit**2 else np.abs(total) > limit * np.sqrt(squares)


def _may_be_one_sided(sums: np.ndarray, limit: float) -> np.ndarray | None:
    """With a lower limit, which a few replicas can reach too."""
    count = sums[0, 0]
    return None if count < _BLOCKS else _is_one_sided(sums, min(limit, 0.75 * np.sqrt(count)))


def _order_of_runs(early: np.ndarray, late: np.ndarray, least: float) -> list[Evidence]:
    if (runs := early.shape[2] // 2 * 2) == 0:
        return []
    before, after = ((each[..., :runs:2] - each[..., 1::2]).reshape(len(each), -1) for each in (early, late))
    products = before * after
    # Roots, or a few samples would outweigh the rest.
    of_roots = _sums_of(np.sign(products) * np.sqrt(np.abs(products)))
    of_products = [each.sum(axis=1) for each in (products, before**2, after**2)]
    return [Evidence(DISAGREEMENT, partial(_keep_their_order, least=least), np.vstack([of_roots, *of_products]))]


def _keep_their_order(sums: np.ndarray, limit: float, least: float) -> np.ndarray | None:
    if (persists := _is_one_sided(sums[:3], limit)) is None:
        return None
    products, before, after = sums[3:]
    return persists & (products > least * np.sqrt(before * after))


def _difference(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.where(np.isclose(before, after, rtol=1e-9, atol=0), 0, after - before)


def _noise(values: np.ndarray) -> np.ndarray:
    """A variance that rounding alone could give."""
    return (1e-9 * np.abs(values).reshape(len(values), -1).max(axis=1)) ** 2
