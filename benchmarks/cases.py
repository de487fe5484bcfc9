"""What is compared. A case times some contenders in turn, and makes one figure from each round of times."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import gpu_wtm as gw
from gpu_wtm._backends.compiler import processor
from gpu_wtm._run.timing import timed
from gpu_wtm._search.annealing import temperature_range

from . import peers

SAMPLES = 64
_INSTANCES = os.environ.get("GPU_WTM_INSTANCES")
Timer = Callable[[], float]


@dataclass(frozen=True)
class Case:
    work: str
    target: str
    ours: Timer
    others: dict[str, Timer]
    kind: str = "lead"  # their best time over ours; "cost" is the inverse; "" has no ratio
    unit: str = "ns"
    with_avx2: bool = False
    turns: int = 1  # in each round; more where the figure is a small difference


def cube(side: int = 10, samples: int = SAMPLES, couplings: str = "gaussian") -> gw.SpinGlass:
    return gw.edwards_anderson((side,) * 3, samples, couplings=couplings, seed=1)


def ours(glass: gw.SpinGlass, method: Any, threads: int = 1, backend: str = "cpu", **options: Any) -> float:
    """ns for each flip, or along time for each spin and unit of time. All of `simulate` is timed."""
    result, seconds = timed(glass, method, seed=1, threads=threads, backend=backend, **options)
    steps = float(result[result.attrs["axis"]][-1])
    return 1e9 * seconds / (steps * glass.n_spins * result["flips"][..., -1].size)


def on_avx2(timer: Timer) -> Timer | None:
    def with_flags() -> float:
        with mock.patch.dict(os.environ, GPU_WTM_CPU_FLAGS="-march=haswell"):
            return timer()

    return with_flags if "avx512f" in processor().get("flags", "") else None


def tiny_run(warm: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        arguments = f"-m gpu_wtm run --size 4 --samples 2 --flips-per-spin 10 --out {folder}/run.nc --force".split()
        for _ in range(1 + warm):
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments],
                env=os.environ | {"GPU_WTM_CACHE": folder},
                check=True,
                capture_output=True,
            )
        return time.perf_counter() - started


def sweeping_peers(temperature: float, sweeps: int) -> dict[str, Timer]:
    codes = (peers.dwave, peers.openjij, peers.peapods)
    return {code.__name__: partial(code, cube(), temperature, sweeps) for code in codes}


def on_instance(name: str, target: int) -> Case:
    """At the middle of a geometric anneal. peapods takes only lattices."""
    glass = gw.read_instance(f"{_INSTANCES}/{name}.txt", "maxcut")
    temperature = math.sqrt(math.prod(temperature_range(glass)))
    others: dict[str, Timer] = {
        code.__name__: partial(code, glass, temperature, 5000) for code in (peers.dwave, peers.openjij)
    }
    timer = partial(ours, glass, gw.Metropolis(temperature, order="sweep"), time=[5000], runs=SAMPLES)
    return Case(f"sweep attempt, {name} at T = {temperature:.2g}", f"≥ {target}", timer, others, with_avx2=True)


def tempering(cluster_moves: bool) -> Case:
    temperatures, glass = np.geomspace(0.7, 1.8, 16), cube(8, 4)
    method = gw.Tempering(temperatures, cluster_moves=cluster_moves)
    return Case(
        "tempering attempt, L = 8" + ", cluster moves" * cluster_moves,
        "≥ 10" if cluster_moves else "≥ 20",
        partial(ours, glass, method, time=10_000, runs=2, measure=gw.Moments()),
        {"peapods": partial(peers.peapods_tempering, glass, temperatures, 1000, cluster_moves)},
        with_avx2=True,
    )


def multispin_cases() -> dict[str, Case]:
    glass, ladder = cube(10, 512, "bimodal"), np.geomspace(0.8, 1.6, 8)

    def sweeps(temperature: float, glass: gw.SpinGlass = glass, length: int = 20_000, **options: Any) -> Timer:
        return partial(ours, glass, gw.Metropolis(temperature, order="sweep", multispin=True), time=[length], **options)

    def tempered(multispin: bool, length: int) -> Timer:
        return partial(
            ours, glass, gw.Tempering(ladder, multispin=multispin), time=[length], runs=2, measure=gw.Moments()
        )

    return {
        **{
            f"multispin-{temperature}": Case(
                f"multispin attempt, T = {temperature}",
                target,
                sweeps(temperature),
                {"shared noise": partial(peers.shared_noise, 10, temperature, 160_000)},
                turns=3,
            )
            for temperature, target in ((0.8, "≥ 1.2"), (1.1, "≥ 0.9"), (1.6, ""))
        },
        "multispin-large": Case(
            "multispin attempt, T = 1.1, 256 runs of L = 80",
            "≤ 2",
            sweeps(1.1, cube(80, 1, "bimodal"), 400, runs=256, keep_spins=False),
            {"L = 10": sweeps(1.1)},
            "cost",
        ),
        "multispin-tempering": Case(
            "multispin tempering attempt", "≥ 8", tempered(True, 500), {"ordinary": tempered(False, 500)}
        ),
        "wtm-bimodal": Case(
            "a spin's unit of time under the WTM, ±J, T = 0.25",
            "",
            partial(ours, glass[:SAMPLES], gw.WTM(0.25), time=[2000]),
            {"multispin": sweeps(0.25)},
            "cost",
        ),
    }


def all_cases() -> dict[str, Case]:
    wtm, sweep = gw.WTM(0.65), partial(gw.Metropolis, order="sweep")
    lanes_short = 1 if "avx512f" in processor().get("flags", "") else 2
    plain = partial(ours, cube(), wtm, flips_per_spin=[200])
    aging = partial(ours, cube(16, 1), wtm, time=1e4, runs=8)
    textbook_eo = {"textbook, Gaussian": partial(peers.textbook, "eo", 10, 1.1, 30, SAMPLES)}

    def frozen(side: int, flips: float) -> Timer:
        return partial(ours, cube(side, couplings="ferro"), gw.WTM(0.4), flips_per_spin=[flips], initial=1)

    def extremal(side: int) -> Timer:
        return partial(ours, cube(side, 1), gw.EO(1.1), flips_per_spin=[8e6 / side**3])

    def large_sweeps(side: int) -> Timer:
        return partial(ours, cube(side, 1), sweep(1.1), time=[100], runs=16)

    def of_states(threads: int = 1) -> float:
        measure = [gw.InherentStates(), gw.SpatialCorrelation(all_pairs=True)]
        return ours(cube(16, 16), wtm, threads, time=np.linspace(0.05, 2, 40), runs=8, measure=measure)

    def coldest() -> float:
        return min(ours(cube(), method, time=[5000]) for method in (gw.WTM(0.25), sweep(0.25)))

    return {
        "wtm": Case(
            "WTM flip",
            "≥ 4",
            partial(plain, flips_per_spin=[500]),
            {"textbook": partial(peers.textbook, "wtm", 10, 0.65, 500, SAMPLES)},
            with_avx2=True,
        ),
        "wtm32": Case(
            "WTM flip, L = 32",
            "≥ 2.5",
            partial(ours, cube(32), wtm, flips_per_spin=[16]),
            {"textbook": partial(peers.textbook, "wtm", 32, 0.65, 16, SAMPLES)},
            with_avx2=True,
        ),
        "frozen": Case(
            "WTM flip, frozen ferromagnet, L = 32", "≤ 3", frozen(32, 2), {"L = 10": frozen(10, 64)}, "cost"
        ),
        "random": Case(
            "random-site Metropolis attempt",
            "≥ 4",
            partial(ours, cube(), gw.Metropolis(0.65), time=[2000]),
            {"dwave": partial(peers.dwave, cube(), 0.65, 2000, random_order=True)},
            with_avx2=True,
        ),
        **{
            name: Case(
                f"sweep attempt, {work}",
                f"≥ {target // lanes_short}",
                partial(ours, cube(samples=SAMPLES // runs), sweep(temperature), time=[5000], runs=runs),
                sweeping_peers(temperature, 5000),
                with_avx2=True,
            )
            for name, work, target, temperature, runs in (
                ("sweep", "64 samples", 16, 0.65, 1),
                ("sweep-hot", "64 samples, T = 1.5", 16, 1.5, 1),
                ("sweep-runs", "64 runs of one sample", 20, 0.65, SAMPLES),
            )
        },
        **{f"sweep-{name}": on_instance(name, 12 // lanes_short) for name in ("G1", "G22") if _INSTANCES},
        **multispin_cases(),
        "tempering": tempering(cluster_moves=False),
        "tempering-clusters": tempering(cluster_moves=True),
        "eo": Case(
            "EO flip", "≥ 6", partial(ours, cube(), gw.EO(1.1), flips_per_spin=[30]), textbook_eo, with_avx2=True
        ),
        **{
            f"eo{side}": Case(f"EO flip, L = {side}", "≤ 3", extremal(side), {"L = 10": extremal(10)}, "cost")
            for side in (32, 64)
        },
        "eo-bimodal": Case(
            "EO flip, ±J",
            "≥ 6",
            partial(ours, cube(couplings="bimodal"), gw.EO(1.1), flips_per_spin=[30]),
            textbook_eo,
            with_avx2=True,
        ),
        "cold": Case(
            "a spin's unit of time at T = 0.25",
            "≥ 12",
            coldest,
            sweeping_peers(0.25, 5000),
            with_avx2=True,
        ),
        "threads": Case("two threads", "≥ 1.8", partial(plain, threads=2), {"one": plain}, turns=3),
        "textbook-threads": Case(
            "two copies of the textbook code",
            "",
            partial(peers.textbook, "wtm", 10, 0.65, 50, SAMPLES, copies=2),
            {"one": partial(peers.textbook, "wtm", 10, 0.65, 50, SAMPLES)},
            turns=3,
        ),
        "annealing": Case(
            "Geman-Geman annealing",
            "≤ 1.1",
            partial(ours, cube(samples=16), gw.WTM(gw.GemanGeman(5)), flips_per_spin=[1000]),
            {"constant T": partial(ours, cube(samples=16), wtm, flips_per_spin=[1000])},
            "cost",
            turns=3,
        ),
        "points": Case(
            "the default points", "≤ 1.1", partial(plain, flips_per_spin=200), {"one point": plain}, "cost", turns=3
        ),
        "valleys": Case(
            "WTM flip with Valleys", "≤ 1.15", partial(plain, measure=gw.Valleys()), {"without": plain}, "cost", turns=3
        ),
        **{
            name: Case(
                f"WTM to time 1e4, L = 16, with {measure}",
                target,
                partial(aging, measure=measure),
                {"without": aging},
                "cost",
                turns=2,
            )
            for name, measure, target in (
                ("c4", gw.SpatialCorrelation(), "≤ 1.1"),
                ("c4-all-pairs", gw.SpatialCorrelation(all_pairs=True), "≤ 1.1"),
                ("inherent", gw.InherentStates(), ""),
            )
        },
        "state-threads": Case(
            "inherent states and C4 on two threads", "≥ 1.6", partial(of_states, threads=2), {"one": of_states}, turns=3
        ),
        "sweep-large": Case(
            "sweep attempt, L = 88, 16 runs", "≤ 2", large_sweeps(88), {"L = 56": large_sweeps(56)}, "cost"
        ),
        "small": Case(
            "100,000 replicas of L = 4, 100 flips per spin",
            "≤ 2",
            partial(ours, cube(4, 100_000), wtm, flips_per_spin=100),
            {"a long run": partial(ours, cube(4), wtm, flips_per_spin=10_000)},
            "cost",
        ),
        "numpy": Case(
            "NumPy flip, 1,000 replicas of L = 6",
            "≤ 3333 ns",
            partial(ours, cube(6, 1000), wtm, backend="numpy", flips_per_spin=10),
            {},
            "",
        ),
        "warm": Case("a tiny run, warm cache", "≤ 2 s", partial(tiny_run, warm=True), {}, "", "s"),
        "cold-start": Case("a tiny run, cold cache", "≤ 15 s", partial(tiny_run, warm=False), {}, "", "s"),
    }
