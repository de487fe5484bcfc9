"""The other codes, each on one thread with its fastest settings. Each function returns ns per flip or attempt.

Only the sampling is timed, not building the model.
"""

import contextlib
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gpu_wtm as gw

# These must be set before the peers load.
os.environ.update(RAYON_NUM_THREADS="1", OMP_NUM_THREADS="1")
_FOLDER = tempfile.TemporaryDirectory()


@cache
def _program(name: str) -> str:
    program = str(Path(_FOLDER.name, name))
    subprocess.run(["g++", "-O3", "-march=native", "-o", program, Path(__file__).with_name(f"{name}.cpp")], check=True)
    return program


def textbook(method: str, side: int, parameter: float, steps: int, samples: int, copies: int = 1) -> float:
    """Copies run at once, and share the samples."""
    command = [_program("textbook"), method, *map(str, (side, parameter, steps, samples // copies))]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(copies)]
    return max(json.loads(each.communicate()[0])["ns_per_step"] for each in running) / copies


def shared_noise(side: int, temperature: float, sweeps: int) -> float:
    """A specialist's multispin code, in which 64 samples share each random number."""
    output = subprocess.check_output([_program("multispin"), *map(str, (side, temperature, sweeps))])
    return json.loads(output)["ns_per_attempt"]


def as_bqm(glass: gw.SpinGlass) -> Any:
    import dimod

    quadratic = (*glass.edges.T, -glass.couplings[0])
    return dimod.BinaryQuadraticModel.from_numpy_vectors(-glass.fields[0], quadratic, 0, "SPIN")


def _per_attempt(glass: gw.SpinGlass, sweeps: int, prepare: Any, sample: Any) -> float:
    seconds = 0.0
    for number in range(glass.n_samples):
        model = prepare(glass[number])
        started = time.perf_counter()
        sample(model)
        seconds += time.perf_counter() - started
    return 1e9 * seconds / (glass.n_samples * glass.n_spins * sweeps)


def dwave(glass: gw.SpinGlass, temperature: float, sweeps: int, random_order: bool = False) -> float:
    from dwave.samplers import SimulatedAnnealingSampler

    options = {"beta_schedule_type": "custom", "beta_schedule": [1 / temperature], "num_sweeps_per_beta": sweeps}
    sampler = SimulatedAnnealingSampler()
    return _per_attempt(glass, sweeps, as_bqm, lambda bqm: sampler.sample(bqm, randomize_order=random_order, **options))


def openjij(glass: gw.SpinGlass, temperature: float, sweeps: int) -> float:
    """Through its C++ layer on a sparse graph, which spares it the Python model."""
    import openjij.cxxjij as cxx

    def prepare(sample: gw.SpinGlass) -> Any:
        graph = cxx.graph.Sparse(sample.n_spins)
        for (one, other), coupling in zip(sample.edges.tolist(), sample.couplings[0].tolist(), strict=True):
            graph[one, other] = -coupling
        return cxx.system.make_classical_ising(graph.gen_spin(), graph)

    schedule = [(1 / temperature, sweeps)]
    return _per_attempt(
        glass, sweeps, prepare, lambda model: cxx.algorithm.Algorithm_SingleSpinFlip_run(model, schedule)
    )


def peapods(glass: gw.SpinGlass, temperature: float, sweeps: int) -> float:
    """Nearly all of the run is warm-up, in which it measures nothing."""
    from peapods import Ising

    def prepare(sample: gw.SpinGlass) -> Any:
        return Ising(*_as_peapods(sample), np.array([temperature]))

    with _no_progress_bar():
        return _per_attempt(
            glass, sweeps, prepare, lambda model: model.sample(sweeps, sequential=True, warmup_ratio=0.999)
        )


def peapods_tempering(glass: gw.SpinGlass, temperatures: np.ndarray, sweeps: int, cluster_moves: bool) -> float:
    """Two runs, with exchanges after each sweep, and its moments over the last three quarters."""
    from peapods import Ising

    def prepare(sample: gw.SpinGlass) -> Any:
        return Ising(*_as_peapods(sample), temperatures, n_replicas=2)

    options = {"overlap_cluster_update_interval": 1} if cluster_moves else {}
    with _no_progress_bar():
        each = _per_attempt(
            glass, sweeps, prepare, lambda model: model.sample(sweeps, pt_interval=1, sequential=True, **options)
        )
    return each / (2 * len(temperatures))


def _as_peapods(sample: gw.SpinGlass) -> tuple[tuple[int, ...], np.ndarray]:
    shape = (round(sample.n_spins ** (1 / 3)),) * 3
    return shape, np.moveaxis(sample.couplings.reshape(3, *shape), 0, -1).copy()


@contextlib.contextmanager
def _no_progress_bar() -> Iterator[None]:
    saved = os.dup(2)
    with open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
