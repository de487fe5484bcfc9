import json
import unittest

import exact
import numpy as np
import pytest
from support import random_glass

import gpu_wtm as gw

dimod = pytest.importorskip("dimod")
pytestmark = pytest.mark.filterwarnings("ignore:.*both directions")

# Convention, spins, bonds, the published optimum, and whether it is certified or planted.
PUBLIC = {
    "gaussian_L10.txt": ("physics", 1000, 3000, -1753.3756, False),
    "t3g5_5555": ("maxcut", 125, 375, 10933215, True),
    "t3g6_5555": ("maxcut", 216, 648, 17434469, True),
    "t3g7_5555": ("maxcut", 343, 1029, 28302918, True),
    "t2g10_5555": ("maxcut", 100, 200, 6049461, True),
    "torusg3-8.dat.gz": ("maxcut", 512, 1536, 41684814, False),
    "G1.txt": ("maxcut", 800, 19176, 11624, False),
    "G11.txt": ("maxcut", 800, 1600, 564, False),
    "G22.txt": ("maxcut", 2000, 19990, 13359, False),
    "G51.mtx": ("maxcut", 1000, 5909, 3848, False),
    "both_directions_L8.txt": ("physics", 512, 1408, -3432, False),
    "chimera128_001.txt": ("dwave", 128, 352, -210.9333, False),
    "planted_L12.txt": ("dwave", 144, 288, -255, True),
    "gka1a.sparse": ("qubo", 50, 106, -3414, True),
    "bqp50.txt": ("qubo-symmetric --maximize --index 2", 50, 120, 3702, True),
    "labs005.qs.xz": ("qubo-symmetric", 15, 65, 2, True),
    "bqp50_1.qubo": ("qubo --maximize", 50, 108, 2098, True),
}


@pytest.mark.parametrize("budget", ["--steps 1000", pytest.param("--seconds 10", marks=pytest.mark.validation)])
@pytest.mark.parametrize("name", PUBLIC)
def test_public_instances(name, budget, instances, command):
    convention, n_spins, n_bonds, optimum, certain = PUBLIC[name]
    found = json.loads(command(f"solve {instances / name} --convention {convention} {budget} --seed 1 --json")[1])
    assert (found["n_spins"], found["n_bonds"], len(found["spins"])) == (n_spins, n_bonds, n_spins)
    tolerance = 0.03 if "steps" in budget else 0 if certain else 0.002
    assert -1e-6 < 1 - found["value"] / optimum <= tolerance


@pytest.mark.parametrize("method", ["metropolis", "wtm", "eo", gw.WTM(0.8)])
def test_a_budget_in_steps_is_reproducible(method):
    glass = random_glass(30, 70, seed=1)
    options = {"method": method, "steps": 10, "runs": 5, "seed": 2}
    first, second = (gw.solve(glass, backend=name, **options) for name in ("cpu", "numpy"))
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.spins, second.spins)
    assert first.value == pytest.approx(glass.energy(first.spins), rel=1e-14) == first.values.min()


def test_a_budget_in_seconds_makes_independent_runs_at_any_scale():
    glass = random_glass(14, 40, seed=3)
    for scale in (1e-9, 1e9):
        solution = gw.solve(gw.SpinGlass(glass.edges, scale * glass.couplings, scale * glass.fields), seconds=0.3)
        assert solution.value == pytest.approx(scale * exact.energies(glass).min(), rel=1e-12)
        assert solution.runs == len(solution.values) >= solution.hits > 1


def test_a_deadline_that_has_passed_still_gives_a_true_answer():
    glass = random_glass(14, 40, seed=4)
    solution = gw.solve(glass, seconds=1e-9)
    assert solution.value == pytest.approx(glass.energy(solution.spins)) == solution.values.min()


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
