"""`simulate`, which joins a glass, a method and measurements."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .. import _backends
from .._analysis.ladders import warn_about_ladders
from .._base import checks
from .._base.notices import listing, warn
from .._job.dataset import refuse_if_too_large
from .._job.job import Job, could_use_multispin, make_job
from .._job.plan import warn_of_late_steps
from .._measurements import Measurement
from .._methods import Method
from .._model.fixed_point import warn_if_range_is_too_wide
from .._model.glass import SpinGlass
from .cluster import check_client
from .cluster_job import JobOnCluster
from .collector import Collector
from .continuation import check_continuation, note_history
from .local import run_locally
from .progress import ProgressBar
from .signals import Signals
from .unfinished import keeping

_MANY_ATTEMPTS = 2e10  # about a minute of one core


def simulate(
    glass: SpinGlass,
    method: Method,
    *,
    time: float | ArrayLike | None = None,
    flips_per_spin: float | ArrayLike | None = None,
    runs: int = 1,
    initial: ArrayLike | None = None,
    measure: Measurement | Sequence[Measurement] = (),
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    checkpoint_every: float = 60,
    devices: Sequence[int] | None = None,
    keep_spins: bool = True,
    best_since: float = 0,
    common_noise: bool = False,
) -> xr.Dataset:
    """Advances every sample, run and setting of the method, and returns what was measured.

    Args:
        time, flips_per_spin: the run's axis; give one. A number is the end, with five points a decade
            up to it. A sequence is the points themselves. One unit of time is N attempts, or a sweep.
        runs: independent runs on each sample.
        initial: ±1 spins that broadcast to (sample, run, site), or an earlier result's `spins`, matched by label.
            By default each replica starts from its own random state.
        measure: further measurements, such as `Overlap()`.
        seed: of the initial states and the dynamics. Without one, it is drawn and recorded.
        backend: "auto", "cuda", "cpu" or "numpy". All give the same bits. "auto" takes the GPUs, unless they cannot
            be used or the job has too few replicas for them.
        threads: of the host; by default every core that the process may use.
        progress: whether to show a bar; by default in a terminal and in Jupyter.
        checkpoint: a file to save to every `checkpoint_every` seconds, and to resume from.
        client: a Dask distributed client to run on.
        devices: numbers of the GPUs to use; by default all visible ones.
        keep_spins: False leaves `spins` and `best_spins` out of the result.
        best_since: a position on the axis, such as the cut of a field, at which the best energy, the best
            spins and the records start again.
        common_noise: the entries of a list share their initial states and random numbers, so they have one
            history until their schedules part.

    >>> import gpu_wtm as gw
    >>> glass = gw.edwards_anderson((4, 4, 4), samples=3, seed=1)
    >>> simulate(glass, gw.WTM([0.5, 0.8]), flips_per_spin=10, runs=2, seed=2).best_energy_per_spin.dims
    ('temperature', 'sample', 'run', 'flips_per_spin')
    """
    job = make_job(
        glass,
        method,
        time=time,
        flips_per_spin=flips_per_spin,
        runs=runs,
        initial=initial,
        measure=measure,
        seed=seed,
        keep_spins=keep_spins,
        best_since=best_since,
        common_noise=common_noise,
    )
    _backends.check_choice(backend, threads, devices)
    save_every = checks.real_number("checkpoint_every", checkpoint_every, least=0)
    if client is not None:
        check_client(client, devices)
    refuse_if_too_large(job)
    warn_if_range_is_too_wide(job.model, max(setting.largest_field for setting in job.settings))
    method._warn_about(job.model)
    warn_of_late_steps(job.settings, job.points[-1])
    for measurement in job.measurements:
        measurement._review(job.outline)
    backends = [] if client is not None else _backends.choose(job, backend, threads, devices, is_whole=True)
    _advise_on_multispin(job)

    with ExitStack() as stack:
        signals = stack.enter_context(Signals())
        saved = None
        if checkpoint is not None:
            from .checkpoint import Checkpoint

            saved = Checkpoint(checkpoint, job, seed_was_given=seed is not None)
            job = stack.enter_context(closing(saved)).job
        history = check_continuation(initial, job)
        job.model.disorder.seed_is_provisional = False
        bar = stack.enter_context(closing(ProgressBar(job.n_replicas, progress)))
        collector = Collector(job, saved, save_every, bar, _backends.task_runner(backend, threads, backends))
        stack.enter_context(keeping(partial(_dataset, collector, is_partial=True), checkpoint))
        if client is None:
            run_locally(collector, backends, signals)
        else:
            JobOnCluster(collector, client, backend, threads, signals).run()
        bar.close()
        result = _dataset(collector, is_partial=False)
        note_history(result, history)
        if job.needs[0].ladders:
            warn_about_ladders(result)
        return result


def _advise_on_multispin(job: Job) -> None:
    if job.signs and not job.needs[0].ladders:
        positions = [*job.states_kept_at, *job.points.tolist()]
        if between := [f"{each:g}" for each in positions if abs(each - round(each)) > 1e-6]:
            warn(
                f"multispin=True takes whole sweeps, so the times {listing(between, 3)} are measured at the nearest "
                "whole ones. Give np.unique(np.rint(times)), so that the labels are exact"
            )
    is_long = job.n_replicas >= 16 and job.n_replicas * job.n_sites * job.points[-1] >= _MANY_ATTEMPTS
    if is_long and could_use_multispin(job):
        _backends.say_once("this is a ±J glass, for which multispin=True (or --multispin) is many times faster")


def _dataset(collector: Collector, is_partial: bool) -> xr.Dataset:
    return collector.results.dataset("+".join(sorted(collector.backends_used)), is_partial)
