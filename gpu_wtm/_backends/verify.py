"""Small jobs on which a back end must give the NumPy reference's bits."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from .._job.batch import Batch
from .._job.dataset import ResultArrays
from .._job.job import Job, make_job
from .._job.state import fresh_state, is_unfinished
from .._measurements import (
    ALL_PROBED,
    PROBED,
    Autocorrelation,
    InherentStates,
    Measurement,
    Moments,
    Overlap,
    SpatialCorrelation,
)
from .._methods import EO, METHODS, WTM, Method, Metropolis, Tempering
from .._model.glass import SpinGlass
from .._model.lattice import edwards_anderson
from .._model.mean_field import random_regular
from .._model.tasks import TaskRunner
from .interface import Backend
from .numpy import NumpyBackend
from .variant import PLATFORMS, Variant


def differences(backend: Backend, job: Job, tasks: TaskRunner | None = None) -> list[str]:
    """The variables in which the back end and the reference differ."""
    found, expected = _arrays(backend, job, tasks), _arrays(NumpyBackend(), job)
    return [name for name in expected if not np.array_equal(found[name], expected[name], equal_nan=True)]


def differences_on_a_tiny_job(backend: Backend, variant: Variant, like: Job) -> list[str]:
    """The job has the rule, the probes and the kind of graph that the variant was compiled for."""
    row, readout = variant.constant("ROW"), like.readout_measurement
    in_kernel = [each for each, _ in (*like.probes, *filter(None, [readout]))]
    if like.signs:
        together = [Overlap(all_pairs=True)] * (like.runs_together > 1 and not readout)  # for as wide a ladder
        glass = _bimodal(_ring(like.signs.degree), like.signs.is_plain)
        return differences(backend, _short_job(glass, like.method, in_kernel + together, like.runs_together))
    if variant.constant("LATTICE"):
        glass = edwards_anderson((40,) if row == 3 else (4,) + (3,) * (row // 2 - 1), 2, seed=1)
    elif variant.constant("OWN_GRAPHS"):
        glass = random_regular(40, max(row - 1, 1), 2, seed=1)
    elif row:
        glass = _ring(row - 1)
    else:
        glass = _with_hub(int(like.model.graph.rows.lengths.max()) - 1)
    return differences(backend, _short_job(glass, like.method, in_kernel, like.runs_together))


def thorough_jobs() -> Iterator[tuple[str, Job]]:
    """Every rule, probe and layout, and every place that a replica's arrays can be kept in."""
    small, large, hub = _cube(4, 2, seed=1), _cube(22, seed=7), _with_hub()
    for kind in METHODS:
        for name, method in kind._rules().items():
            takes_sweeps = method._takes_whole_sweeps
            yield f"{name}, L = 4", _short_job(small, method, PROBED if takes_sweeps else ALL_PROBED, runs=2)
            for label, glass in {"L = 4": small, "a graph with a hub": hub}.items():  # some layouts take no probes
                job = _short_job(glass, method, (), runs=6 if takes_sweeps else 3)
                if any(len(method._layouts(job.outline, platform)) > 1 for platform in PLATFORMS.values()):
                    yield f"{name}, {label}, without probes", job
        if "time" in kind._axes:
            yield f"{name}, moments", _short_job(small, method, [Moments()], runs=4)
        name, method = next(iter(kind._rules().items()))
        for label, glass in {
            "L = 10, ±J": _cube(10, 2, couplings="bimodal", seed=2),
            "L = 7, open": _cube(7, periodic=False, dilution=0.2, seed=3),
            "L = 14": _cube(14, seed=3),
            "a graph with a hub": hub,
            "random regular graphs": random_regular(40, 3, 2, seed=4),
        }.items():
            yield f"{name}, {label}", _short_job(glass, method, ())
    for couplings in ("gaussian", "bimodal"):
        yield f"EO, L = 17, {couplings}", _short_job(_cube(17, couplings=couplings, seed=6), EO(1), ())
    yield "WTM, L = 22", _short_job(large, WTM(1), ())
    for label, glass in {"L = 8": _cube(8, seed=7), "L = 22": large}.items():
        yield f"Metropolis (sweep), {label}", _short_job(glass, Metropolis(1, order="sweep"), (), steps=1500)
    multispin = Metropolis(1, order="sweep", multispin=True), Tempering([1, 2, 3], cluster_moves=True, multispin=True)
    diluted = _cube(11, couplings="bimodal", periodic=False, dilution=0.1, seed=9)
    for label, glass in {
        "L = 4": _cube(4, 9, couplings="bimodal", seed=9),
        "L = 11, open and diluted": diluted,
    }.items():
        for method in multispin:
            yield f"{type(method).__name__}, multispin, {label}", _short_job(glass, method, [Moments()], runs=4)
    of_states = [InherentStates(), Overlap(), SpatialCorrelation()]
    film = edwards_anderson((3, 21, 18), periodic=(False, True, True), seed=8)
    for label, glass in {"L = 4": small, "a film": film}.items():
        yield f"measurements of states, {label}", _short_job(glass, WTM(1), of_states, runs=2)


def _cube(side: int, samples: int = 1, **options: Any) -> SpinGlass:
    return edwards_anderson((side,) * 3, samples, **options)


def _short_job(glass: SpinGlass, method: Method, probed: Sequence[Measurement], runs: int = 1, steps: int = 150) -> Job:
    along_time = any(isinstance(each, Moments) for each in probed)
    end = max(2400 / glass.n_spins, 4) if method._takes_whole_sweeps else steps / glass.n_spins
    measure = [Autocorrelation([end / 4]), *(each._trial(end) for each in probed)]  # the first takes snapshots
    axis = {"time" if along_time else method._axes[0]: [end / 2, end]}
    return make_job(glass, method._trial(), **axis, runs=runs, measure=measure, seed=4, best_since=end / 5)


def _ring(degree: int, n_sites: int = 40) -> SpinGlass:
    sites = np.arange(n_sites)
    edges = [(site, (site + reach) % n_sites) for reach in range(1, degree // 2 + 1) for site in sites]
    if degree % 2:
        edges += [(site, site + n_sites // 2) for site in sites[: n_sites // 2]]
    return _with_disorder(edges, n_sites)


def _bimodal(glass: SpinGlass, is_plain: bool) -> SpinGlass:
    return SpinGlass(glass.edges, np.sign(glass.couplings) * (is_plain | (abs(glass.couplings) > 0.2)))


def _with_hub(degree: int = 48, n_sites: int = 50) -> SpinGlass:
    """No site has a higher degree, unless that is 0."""
    chain = [(site, site + 1) for site in range(1, n_sites - 2, 1 if degree > 2 else 2)][degree < 2 :]
    return _with_disorder(chain + [(0, site) for site in range(1, min(max(degree, 1) + 1, n_sites - 1))], n_sites)


def _with_disorder(edges: list, n_sites: int) -> SpinGlass:
    values = edwards_anderson((len(edges) + n_sites,), 2, seed=5).couplings / 1.1  # off the fixed-point grid
    return SpinGlass(edges, values[:, n_sites:], values[:, :n_sites])


def _arrays(backend: Backend, job: Job, tasks: TaskRunner | None = None) -> dict[str, np.ndarray]:
    replicas = np.arange(job.n_replicas)
    state = fresh_state(job, replicas)
    while is_unfinished(job, replicas, state).any():
        with closing(backend.open(Batch(job, replicas, state))) as session:
            session.launch(0.1)
            session.wait()
            session.fetch()
        state = session.batch.state
    results = ResultArrays(job, tasks)
    results.add(replicas, state)
    return results.arrays
