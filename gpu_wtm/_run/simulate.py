"""`simulate`, which joins a glass, a method and measurements."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .. import _backends
from .._analysis.equilibrium.ladders import warn_about_ladders
from .._base import checks
from .._job.dataset import refuse_if_too_large
from .._job.job import make_job
from .._measurements import Measurement
from .._methods import Method
from .._model.fixed_point import warn_if_range_is_too_wide
from .._model.glass import SpinGlass
from .advice import advise_on_conditions, advise_on_multispin, warn_of_frozen_runs
from .cluster import check_client
from .cluster_job import JobOnCluster
from .collector import Collector
from .continuation import check_continuation, note_history
from .local import run_locally
from .progress import ProgressBar
from .signals import Signals
from .unfinished import keeping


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
    """Runs a method on every sample of a glass, and returns what was measured along the way.

    Args:
        glass: the samples, as from `edwards_anderson`.
        method: `WTM`, `Metropolis`, `Tempering` or `EO`. If it has a list of values, each is simulated.
        time: how long to run, in units of N Metropolis attempts. A number is the end of the run, which is then measured
            at 1, 1.6, 2.5, 4, 6.3, 10, and so on. A sequence gives the points of measurement themselves, and may start
            at 0. Except under the WTM, points are rounded to whole attempts; under tempering and multispin coding, to
            whole sweeps.
        flips_per_spin: the same, but counted in flips per spin. Give either this or `time`.
        runs: the number of independent runs on each sample.
        initial: the spins to start from; by default each run starts from its own random state. Give ±1 that broadcast
            to (sample, run, site), or the `spins` of an earlier result. Those are matched by sample, temperature and
            field.
        measure: further measurements, such as `Overlap()`.
        seed: the seed of the initial states and the dynamics. Without one, a seed is drawn and recorded in the result.
        backend: "cuda", "cpu" or "numpy", which all give the same bits. "auto" takes the GPUs, unless they cannot be
            used or the job is too small for them.
        threads: how many cores to use; by default all that the process may.
        progress: whether to show a bar; by default in a terminal and in Jupyter.
        checkpoint: a file in which progress is saved, and from which the same call resumes.
        client: a client of Dask distributed, whose workers then do the job.
        checkpoint_every: the seconds between saves.
        devices: the numbers of the GPUs to use; by default all that are visible.
        keep_spins: False leaves `spins` and `best_spins` out of the result, which saves memory.
        best_since: the best energy, the best state, the records and the valleys start again just after this point. Use
            it after a field is cut, since the best energy would otherwise stay that of the field.
        common_noise: whether the values of a list share their initial states and random numbers. They then have one
            history until their schedules part, which makes the error of a response smaller. It is not for tempering.

    Returns:
        A Dataset whose dimensions are the method's lists, `sample`, `run`, and `time` or `flips_per_spin`. It holds
        `energy_per_spin`, `magnetization`, `mean_energy_per_spin`, `best_energy_per_spin`, `flips`, `interval_flips`,
        `elapsed`, `frozen`, `spins`, `best_spins`, and the variables of each measurement.

    Note:
        A run is frozen when no spin can flip. Under the WTM that means that every mean wait exceeds 2^900. Along time,
        a frozen run keeps its state until a schedule warms it. Along flips it ends short of its count: `elapsed` is
        then the time of its last flip, and its time averages are those of its last state. Metropolis gives up along
        flips when no flip is likelier than exp(-22).

        With `initial` from an earlier result, a warning says if that had the same method and seed, since its random
        numbers would repeat. Another says if it was of another glass, sample or temperature. If you mean that, drop the
        label, as in `spins.drop_vars("temperature")`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), samples=3, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.5, 0.8]), flips_per_spin=10, runs=2, seed=2)
        >>> result.best_energy_per_spin.dims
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
    method._warn_about(job.model, job.runs)
    advise_on_conditions(job)
    for measurement in job.measurements:
        measurement._review(job.outline)
    backends = [] if client is not None else _backends.choose(job, backend, threads, devices, is_whole=True)
    advise_on_multispin(job)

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
        warn_of_frozen_runs(result)
        if job.needs[0].ladders:
            warn_about_ladders(result)
        return result


def _dataset(collector: Collector, is_partial: bool) -> xr.Dataset:
    return collector.results.dataset("+".join(sorted(collector.backends_used)), is_partial)
