"""Small jobs on which a back end must give the NumPy reference's bits."""

from collections.abc import Iterator

import numpy as np

from .._batch import Batch
from .._glass import SpinGlass
from .._job import Job, make_job
from .._lattice import edwards_anderson
from .._measurements import Autocorrelation, EnergyHistogram, Measurement, Records
from .._methods import EO, ORDERS, RATES, WTM, Method, Metropolis
from .._results import Results
from .._schedules import Steps
from .._state import fresh_state, records_need_room, resize_records
from .interface import Backend
from .numpy import NumpyBackend
from .variant import Variant


def differences(backend: Backend, job: Job) -> list[str]:
    """The variables in which the back end and the reference differ."""
    found, expected = _arrays(backend, job), _arrays(NumpyBackend(), job)
    return [name for name in expected if not np.array_equal(found[name], expected[name], equal_nan=True)]


def differences_on_a_tiny_job(backend: Backend, variant: Variant) -> list[str]:
    """The job has the kind of graph that the variant was compiled for."""
    if variant.lattice:
        glass = edwards_anderson((40,) if variant.row == 3 else (4,) + (3,) * (variant.row // 2 - 1), 2, seed=1)
    else:
        glass = _ring(variant.row - 1) if variant.row else _with_hub()
    return differences(backend, _short_job(glass, variant.method, variant.traced))


def thorough_jobs() -> Iterator[tuple[str, Job]]:
    """Every rule, and every place that the heap and the sites can be kept in."""
    small = edwards_anderson((4, 4, 4), 2, seed=1)
    for rule in _RULES:
        yield f"{_describe(rule)}, L = 4", _short_job(small, rule, traced=True)
    for label, glass in (
        ("L = 10, ±J", edwards_anderson((10, 10, 10), 2, couplings="bimodal", seed=2)),
        ("L = 14", edwards_anderson((14, 14, 14), seed=3)),
        ("a graph with a hub", _with_hub()),
    ):
        for rule in ("WTM_METROPOLIS", "METROPOLIS_RANDOM", "EXTREMAL"):
            yield f"{_describe(rule)}, {label}", _short_job(glass, rule, traced=False)


# The step to a low temperature sets off the clock's rarer paths.
_TEMPERATURES: list[float | Steps] = [1.5, Steps({0: 0.8, 0.05: 0.02})]
_FIELD = Steps({0: 0.1, 0.04: -0.2})
_RULES: dict[str, Method] = {
    **{f"WTM_{rates}".upper().replace("-", "_"): WTM(_TEMPERATURES, rates=rates, field=_FIELD) for rates in RATES},
    **{f"METROPOLIS_{order}".upper(): Metropolis(_TEMPERATURES, order=order, field=_FIELD) for order in ORDERS},
    "EXTREMAL": EO([0.5, 1.3]),
}


def _describe(rule: str) -> str:
    method = _RULES[rule]
    option = getattr(method, "rates", None) or getattr(method, "order", None)
    return f"{type(method).__name__} ({option})" if option else type(method).__name__


def _short_job(glass: SpinGlass, rule: str, traced: bool) -> Job:
    method, end = _RULES[rule], 150 / glass.n_spins
    measure: list[Measurement] = [Autocorrelation([end / 4])]
    if traced:
        measure += [EnergyHistogram(np.linspace(-3, 0, 13), burn_in=end / 3), Records()]
    axis = "time" if isinstance(method, Metropolis) else "flips_per_spin"
    return make_job(glass, method, **{axis: [end / 2, end]}, measure=measure, seed=4)


def _ring(degree: int, n_sites: int = 40) -> SpinGlass:
    sites = np.arange(n_sites)
    edges = [(site, (site + reach) % n_sites) for reach in range(1, degree // 2 + 1) for site in sites]
    if degree % 2:
        edges += [(site, site + n_sites // 2) for site in sites[: n_sites // 2]]
    return _with_disorder(edges, n_sites)


def _with_hub(n_sites: int = 50) -> SpinGlass:
    chain = [(site, site + 1) for site in range(1, n_sites - 2)]
    return _with_disorder(chain + [(0, site) for site in range(1, n_sites - 1)], n_sites)


def _with_disorder(edges: list, n_sites: int) -> SpinGlass:
    values = edwards_anderson((len(edges) + n_sites,), 2, seed=5).couplings / 1.1  # off the fixed-point grid
    return SpinGlass(edges, values[:, n_sites:], values[:, :n_sites])


def _arrays(backend: Backend, job: Job) -> dict[str, np.ndarray]:
    replicas = range(job.n_replicas)
    batch = Batch(job, replicas, fresh_state(job, replicas))
    while batch.unfinished().size:
        if records_need_room(batch.state):
            resize_records(batch.state, 2 * batch.state["records"].shape[1])
        session = backend.open(batch)
        session.launch(0.1)
        session.wait()
        session.fetch()
        session.close()
    results = Results(job)
    results.add(replicas, batch.state)
    return results.arrays
