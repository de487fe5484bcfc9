"""How large jobs behave: memory, scaling, Dask, signals and big files. It needs the extra `dask`.

python -m benchmarks.limits
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import gpu_wtm as gw
from gpu_wtm._run.timing import timed


def start(arguments: str) -> subprocess.Popen[bytes]:
    return subprocess.Popen([sys.executable, "-m", "gpu_wtm", *arguments.split()], stdout=subprocess.DEVNULL)


def cost(arguments: str) -> str:
    started = time.perf_counter()
    _, status, usage = os.wait4(start(arguments).pid, 0)
    if status:
        raise SystemExit(f"gpu-wtm {arguments} failed")
    return f"{time.perf_counter() - started:.1f} s, {usage.ru_maxrss / 1000:.0f} MB"


def seconds_to_stop(arguments: str, checkpoint: Path) -> str:
    job = start(f"{arguments} --flips-per-spin 1e6 --checkpoint {checkpoint}")
    time.sleep(10)
    job.send_signal(signal.SIGTERM)
    started = time.perf_counter()
    job.wait()
    return f"{time.perf_counter() - started:.2f} s, saving {checkpoint.stat().st_size / 1e6:.2g} MB"


def seconds_to_read(side: int, path: Path) -> str:
    gw.write_instance(gw.edwards_anderson((side,) * 3, seed=1), path)
    started = time.perf_counter()
    bonds = len(gw.read_instance(path).edges)
    return f"{bonds:,} bonds in {time.perf_counter() - started:.2f} s"


def dask_overhead() -> str:
    from distributed import Client, LocalCluster

    glass, method = gw.edwards_anderson((10, 10, 10), 64, seed=1), gw.WTM(0.65)
    options = {"flips_per_spin": 1000, "seed": 1, "backend": "cpu"}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        gw.simulate(glass, method, **options | {"flips_per_spin": 1}, client=client)
        ratios = [
            timed(glass, method, client=client, **options)[1] / timed(glass, method, threads=2, **options)[1]
            for _ in range(5)
        ]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) times as long"


def main() -> None:
    many = "run --size 6 --flips-per-spin 1 --final-only --no-spins --samples"
    cost(f"{many} 1"), cost("run --size 100 --flips-per-spin 0.001")  # compiles
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("| job | measured |\n|---|---|")
        for job, measure in {
            "100,000 samples of L = 6, final values of 1 flip per spin": lambda: cost(f"{many} 100000"),
            "1,000,000 of them": lambda: cost(f"{many} 1000000"),
            "one replica of L = 100, 10 flips per spin": lambda: cost("run --size 100 --flips-per-spin 10"),
            "C4 of 100 samples of L = 32, all pairs of 16 runs, 21 points to time 2, one thread": lambda: cost(
                "run --size 32 --samples 100 --runs 16 --time 2 --every 0.1 --measure spatial-correlation --all-pairs"
                " --threads 1"
            ),
            "multispin C4 of 256 runs of L = 80, at 21 points to time 21, without keeping spins": lambda: cost(
                "run --size 80 --couplings bimodal --method metropolis --multispin -T 1.1 --runs 256 --time 1 21"
                " --every 1 --measure spatial-correlation --no-spins"
            ),
            "SIGTERM to exit, 1,000 samples of L = 10": lambda: seconds_to_stop("run --samples 1000", folder / "a"),
            "SIGTERM to exit, L = 100": lambda: seconds_to_stop("run --size 100 --samples 4", folder / "b"),
            "two Dask workers against two threads, tasks of 8 replicas of the paper's job": dask_overhead,
            "reading a file": lambda: ", ".join(seconds_to_read(side, folder / "c") for side in (70, 100)),
        }.items():
            print(f"| {job} | {measure()} |", flush=True)


if __name__ == "__main__":
    main()
