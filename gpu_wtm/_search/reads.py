"""Independent anneals of one sample, for the dimod sampler, with little overhead for a tiny one."""

import os
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from .. import _backends
from .._backends.interface import Backend
from .._backends.variant import LAYOUT_VARIABLE, PLATFORMS
from .._job.dataset import refuse_if_too_large
from .._job.job import Job, make_job
from .._job.state import present_spins
from .._job.work import Work
from .._methods import Method
from .._model.fixed_point import warn_if_range_is_too_wide
from .._model.glass import SpinGlass, model_of
from .._run.queue import WorkQueue
from .._run.runner import Runner, advance_for
from .bonds import Bonds
from .host import Host
from .temperatures import Cooling, cooling_for

_WHOLE_SPAN = 0.01, 0.99  # nothing mends a read afterwards
_SURELY_FITS, _SURELY_HELD = 2**20, 2**16  # below these, the checks would take much of the call
_opened: dict[Any, list[Backend]] = {}  # finding the CPU's kernel again would take as long as a tiny call


class Reader:
    def __init__(self, glass: SpinGlass, backend: str, threads: int | None) -> None:
        sizes = np.abs(np.append(glass.couplings, glass.fields))
        if sizes.sum() > _SURELY_HELD * sizes.min(where=sizes > 0, initial=np.inf):
            warn_if_range_is_too_wide(model_of(glass), 0)
        self.glass, self.backend, self.threads = glass, backend, threads

    def cooling(self) -> Cooling:
        glass = self.glass
        return cooling_for(
            Bonds.of(glass.edges, glass.couplings[0], glass.fields[0]), Host(self.backend), span=_WHOLE_SPAN
        )

    def read(
        self, method: Method, sweeps: int, reads: int, initial: Any, seed: int, is_enough: Callable[[], Any] | None
    ) -> np.ndarray:
        """The final spins. `is_enough` is asked after each read, though reads are made a machine full at a time."""
        job = make_job(self.glass, method, time=[sweeps], runs=reads, initial=initial, seed=seed)
        if reads * job.n_sites > _SURELY_FITS:
            refuse_if_too_large(job)
        backends, spins = self._backends_for(job), np.zeros((reads, job.n_sites), np.int8)

        def keep(work: Work) -> None:
            assert work.state
            spins[work.replicas] = present_spins(job, work.state)

        step = sum(backend.enough(job) for backend in backends) if is_enough else reads
        for first in range(0, reads, step):
            some = range(first, min(first + step, reads))
            with closing(Runner(WorkQueue(job, keep, some), backends)) as runner:
                advance_for(np.inf, runner)
            for read in some if is_enough else ():
                if is_enough and is_enough():
                    return spins[: read + 1]
        return spins

    def _backends_for(self, job: Job) -> list[Backend]:
        layouts = job.method._layouts(job.outline, PLATFORMS["cpu"])
        constants = job.method._constants(job.model.graph, PLATFORMS["cpu"], layouts[0], 1)
        settings = self.backend, self.threads, *map(os.environ.get, ("CXX", "GPU_WTM_CPU_FLAGS", LAYOUT_VARIABLE))
        key = *settings, job.n_replicas > 1, job.model.graph.rows.fixed_length, *layouts, *constants.values()
        backends = _opened.get(key) or _backends.choose(job, self.backend, self.threads)
        if backends[0].name == "cpu":
            _opened[key] = backends
        return backends
