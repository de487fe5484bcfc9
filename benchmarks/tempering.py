"""What cluster moves gain in the time to equilibrate, on the Gaussian square lattice. It takes a few minutes.

    python -m benchmarks.tempering

A run counts as equilibrated from the first doubling of time over which the energy per spin at the lowest temperature
is, averaged over samples, within the tolerance of that of a far longer run with cluster moves.
"""

import warnings

import numpy as np

import gpu_wtm as gw
from gpu_wtm._run.timing import timed

SIDE, SAMPLES, LOW, HIGH, TOLERANCE = 32, 8, 0.2, 1.6, 3e-4


def main() -> None:
    warnings.simplefilter("ignore", gw.ThermalWarning)
    glass = gw.edwards_anderson((SIDE, SIDE), SAMPLES, seed=1)
    temperatures = gw.ladder(glass, LOW, HIGH, seed=1)
    print(f"L = {SIDE}, {SAMPLES} samples, {len(temperatures)} temperatures from {LOW} to {HIGH}\n")
    print("| cluster moves | sweeps | seconds a sample | excess energy at the end |\n|---|---|---|---|")
    settled = None
    for cluster_moves, doublings in ((True, 14), (False, 18)):
        method, points = gw.Tempering(temperatures, cluster_moves=cluster_moves), 2.0 ** np.arange(doublings)
        result, seconds = timed(glass, method, time=points, runs=2, seed=2, backend="cpu", threads=1)
        energy = result["mean_energy_per_spin"].sel(temperature=LOW).mean(("sample", "run")).values
        settled = settled or energy[-1]
        enough = points[energy - settled < TOLERANCE]
        sweeps, sign = (enough[0], "") if enough.size else (points[-1], "over ")
        cells = f"{sign}{sweeps:,.0f} | {sign}{seconds / SAMPLES * sweeps / points[-1]:.2g}"
        print(f"| {'with' if cluster_moves else 'without'} | {cells} | {energy[-1] - settled:.1e} |", flush=True)


if __name__ == "__main__":
    main()
