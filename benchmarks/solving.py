"""`solve` and the dimod sampler beside the annealing of dwave-samplers, all on one thread.

GPU_WTM_INSTANCES names the folder of the public instances, which `cubes` and `files` need.
"""

import argparse
import math
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler as Peer

import gpu_wtm as gw

from .peers import as_bqm
from .problems import PROBLEMS

FOLDER = Path(os.environ.get("GPU_WTM_INSTANCES", "."))
# The published best cuts.
CUTS = {
    "t3g7_5555": 28302918,
    "torusg3-8.dat.gz": 41684814,
    "G1.txt": 11624,
    "G11.txt": 564,
    "G22.txt": 13359,
    "G51.mtx": 3848,
    "ising2.5-300_5555": 8579363,
    "mannino_k487b.mc": 3655475,
    "imgseg_138032.mc": 2338744733670468,
}
TUNED_BETAS = 0.6, 3.0  # for the Gaussian cubic lattice; its default range is far wider, and worse
OURS = gw.dimod.SimulatedAnnealingSampler(backend="cpu", threads=1)


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - started


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")


def solved(problem: Any, seconds: float, target: float) -> gw.Solution:
    return gw.solve(problem, seconds=seconds, target=target, seed=1, backend="cpu", threads=1)


def cubes() -> None:
    """Target: 18 of 20 within 5 s each, and a median 50 times as short as the peer's.

    The peer's time is that of a read, times the reads that give an even chance. That chance would take it hours to
    measure, so it is taken from our sampler, which makes the same sweeps on the same schedule.
    """
    table = np.loadtxt(FOLDER / "ground_states_L10" / "energies.tsv", str, skiprows=1)
    samples = [
        (gw.read_instance(FOLDER / "ground_states_L10" / name, "physics"), 1000 * (float(energy) + 5e-6))
        for name, energy in table
    ]
    solutions = [(solved(glass, 5, target), target) for glass, target in samples]
    seconds = [each.seconds if each.value <= target else math.inf for each, target in solutions]
    heading("L = 10, best known state", "samples reached", "median seconds")
    row("solve, within 5 s", np.isfinite(seconds).sum(), f"{np.median(seconds):.2g}")
    for sweeps, reads in ((3000, 640), (10_000, 192), (30_000, 64), (100_000, 32)):
        each_read = timed(Peer().sample, as_bqm(samples[0][0]), TUNED_BETAS, 100_000 // sweeps, sweeps)[1] / (
            100_000 // sweeps
        )
        chances = np.array(
            [
                (OURS.sample(as_bqm(glass), TUNED_BETAS, reads, sweeps, seed=1).record.energy <= target).mean()
                for glass, target in samples
            ]
        )
        with np.errstate(divide="ignore"):
            median = np.median(each_read * np.maximum(np.log(2) / np.abs(np.log1p(-chances)), 1))
        least = f"over {each_read * reads * np.log(2) / 2:.2g}"
        row(
            f"dwave-samplers, {reads} reads of {sweeps:,} sweeps",
            np.count_nonzero(chances),
            f"{median:.2g}" if median < math.inf else least,
        )


def files() -> None:
    """Target: the optima of ising2.5 and mannino, and imgseg within 1e-6."""
    heading("file", "best known cut", "shortfall within 10 s", "seconds")
    for name, cut in CUTS.items():
        solution = solved(gw.read_instance(FOLDER / name, "maxcut"), 10, cut)
        row(name, cut, f"{1 - solution.value / cut:.1g}", f"{solution.seconds:.2g}")


def large() -> None:
    """Target: with twice the time of one anneal of 100 sweeps, no worse than that, and on time to 20% and 0.5 s."""
    heading("problem", "the anneal's energy per spin", "its seconds", "the search's energy per spin", "its seconds")
    for name, make in {
        "SK, 3,000 spins": partial(gw.sherrington_kirkpatrick, 3000),
        "cube, L = 100": partial(gw.edwards_anderson, (100, 100, 100)),
        "3-regular graph, a million spins": partial(gw.random_regular, 10**6, 3),
    }.items():
        options, n_spins = {"seed": 1, "backend": "cpu", "threads": 1}, make(seed=1).n_spins
        anneal = gw.solve(make(seed=1), method="metropolis", steps=100, runs=1, **options)
        search = gw.solve(make(seed=1), seconds=2 * anneal.seconds, **options)
        row(name, *(f"{each.value / n_spins:.4f} | {each.seconds:.1f}" for each in (anneal, search)))


def sampler() -> None:
    """Target: a mean as low as the peer's at 1,000 sweeps, and sooner; a tiny call in under 5 ms."""
    heading("problem", "reads", "dwave-samplers", "gpu_wtm", "lead in time")
    problems = {name: make() for name, make in PROBLEMS.items()}
    problems["Gaussian, L = 10"] = as_bqm(gw.edwards_anderson((10, 10, 10), seed=1))
    for name, bqm in problems.items():
        reads = 96 if bqm.num_variables > 500 else 512
        OURS.sample(bqm, num_reads=2, num_sweeps=1)
        (theirs, slow), (ours, quick) = (timed(each.sample, bqm, num_reads=reads, seed=1) for each in (Peer(), OURS))
        means = (
            f"{each.mean():.6g} ± {each.std() / math.sqrt(reads):.2g}"
            for each in (theirs.record.energy, ours.record.energy)
        )
        row(name, reads, *means, f"{slow / quick:.1f}")
    tiny = dimod.BQM({0: 1}, {(0, 1): -1}, 0, "SPIN")
    calls = np.median([[timed(each.sample, tiny)[1] for each in (Peer(), OURS)] for _ in range(200)], axis=0)
    row("a call on two spins", 1, *(f"{1e3 * each:.2g} ms" for each in calls), f"{calls[0] / calls[1]:.1f}")


def main() -> None:
    parts = {each.__name__: each for each in (cubes, files, large, sampler)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solving", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
