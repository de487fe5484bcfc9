"""Each measurement against an exact answer."""

from dataclasses import replace

import exact
import numpy as np
import pytest
from exact import SIGMAS, deviation, state_numbers
from scipy import integrate
from support import method_of, random_glass, small_glass

import gpu_wtm as gw
from gpu_wtm._measurements import PROBED

START = np.array([-1, 1, 1, -1, 1])
STATES = exact.all_states(5)
EDGES = np.array([-0.605, -0.455, -0.205, 0.105, 0.305])


def binned(weights, glass):
    """Below, in each bin, and above."""
    return np.bincount(np.searchsorted(EDGES, exact.energies(glass) / 5, side="right"), weights, 6)


def weights_of(result):
    inside = (result.energy_density * result.energy_bin_width)[0]
    return np.column_stack([result.weight_below[0], inside, result.weight_above[0]])


@pytest.mark.parametrize("rule", ["wtm", "wtm-symmetric", "metropolis"])
def test_the_histogram_is_weighted_by_time(rule, fast_backend):
    glass, histogram = small_glass(), gw.EnergyHistogram(EDGES, burn_in=60)
    result = gw.simulate(
        glass,
        method_of(rule, 1.2),
        time=300,
        runs=2000,
        measure=[histogram, gw.Records()],
        seed=1,
        backend=fast_backend,
    )
    weights = exact.boltzmann(glass, 1.2)
    np.testing.assert_allclose(weights_of(result).sum(axis=1), 1)
    assert deviation(weights_of(result), binned(weights, glass)) < SIGMAS
    by_event = weights * exact.flip_rates(glass, rule, 1.2).sum(axis=1)
    assert deviation(weights_of(result), binned(by_event / by_event.sum(), glass)) > SIGMAS


def test_the_histogram_covers_just_the_time_after_the_burn_in(fast_backend):
    glass, histogram = small_glass(), gw.EnergyHistogram(EDGES, burn_in=0.3)
    options = {"time": [0.2, 0.5, 1], "runs": 20_000, "initial": START, "seed": 2, "backend": fast_backend}
    result = gw.simulate(glass, gw.WTM(1.2), measure=[histogram, gw.Records()], **options)
    weights = (
        integrate.quad_vec(lambda t: exact.propagator(glass, "wtm", 1.2, t)[state_numbers(START)], 0.3, 1)[0] / 0.7
    )
    assert deviation(weights_of(result), binned(weights, glass)) < SIGMAS


def test_energies_on_an_edge_fall_where_numpy_puts_them():
    glass = gw.edwards_anderson((5, 2), couplings="bimodal", periodic=False, seed=3)
    edges = np.arange(-9, 2, 2) / 10
    points = np.arange(501) / 10
    measure = [gw.EnergyHistogram(edges), gw.Records()]  # with both, these tests share the others' kernels
    result = gw.simulate(glass, gw.EO(0.5), flips_per_spin=points, measure=measure, seed=4).squeeze()
    counts = np.histogram(result.energy_per_spin[:-1], edges)[0]
    assert counts[-1] > 0
    np.testing.assert_allclose(result.energy_density * np.diff(edges) * 500, counts)


def test_autocorrelation(fast_backend):
    glass, points, waits = small_glass(), [0.5, 1, 2, 4], [0, 1, 1.5]
    options = {"time": points, "runs": 20_000, "initial": START, "seed": 5, "backend": fast_backend}
    found = gw.simulate(glass, gw.WTM(0.9), measure=gw.Autocorrelation(waits), **options).autocorrelation[0]
    for wait in waits:
        at_wait = exact.propagator(glass, "wtm", 0.9, wait)[state_numbers(START)]
        for time in points:
            values = found.sel(waiting_time=wait, time=time)
            if time > wait:
                expected = at_wait @ (exact.propagator(glass, "wtm", 0.9, time - wait) * (STATES @ STATES.T)).sum(1) / 5
                assert deviation(values, expected) < SIGMAS
            else:
                assert (values == 1).all() if time == wait else values.isnull().all()


def test_overlaps(fast_backend):
    glass = small_glass()
    measure = [gw.Overlap(), gw.Snapshots()]
    result = gw.simulate(
        glass, gw.WTM(0.9), time=[1], runs=20_000, initial=START, measure=measure, seed=6, backend=fast_backend
    )
    weights = exact.propagator(glass, "wtm", 0.9, 1)[state_numbers(START)]
    links = STATES[:, glass.edges[:, 0]] * STATES[:, glass.edges[:, 1]]
    assert deviation(result.overlap.squeeze(), ((weights @ STATES) ** 2).mean()) < SIGMAS
    assert deviation(result.link_overlap.squeeze(), ((weights @ links) ** 2).mean()) < SIGMAS
    states = result.snapshots.squeeze().values
    np.testing.assert_array_equal(result.overlap.squeeze(), (states[::2] * states[1::2]).mean(axis=1))
    np.testing.assert_array_equal(states, result.spins[0])


@pytest.mark.parametrize("rule", ["wtm", "metropolis", "eo"])
@pytest.mark.quick("numpy-wtm", "cpu-wtm", "cuda-wtm", "cpu-metropolis")
def test_records_are_those_of_the_full_trajectory_even_when_buffers_fill(rule, backend, monkeypatch):
    """A chain that starts at its highest energy sets far more records than the first buffer holds."""
    needs = gw.Records._needs

    def with_little_room(*arguments):
        (records,) = needs(*arguments).state
        return replace(needs(*arguments), state=(replace(records, shape=(65,)),))

    monkeypatch.setattr(gw.Records, "_needs", with_little_room)
    chain = gw.SpinGlass(random_glass(300, 20, seed=7).edges, np.ones(20), fields=np.linspace(1, 2, 300).round(1) * 10)
    options = {"flips_per_spin": np.arange(451) / 300, "initial": -1, "seed": 8, "backend": backend}
    result = gw.simulate(chain, method_of(rule, 25), measure=PROBED, **options).squeeze()
    energy = result.energy_per_spin.values
    flips = np.flatnonzero(np.append(True, energy[1:] < np.minimum.accumulate(energy)[:-1]))
    assert result.n_records == len(flips) > 70
    np.testing.assert_array_equal(result.record_flips, flips)
    np.testing.assert_array_equal(result.record_energy_per_spin, energy[flips])
    np.testing.assert_array_equal(result.record_time, result.elapsed[flips])
    peaks = [energy[before : after + 1].max() for before, after in zip([0, *flips], flips, strict=False)]
    np.testing.assert_array_equal(result.record_peak_energy_per_spin, peaks)
    assert (peaks[1:] > energy[flips[:-1]]).any()
