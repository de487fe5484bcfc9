"""Error bars cover the truth with 16 samples, and with one sample and few runs; or the call warns.

Each case splits one large job into many small ones on the dimension `trial`. The large job is the reference.
"""

import warnings
from functools import cache, partial

import numpy as np
import pytest
from scipy import stats

import gpu_wtm as gw

pytestmark = pytest.mark.slow
TRIALS = 500
STEPS = [gw.Steps({0: 0, 20: h}) for h in (0.1, -0.1)]
# A method, its options, and the shape of its lattice.
JOBS = {
    "moments": (gw.Tempering([1.2, 2.0]), {"time": np.arange(40, 641, 40), "measure": gw.Moments()}, (3, 4)),
    "points": (gw.Metropolis(2.0), {"time": np.arange(40, 401, 10), "measure": gw.Overlap()}, (3, 4)),
    "flips": (gw.WTM(1.5), {"flips_per_spin": [20, 80]}, (3, 4)),
    "quakes": (gw.WTM(0.6), {"time": [30, 300], "measure": [gw.Valleys(), gw.Barriers()]}, (8, 8)),
    "steps": (gw.Metropolis(1.0, field=STEPS), {"time": [20, 40], "common_noise": True}, (8, 8)),
    "sine": (gw.Metropolis(1.5, field=gw.Sine(0.2, 16)), {"time": np.arange(0, 65, 2)}, (8, 8)),
    "c4": (gw.Metropolis(1.1, order="sweep"), {"time": [4], "measure": gw.SpatialCorrelation()}, (12, 12, 12)),
}


def last(statistic, **where):
    return lambda result: statistic(result).isel(where or {result.attrs["axis"]: -1})


def ratio_of_moments(result):
    return gw.jackknife(lambda m4, m2: m4 / m2**2, *(gw.thermal_average(result, name) for name in ("q4", "q2")))


STATISTICS = {
    "thermal average": ("moments", lambda result: gw.average(gw.thermal_average(result, "q_link"))),
    "jackknife": ("moments", ratio_of_moments),
    "specific heat": ("moments", gw.specific_heat),
    "magnetic susceptibility": ("moments", gw.magnetic_susceptibility),
    "χ_SG": ("moments", gw.spin_glass_susceptibility),
    "Binder ratio": ("moments", gw.binder_ratio),
    "ξ_L": ("moments", gw.correlation_length),
    "link-overlap test": ("moments", last(gw.equilibration)),
    "specific heat at points": ("points", gw.specific_heat),
    "χ_SG at points": ("points", gw.spin_glass_susceptibility),
    "P(q)": ("points", partial(gw.overlap_distribution, bins=7)),
    "heat": ("points", partial(gw.heat_distribution, bins=[-40, -1, 1, 40])),
    "paired difference": (
        "points",
        lambda result: gw.paired_difference(result.isel(time=-1), result.isel(time=0), "energy_per_spin"),
    ),
    "time average": ("flips", last(lambda result: gw.average(result.mean_energy_per_spin))),
    "acceptance rate": ("flips", last(gw.acceptance_rate)),
    "quake count": ("quakes", gw.quake_count),
    "barrier count": ("quakes", partial(gw.quake_count, of="barriers")),
    "barrier waits": ("quakes", partial(gw.quake_waits, of="barriers", bins=[0, 0.2, 0.6])),
    "valley profile": ("quakes", last(partial(gw.valley_profile, of="energy_per_spin"), valley=1)),
    "response": ("steps", last(gw.linear_response)),
    "ac susceptibility": ("sine", gw.ac_susceptibility),
    "ξ12": ("c4", gw.coherence_length),
}
OF_ENSEMBLES = {"link-overlap test", "paired difference"}
BY_BLOCKS = {name for name, (job, _) in STATISTICS.items() if job in ("moments", "points")} - {
    *("jackknife", "heat"),
    *OF_ENSEMBLES,
}


@cache
def simulated(job, samples, runs):
    method, options, shape = JOBS[job]
    glass = gw.edwards_anderson(shape, samples, seed=1)
    with warnings.catch_warnings(action="ignore"):  # of a few slow samples among thousands
        result = gw.simulate(glass, method, runs=runs, seed=2, keep_spins=False, **options)
    return result.drop_dims("quartet", errors="ignore")


def in_trials(result, *dimensions):
    sizes = {name: result.sizes[name] // TRIALS for name in dimensions if name in result.dims}
    for name, size in sizes.items():
        split = {
            key: each.unstack({name: {"trial": TRIALS, "inner": size}})
            for key, each in result.variables.items()
            if name in each.dims and key != name
        }
        coordinates = [key for key in split if key in result.coords]
        result = result.drop_dims(name).assign(split).set_coords(coordinates).rename(inner=name)
    return result.assign_coords({name: range(size) for name, size in sizes.items()} | {"trial": range(TRIALS)})


def assert_honest(statistic, whole, trials):
    with warnings.catch_warnings(action="ignore"):
        found, truth = statistic(trials), statistic(whole)["mean"]
    distance = (abs(found["mean"] - truth) / found["error"]).stack(all=[...])
    assert distance.notnull().all()
    within, beyond = float((distance < 1).mean()), float((distance > 3).mean())
    print(f"within one error {within:.3f}, beyond three {beyond:.3f}")
    assert 0.55 < within < 0.8
    assert stats.binom.sf(round(beyond * TRIALS) - 1, TRIALS, 0.02) > 0.05  # no evidence of more than 2%
    assert (distance < 1 / 2.5).mean() < 0.55  # so an error too small by that factor would fail
    with warnings.catch_warnings(action="error"):
        for trial in range(3):
            statistic(trials.isel(trial=trial, drop=True))


@pytest.mark.parametrize("name", STATISTICS)
def test_with_16_samples(name):
    job, statistic = STATISTICS[name]
    whole = simulated(job, 16 * TRIALS, 2)
    assert_honest(statistic, whole, in_trials(whole, "sample"))


@pytest.mark.parametrize("name", [name for name in STATISTICS if name not in OF_ENSEMBLES])
def test_with_one_sample_and_few_runs(name):
    """Thermal statistics get by with two runs and blocks of time. The others warn, unless they have more runs."""
    job, statistic = STATISTICS[name]
    runs = 2 if name in BY_BLOCKS else 24
    whole = simulated(job, 1, runs * TRIALS)
    assert_honest(statistic, whole, in_trials(whole, "run", "pair"))
    few = whole.isel(run=slice(4), pair=slice(2), missing_dims="ignore")
    if name in BY_BLOCKS:
        few = few.isel(run=slice(2), pair=slice(1), time=[3, 7, 11, 15] if job == "moments" else [6, 16, 26, 36])
    with pytest.warns(UserWarning) as caught:
        statistic(few)
    assert any("scatter of only" in str(each.message) for each in caught)
