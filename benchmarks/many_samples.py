"""The time and the peak memory of each statistic, for many samples in files and for a tenth as many.

python -m benchmarks.many_samples FOLDER [--samples 400000] [--only NAME ...] [--lazy]

It writes about 12 GB into the folder, and uses those files again. They are copies of 2,000 simulated samples.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

import gpu_wtm as gw

LADDER = [0.8, 1.0, 1.3, 1.7, 2.2, 3.0]
SIMULATED, FILES = 2000, 10
STEPS = [gw.Steps({0: 0, 5: h}) for h in (0.1, -0.1)]
EVEN = np.arange(4, 41, 4)
# The side of the square, the method, the points, and what is measured.
JOBS = {
    "moments": (3, gw.Tempering(LADDER), [16, 32, 64], gw.Moments()),
    "larger": (4, gw.Tempering(LADDER), [16, 32, 64], gw.Moments()),
    "points": (3, gw.Metropolis(LADDER), EVEN, gw.Overlap()),
    "aging": (8, gw.WTM([each / 3 for each in LADDER]), [8, 20, 50], [gw.Valleys(), gw.SpatialCorrelation()]),
    "steps": (3, gw.Metropolis(LADDER, field=STEPS), [5, 10], ()),
    "sine": (3, gw.Metropolis(LADDER, field=gw.Sine(0.1, 16)), EVEN, ()),
}


def kurtosis(result):
    return gw.jackknife(lambda q2, q4: q4 / q2**2, *(gw.thermal_average(result, name) for name in ("q2", "q4")))


def of(job, *statistics):
    return {each: ([job], getattr(gw, each)) for each in statistics}


STATISTICS = {
    "average": (["points"], lambda result: gw.average(result.energy_per_spin)),
    "jackknife of thermal averages": (["moments"], kurtosis),
    "paired_difference": (["points"], lambda result: gw.paired_difference(result, result.isel(run=[0]))),
    **of("points", "acceptance_rate", "optimal_parameter", "overlap_distribution", "heat_distribution"),
    **of("moments", "specific_heat", "magnetic_susceptibility", "spin_glass_susceptibility", "binder_ratio"),
    **of("moments", "correlation_length", "equilibration", "free_energy", "entropy"),
    "critical_point": (["moments", "larger"], lambda *sizes: gw.critical_point(gw.join(sizes, "size", [3, 4]))),
    **of("aging", "quake_count", "quake_waits", "valley_profile", "coherence_length", "growth_exponent"),
    **of("steps", "linear_response"),
    **of("sine", "ac_susceptibility"),
    "plot.summary": (["moments"], lambda result: gw.plot.summary(result)),
}


def paths_of(folder, job, samples):
    """Each has a tenth of the samples."""
    paths = [folder / f"{job}-{samples}-{number}.nc" for number in range(FILES)]
    if not paths[-1].exists():
        side, method, points, measure = JOBS[job]
        glass = gw.edwards_anderson((side, side), SIMULATED, seed=side)
        result = gw.simulate(glass, method, time=points, runs=2, measure=measure, seed=1, keep_spins=False)
        result = result.drop_vars(["best_energy_per_spin"] * (job != "points"))
        for path, numbers in zip(paths, np.array_split(np.arange(samples), FILES), strict=True):
            result.isel(sample=numbers % SIMULATED).assign_coords(sample=numbers).to_netcdf(path)
    return paths


def measured(name, files, is_lazy):
    """Seconds and bytes, in a process of its own."""
    warnings.simplefilter("ignore")
    if is_lazy:
        results = [gw.merge([xr.open_dataset(path) for path in paths]) for paths in files]
    else:
        options = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
        results = [xr.open_mfdataset(paths, combine="nested", concat_dim="sample", **options) for paths in files]
    start = time.perf_counter()
    STATISTICS[name][1](*results)
    return time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.many_samples", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--samples", type=int, default=400_000)
    parser.add_argument("--only", nargs="+", choices=STATISTICS, default=list(STATISTICS))
    parser.add_argument("--lazy", action="store_true", help="open with gw.merge, and not with xr.open_mfdataset")
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    print("| statistic | seconds | times those of a tenth | peak memory |\n|---|---|---|---|")
    for name in options.only:
        files = [in_a_new_process(paths_of, options.folder, job, options.samples) for job in STATISTICS[name][0]]
        few, _ = in_a_new_process(measured, name, [paths[:1] for paths in files], options.lazy)
        seconds, memory = in_a_new_process(measured, name, files, options.lazy)
        print(f"| {name} | {seconds:.1f} | {seconds / few:.1f} | {memory / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
