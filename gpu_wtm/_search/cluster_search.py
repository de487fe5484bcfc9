"""The search of an ensemble on Dask. An order is a chunk of samples, and its report depends on nothing else."""

import copy
import pickle
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._backends import Say
from .._backends.interface import Backend
from .._model.disorder import SampleRows
from .._model.model import Model
from .._model.signs import has_signs
from .._run.cluster import Cluster, Worker
from .._run.signals import Signals
from .._run.worker import Reply
from .ensemble import EnsembleSearch
from .goal import Goal, Report, advance_searches
from .rounds import Rounds

_CHUNKS_PER_WORKER = 4


class Order(NamedTuple):
    model: Model
    saved: dict[int, bytes | None]
    goal: Goal
    seconds: float
    seconds_left: float  # of the whole budget


class SearchOnCluster(Cluster):
    """A worker's share is a list with the chunk that it has, if any."""

    def __init__(
        self, ensemble: EnsembleSearch, client: Any, backend: str, threads: int | None, signals: Signals
    ) -> None:
        maker = partial(_SearchOnWorker, ensemble.seed, has_signs(ensemble.model))
        super().__init__(client, pickle.dumps(maker), backend, threads, signals)
        self.ensemble = ensemble
        self.chunks: deque[np.ndarray] = deque()

    def take_turns(self, places: np.ndarray) -> None:
        self.chunks = self.ensemble.chunks(places, _CHUNKS_PER_WORKER * max(len(self.client.nthreads()), 1))
        self.run_while(self._has_work)
        if self.ensemble.is_interrupted():
            self.recall()

    def _has_work(self) -> bool:
        is_busy = any(worker.share for worker in self.workers.values())
        return not self.ensemble.is_interrupted() and (is_busy or (bool(self.chunks) and not self.ensemble.is_over()))

    def _new_share(self) -> list[np.ndarray]:
        return []

    def _order_for(self, share: list[np.ndarray]) -> Order | None:
        ensemble = self.ensemble
        if not self.chunks or ensemble.is_over():
            return None
        share.append(chunk := self.chunks.popleft())
        left = ensemble.deadline - time.perf_counter()
        return Order(_part(ensemble.model, chunk), ensemble.saved(chunk), ensemble.goal, ensemble.seconds_a_turn, left)

    def _take_in(self, worker: Worker, reply: Reply) -> None:
        self.chunks.extendleft(self.ensemble.hear(worker.share.pop(), reply.report, reply.backend))
        self.losses = 0

    def _put_back(self, share: list[np.ndarray]) -> None:
        self.chunks.extendleft(share)


class _SearchOnWorker:
    """`multispin` is decided on the whole ensemble, since a few samples might allow it where the others do not."""

    def __init__(
        self, seed: int, multispin: bool, backend: str, threads: int, say: Say, is_halted: Callable[[], bool]
    ) -> None:
        self.make_rounds = partial(Rounds, seed=seed, machine=(backend, threads, None), say=say)
        self.multispin, self.is_halted = multispin, is_halted
        self.rounds: Rounds | None = None
        self.backends: list[Backend] = []

    def carry_out(self, order: Order) -> Report:
        self.rounds = rounds = self.rounds or self.make_rounds(order.model)
        self.backends, rounds.multispin, rounds.should_stop = rounds.backends, self.multispin, self.is_halted
        rounds.deadline = time.perf_counter() + order.seconds_left
        return advance_searches(rounds, order.model, order.saved, order.goal, order.seconds)


def _part(model: Model, places: np.ndarray) -> Model:
    """With only those rows of what the user gave."""
    disorder, samples = copy.copy(model.disorder), model.numbers_at(places)
    disorder.given = tuple(
        rows if rows.numbers is None else SampleRows(rows.at(samples), samples) for rows in disorder.given
    )
    return replace(model, disorder=disorder, terms=None)
