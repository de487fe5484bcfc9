"""How soon `gw.solve` reaches the mean result of annealing by dwave-samplers, both on one thread.

    python -m benchmarks.solving [FILE:CONVENTION ...]

Fresh Gaussian samples of L = 10 are always included. The convention `qubo-max` is a QUBO to maximise.
"""

import argparse
import itertools
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_wtm as gw
from gpu_wtm._model.glass import terms_of
from gpu_wtm._search.annealing import temperature_range

from .peers import as_bqm

SWEEPS = 1000  # its default
LENGTHS = np.unique(np.round(10 * 1.25 ** np.arange(32)))


def dwave(glass: gw.SpinGlass, reads: int, seed: int, beta_range: Any = None) -> tuple[float, float]:
    """The mean energy, and the seconds."""
    from dwave.samplers import SimulatedAnnealingSampler

    bqm, started = as_bqm(glass), time.perf_counter()
    samples = SimulatedAnnealingSampler().sample(
        bqm, num_reads=reads, num_sweeps=SWEEPS, beta_range=beta_range, seed=seed
    )
    return float(samples.record.energy.mean()), time.perf_counter() - started


def tuned_range(glass: gw.SpinGlass, reads: int) -> tuple[float, float]:
    """The best of a grid, by runs with another seed that are not timed."""
    hot, cold = temperature_range(glass)
    grid = [(start / hot, end / cold) for start, end in itertools.product((0.5, 0.8, 1.2), (1, 2, 4))]
    return min(grid, key=lambda beta_range: dwave(glass, reads // 3, 1, beta_range)[0])


def ours(glass: gw.SpinGlass, reads: int, steps: float) -> tuple[float, float]:
    started = time.perf_counter()
    solution = gw.solve(glass, steps=steps, runs=reads, seed=3, backend="cpu", threads=1)
    seconds, terms = time.perf_counter() - started, terms_of(glass)
    zero = terms.values_of_energies(0.0)
    return float((solution.values.mean() - zero) / (terms.values_of_energies(1.0) - zero)), seconds


def cells(glass: gw.SpinGlass, reads: int, beta_range: Any) -> list[str]:
    goal = dwave(glass, reads, 2, beta_range)[0]
    steps = next((steps for steps in LENGTHS if ours(glass, reads, steps)[0] <= goal + 1e-9 * abs(goal)), None)
    if steps is None:
        return [f"{goal:.6g}", "not reached", ""]
    turns = [(dwave(glass, reads, 2, beta_range)[1], ours(glass, reads, steps)[1]) for _ in range(3)]
    return [f"{goal:.6g}", f"{steps:g}", f"{np.median([theirs / mine for theirs, mine in turns]):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", metavar="FILE:CONVENTION")
    warnings.simplefilter("ignore")
    problems = {}
    for path, _, convention in (each.rpartition(":") for each in parser.parse_args().files):
        read = partial(gw.read_instance, maximize=convention.endswith("-max"))
        problems[Path(path).name] = read(path, convention.removesuffix("-max"))
    fresh = gw.edwards_anderson((10, 10, 10), 3, seed=1)
    problems |= {f"L = 10, sample {number}": fresh[number] for number in range(3)}

    print(
        f"| instance | reads | default: energy | our sweeps | lead | tuned: energy | our sweeps | lead |\n|{'---|' * 8}"
    )
    for name, glass in problems.items():
        reads = max(48, 60_000 // glass.n_spins)
        found = [*cells(glass, reads, None), *cells(glass, reads, tuned_range(glass, reads))]
        print(f"| {name} | {reads} | {' | '.join(found)} |", flush=True)


if __name__ == "__main__":
    main()
