"""Error bars cover the truth with 16 samples, and with one sample and few runs; or the call warns.

Each case splits one large job into many small ones on the dimension `trial`. The large job is the reference, and
where the exact value is known, that must agree with it.
"""

import warnings
from functools import cache, partial

import exact
import numpy as np
import pytest
from scipy import special, stats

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


def walsh(rows):
    """It turns the distribution of one state into that of the product of two."""
    for half in 2 ** np.arange(int(np.log2(rows.shape[1]))):
        low, high = np.moveaxis(rows.reshape(len(rows), -1, 2, half), 2, 0)
        rows = np.stack([low + high, low - high], axis=2).reshape(rows.shape)
    return rows


@cache
def enumerated(samples, temperature):
    """The values of the statistics for the samples of 3 × 4, from all their states."""
    glass, spins = gw.edwards_anderson((3, 4), samples, seed=1), exact.all_states(12)
    bonds, m, sums = spins[:, glass.edges].prod(axis=-1), spins.mean(axis=1), []
    wave = abs((spins.reshape(-1, 3, 4) * np.exp(2j * np.pi * np.arange(4) / 4)).mean(axis=(1, 2))) ** 2
    for couplings in np.array_split(np.asarray(glass.couplings), -(-samples // 100)):
        e = -couplings @ bonds.T / 12
        p = special.softmax(-12 * e / temperature, axis=1)
        pairs, mean = walsh(walsh(p) ** 2) / len(spins), (p * e).sum(axis=1)
        of_pairs = [pairs @ each for each in (m**2, m**4, wave, bonds.mean(axis=1))]
        sums.append(np.sum([mean, (p * e**2).sum(axis=1) - mean**2, p @ m**2, *of_pairs], axis=1))
    e, variance, m2, q2, q4, qk2, q_link = np.sum(sums, axis=0) / samples
    return {
        "thermal average": q_link,
        "jackknife": q4 / q2**2,
        **dict.fromkeys(["specific heat", "specific heat at points"], 12 * variance / temperature**2),
        "magnetic susceptibility": 12 * m2 / temperature,
        **dict.fromkeys(["χ_SG", "χ_SG at points"], 12 * q2),
        "Binder ratio": (3 - q4 / q2**2) / 2,
        "ξ_L": np.sqrt(q2 / qk2 - 1) / np.sqrt(2),
        "link-overlap test": e + 2 * (1 - q_link) / temperature,
        "paired difference": 0,
    }


def assert_exact_where_known(name, found, samples):
    """The error across samples is generous for these very samples, and that across the runs of one is not."""
    if name in enumerated(1, 2.0):
        truths = [enumerated(samples, each)[name] for each in np.ravel(found.temperature).tolist()]
        assert (abs(found["mean"] - np.squeeze(truths)) < exact.SIGMAS * found["error"]).all()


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


def assert_honest(name, whole, trials):
    statistic = STATISTICS[name][1]
    with warnings.catch_warnings(action="ignore"):
        found, reference = statistic(trials), statistic(whole)
    assert_exact_where_known(name, reference, whole.sizes["sample"])
    distance = (abs(found["mean"] - reference["mean"]) / found["error"]).stack(all=[...])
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
    whole = simulated(STATISTICS[name][0], 16 * TRIALS, 2)
    assert_honest(name, whole, in_trials(whole, "sample"))


@pytest.mark.parametrize("name", [name for name in STATISTICS if name not in OF_ENSEMBLES])
def test_with_one_sample_and_few_runs(name):
    """Thermal statistics get by with two runs and blocks of time. The others warn, unless they have more runs."""
    job, statistic = STATISTICS[name]
    runs = 2 if name in BY_BLOCKS else 24
    whole = simulated(job, 1, runs * TRIALS)
    assert_honest(name, whole, in_trials(whole, "run", "pair"))
    few = whole.isel(run=slice(4), pair=slice(2), missing_dims="ignore")
    if name in BY_BLOCKS:
        few = few.isel(run=slice(2), pair=slice(1), time=[3, 7, 11, 15] if job == "moments" else [6, 16, 26, 36])
    if name == "thermal average":  # of one pair, and without enough blocks
        assert statistic(few)["error"].isnull().all()
        return
    with pytest.warns(UserWarning) as caught:
        statistic(few)
    assert any("scatter of only" in str(each.message) for each in caught)
