"""The dimod sampler, beside dwave-samplers where that is installed."""

import pickle
import unittest

import exact
import numpy as np
import pytest
from scipy import stats
from support import small_glass

import gpu_wtm as gw
from gpu_wtm._backends.variant import forcing

dimod = pytest.importorskip("dimod")
Sampler = gw.dimod.SimulatedAnnealingSampler
PAIR = dimod.BQM({0: 1}, {(0, 1): -1}, 0, "SPIN")


def bqm_of(glass):
    return dimod.BQM.from_numpy_vectors(-glass.fields[0], (*glass.edges.T, -glass.couplings[0]), 0, "SPIN")


@dimod.testing.load_sampler_bqm_tests(gw.dimod.SimulatedAnnealingSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_interface(self):
        dimod.testing.assert_sampler_api(gw.dimod.SimulatedAnnealingSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_sampler_stands_in_for_annealing(vartype):
    sampler, labels = gw.dimod.SimulatedAnnealingSampler(), ["a", ("b", 1), 7, frozenset([1]), 0, "z"]
    bqm = dimod.generators.gnp_random_bqm(
        labels, 0.7, vartype, random_state=1, bias_generator=lambda n: np.sin(np.arange(n) * 7.0)
    )
    every = dimod.ExactSolver().sample(bqm)
    samples = sampler.sample(bqm, num_reads=20, seed=1)
    dimod.testing.assert_sampleset_energies(samples, bqm)
    assert len(samples) == 20
    assert samples.first.energy == pytest.approx(every.first.energy)
    assert samples == sampler.sample(bqm, num_reads=20, seed=1)

    start = [{label: sample[label] for label in reversed(labels)} for sample in list(every.samples())[::9]]
    kept = sampler.sample(bqm, initial_states=start, num_sweeps=0)
    assert [dict(sample) for sample in kept.samples(sorted_by=None)] == start

    warm = sampler.sample(bqm, num_reads=4000, num_sweeps=50, beta_range=(0.7, 0.7), seed=2, randomize_order=True)
    weights = np.exp(-0.7 * every.record.energy)
    assert (
        abs(warm.record.energy.mean() - weights @ every.record.energy / weights.sum())
        < 4 * warm.record.energy.std() / 63
    )


@pytest.mark.parametrize("randomize_order", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_gibbs_updates_have_the_exact_probabilities(randomize_order):
    glass, start = small_glass(), dict.fromkeys(range(5), 1)
    options = {"initial_states": start, "initial_states_generator": "tile", "randomize_order": randomize_order}
    reads = Sampler().sample(bqm_of(glass), (1, 1), 20_000, 2, seed=1, proposal_acceptance_criteria="Gibbs", **options)
    found = exact.state_numbers(reads.record.sample)
    for rule, is_right in (("wtm-heat-bath", True), ("wtm", False)):
        rates = exact.flip_rates(glass, rule, 1)
        chances = np.full((10, 5), 0.2) if randomize_order else np.tile(np.eye(5), (2, 1))
        steps = [np.eye(32) + exact.generator(rates * each) for each in chances]
        assert (exact.p_value(found, np.linalg.multi_dot(steps)[0]) > exact.LEAST_P) == is_right


@pytest.mark.slow
def test_gibbs_updates_are_the_same_in_every_layout(cuda):
    def reads(backend, layout):
        with forcing(layout):
            options = {"num_reads": 3, "num_sweeps": 30, "seed": 1, "proposal_acceptance_criteria": "gibbs"}
            return Sampler(backend=backend).sample(bqm_of(gw.edwards_anderson((4, 4, 4), seed=1)), (0.1, 1), **options)

    expected = reads("numpy", "")
    for backend, layout in (("cpu", "serial"), ("cpu", "lockstep"), (cuda, "serial"), (cuda, "colours")):
        assert reads(backend, layout) == expected


def test_interrupts_timing_infinite_betas_and_positional_arguments():
    calls, whole = iter(range(1, 100)), Sampler().sample(PAIR, (0.1, 0.5), 90, seed=1)
    some = Sampler().sample(PAIR, (0.1, 0.5), 90, None, 1, "geometric", 1, lambda: next(calls) == 40)
    np.testing.assert_array_equal(some.record.sample, whole.record.sample[:40])
    assert list(whole.info["timing"]) == ["preprocessing_ns", "sampling_ns", "postprocessing_ns"]
    assert min(whole.info["timing"].values()) > 0
    for options in (
        {"beta_schedule": [1, np.inf, np.inf], "beta_schedule_type": "custom"},
        {"beta_range": (1, np.inf)},
    ):
        assert Sampler().sample(PAIR, num_reads=20, seed=1, **options).first.energy == -2


@pytest.mark.parametrize(
    ("error", "options"),
    [
        (ValueError, {"initial_states_generator": "none", "num_reads": 2}),
        (ValueError, {"initial_states_generator": "tile"}),
        (ValueError, {"initial_states_generator": "other"}),
        (ValueError, {"num_reads": 0}),
        (TypeError, {"num_reads": 1.5}),
        (TypeError, {"seed": 1.5}),
        (ValueError, {"seed": -1}),
        (TypeError, {"interrupt_function": 1}),
        (TypeError, {"num_sweeps_per_beta": 1.5}),
        (ValueError, {"num_sweeps": 10, "num_sweeps_per_beta": 3}),
        (ValueError, {"beta_range": (0, 1)}),
        (ValueError, {"beta_range": (1, 2, 3)}),
        (ValueError, {"beta_schedule": [1]}),
        (ValueError, {"beta_schedule_type": "custom"}),
        (ValueError, {"beta_schedule_type": "custom", "beta_schedule": ["a"]}),
        (ValueError, {"beta_schedule_type": "custom", "beta_schedule": [-1]}),
        (ValueError, {"beta_schedule_type": "custom", "beta_schedule": [1, 2], "beta_range": (1, 3)}),
        (ValueError, {"beta_schedule_type": "other"}),
        (ValueError, {"proposal_acceptance_criteria": "other"}),
    ],
)
def test_errors_are_those_of_dwave_samplers(error, options):
    with pytest.raises(error):
        Sampler().sample(PAIR, **options)
    with pytest.raises(error):
        pytest.importorskip("dwave.samplers").SimulatedAnnealingSampler().sample(PAIR, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["strong minority", "assignment", "independent set", "colouring", "salesman", "knapsack"]
)
def test_the_default_temperatures_suit_penalties_and_strong_minorities(name):
    """The mean energy is below that of dwave-samplers. On the knapsack it is level at best."""
    from benchmarks.problems import PROBLEMS

    ours, theirs = (
        sampler.sample(PROBLEMS[name](), num_reads=48 if "minority" in name else 512, seed=1).record.energy
        for sampler in (Sampler(), pytest.importorskip("dwave.samplers").SimulatedAnnealingSampler())
    )
    noise = exact.SIGMAS * np.hypot(stats.sem(ours), stats.sem(theirs))
    assert ours.mean() < theirs.mean() + noise * (name == "knapsack")


def test_results_errors_and_extreme_scales_are_as_in_dwave_samplers():
    assert b"gpu_wtm" not in pickle.dumps(Sampler().sample(PAIR))
    with pytest.warns(UserWarning, match="interrupt_function raised ZeroDivisionError"):
        assert len(Sampler().sample(PAIR, num_reads=9, interrupt_function=lambda: 1 / 0)) == 1
    for scale in (1e-110, 1e110):
        for options in ({}, {"beta_range": (0.1 / scale, 30 / scale)}):
            assert Sampler().sample_ising(dict.fromkeys(range(20), scale), {}, **options).record.sample.sum() == -20
