"""Each mistake gets a message that names its cause."""

import numpy as np
import pytest
from support import small_glass

import gpu_wtm as gw


def simulate(method=None, glass=None, **options):
    return gw.simulate(glass or small_glass(), method or gw.WTM(1), **{"time": 1, "backend": "numpy"} | options)


CUBES = gw.edwards_anderson((100, 100, 100), 10**7, seed=1)
MISTAKES = {
    "temperature must not be negative": lambda: gw.WTM([1, -0.1]),
    "temperature must be finite, not NaN": lambda: gw.Metropolis(np.nan),
    "temperature must not be negative, but is -1": lambda: gw.WTM(gw.Ramp(1, -1, 10)),
    "temperature must be a number": lambda: gw.WTM("0.5"),
    "temperature must not be negative, but is -0.5": lambda: gw.WTM(gw.Sine(0.5, 10)),
    "period must be": lambda: gw.Sine(1, 0),
    "periods up to": lambda: simulate(gw.WTM(1, field=gw.Sine(1, 1e-6))),
    "longest must be": lambda: gw.lags([1, 2], 0),
    "SpatialCorrelation needs the distances of a lattice": lambda: simulate(runs=2, measure=gw.SpatialCorrelation()),
    "runs must be 2 or more": lambda: simulate(measure=gw.Overlap(all_pairs=True)),
    "differ in their pairs": lambda: simulate(runs=4, measure=[gw.Overlap(all_pairs=True), gw.Moments()]),
    "have all pairs of runs and others": lambda: gw.join(
        [simulate(runs=4, measure=gw.Overlap(all_pairs=flag)) for flag in (True, False)], "kind", [1, 2]
    ),
    "tempering exchanges its states": lambda: simulate(gw.Tempering([1, 2]), measure=gw.Valleys()),
    "common_noise is not for tempering": lambda: simulate(gw.Tempering([1, 2]), common_noise=True),
    "meaning of its own": lambda: gw.Observable("overlap", len),
    "must be a word": lambda: gw.Observable("a/b", len),
    "needs a function": lambda: gw.Observable("a", 1),
    "each name of an Observable": lambda: simulate(measure=[gw.Observable("a", len), gw.Observable("a", sum)]),
    "repeats a value": lambda: gw.WTM([0.5, 0.5]),
    "list for gamma is empty": lambda: gw.EO([]),
    "best_since=1 must be before the end": lambda: simulate(best_since=1),
    "no state for temperature 4.0": lambda: simulate(gw.WTM([1, 2, 4]), initial=simulate(gw.WTM([1, 2])).spins),
    "labels must be a list of 2": lambda: gw.join([simulate(), simulate()], "size", [4]),
    "labels must differ": lambda: gw.join([simulate(), simulate()], "size", [4, 4]),
    "whose temperature is 1": lambda: gw.join([simulate()], "temperature", [2]),
    "have 'sample' already": lambda: gw.join([simulate()], "sample", [2]),
    "others along flips": lambda: gw.join([simulate(), simulate(time=None, flips_per_spin=1)], "axis", ["a", "b"]),
    "does not hold its couplings": lambda: gw.glass_of(simulate()),
    "rates must be one of": lambda: gw.WTM(1, rates="glauber"),
    "needs a value at 0": lambda: gw.Steps({1: 0.5}),
    r"couplings\[1\] is NaN": lambda: gw.SpinGlass([(0, 1), (1, 2)], [1, np.nan]),
    r"edge 1, \(1, 3\), is out of range": lambda: gw.SpinGlass([(0, 1), (1, 3)], [1, 1], n_spins=3),
    r"\(-1, 0\), is out of range": lambda: gw.SpinGlass([(-1, 0)], [1]),
    "joins a site to itself; a term": lambda: gw.SpinGlass([(1, 1)], [1]),
    "edges 0 and 1 both join": lambda: gw.SpinGlass([(0, 1), (1, 0)], [1, 1]),
    "not a pair of whole numbers": lambda: gw.SpinGlass([(0, 1.5)], [1]),
    "1 edges but 2 couplings": lambda: gw.SpinGlass([(0, 1)], [1, 2]),
    "2 samples but fields has 3": lambda: gw.SpinGlass([(0, 1)], [[1], [2]], np.zeros((3, 2))),
    "n_spins must be at most": lambda: gw.SpinGlass([(0, 10**12)], [1]),
    "periodic side of 1": lambda: gw.edwards_anderson((4, 1)),
    "periodic side of 2": lambda: gw.edwards_anderson((2, 4)),
    "shape must be a sequence": lambda: gw.edwards_anderson(10),
    "number of spins must be at most": lambda: gw.edwards_anderson((1000,) * 3),
    "consecutive samples": lambda: CUBES[::2],
    "but holds 0": lambda: simulate(initial=[1, 0, 1, 1, 1]),
    "does not broadcast": lambda: simulate(initial=[1, 1]),
    "not a whole result": lambda: simulate(initial=simulate()),
    "dimension 'temperature', which this job lacks": lambda: simulate(initial=simulate(gw.WTM([1, 2])).spins),
    "must increase, but 2 follows 2": lambda: simulate(time=[1, 2, 2]),
    "time must be positive": lambda: simulate(time=-1),
    "EO has no physical time": lambda: simulate(gw.EO(1)),
    "either time or flips_per_spin": lambda: simulate(flips_per_spin=1),
    "the WTM reaches far longer": lambda: simulate(gw.Metropolis(1), time=1e25),
    "runs must be a whole number": lambda: simulate(runs=1.5),
    "runs must be even": lambda: simulate(runs=3, measure=gw.Overlap()),
    "measure takes measurements": lambda: simulate(measure=[gw.Overlap]),
    "leaves nothing for the histogram": lambda: simulate(measure=gw.EnergyHistogram([0, 1], burn_in=1)),
    "seed must be at least 0": lambda: simulate(seed=-1),
    "backend must be one of": lambda: simulate(backend="gpu"),
    "threads must be at least 1": lambda: simulate(threads=0),
    "client must be a dask": lambda: simulate(client="localhost"),
    r"would take 20 TB.*keep_spins=False": lambda: simulate(glass=CUBES),
    "leave Snapshots out": lambda: simulate(glass=CUBES, time=100, measure=gw.Snapshots()),
    "expected one variable": lambda: gw.average(simulate()),
    r"measure=\[Overlap": lambda: gw.binder_ratio(simulate()),
    "need a run along time": lambda: gw.specific_heat(simulate(time=None, flips_per_spin=1, runs=2)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistake_is_named(message):
    with pytest.raises((ValueError, TypeError), match=message):
        MISTAKES[message]()


def test_ordinary_mistakes_get_their_remedy():
    glass = gw.edwards_anderson((3, 3), seed=1)
    with pytest.raises(TypeError, match=r"give gw.Steps\(\{0: 1, 5: 0.5\}\)"):
        gw.WTM({0: 1, 5: 0.5})
    with pytest.raises(ValueError, match=r"give time=1000 or flips_per_spin=1000$|flips_per_spin=1000 or time=1000$"):
        gw.simulate(glass, gw.WTM(1))
    with pytest.raises(gw.BackendUnavailable):
        gw.simulate(glass, gw.WTM(1), time=1, devices=[999])


def test_a_list_of_schedules_is_selected_by_its_schedule():
    schedules = [gw.Steps({0: 1, 5: 0.5}), gw.Ramp(1, 0.2, 9)]
    result = gw.simulate(gw.edwards_anderson((3, 3), seed=1), gw.WTM(schedules), time=10, seed=1)
    assert result.sel(schedule=gw.Ramp(1, 0.2, 9)).identical(result.isel(schedule=1))
    assert gw.WTM(np.array([*schedules, 0.7])) == gw.WTM([*schedules, 0.7])
    assert result.sel(schedule=schedules[::-1]).identical(result.isel(schedule=[1, 0]))
