import json
import re
import signal
import time
import warnings
from ctypes import c_int
from pathlib import Path

import exact
import numpy as np
import pytest
from support import random_glass

import gpu_wtm as gw
from gpu_wtm._methods import Tempering
from gpu_wtm._model.glass import model_of
from gpu_wtm._search.best import BestSoFar
from gpu_wtm._search.bonds import Bonds
from gpu_wtm._search.host import BUDGET, Host
from gpu_wtm._search.rounds import Rounds
from gpu_wtm._search.strategy import KINDS, TEMPERED, Round, Search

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
    "ising2.5-300_5555": ("maxcut", 300, 34576, 8579363, True),
    "mannino_k487b.mc": ("maxcut", 487, 5391, 3655475, True),
}


@pytest.mark.parametrize("budget", ["--steps 1000", pytest.param("--seconds 10", marks=pytest.mark.validation)])
@pytest.mark.parametrize("name", PUBLIC)
def test_public_instances(name, budget, instances, command):
    convention, n_spins, n_bonds, optimum, certain = PUBLIC[name]
    found = json.loads(command(f"solve {instances / name} --convention {convention} {budget} --seed 1 --json")[1])
    assert (found["n_spins"], found["n_bonds"], len(found["spins"])) == (n_spins, n_bonds, n_spins)
    tolerance = 0.03 if "steps" in budget else 0 if certain else 0.002
    assert -1e-6 < 1 - found["value"] / optimum <= tolerance


@pytest.mark.parametrize("method", ["auto", "metropolis", "wtm", "eo", gw.WTM(0.8)])
def test_a_budget_in_steps_is_reproducible(method):
    glass = random_glass(30, 70, seed=1)
    options = {"method": method, "steps": 10, "runs": 5, "seed": 2}
    first, second = (gw.solve(glass, backend=name, **options) for name in ("cpu", "numpy"))
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.spins, second.spins)
    assert first.value == pytest.approx(glass.energy(first.spins), rel=1e-14) == first.values.min()
    assert first.runs == len(first.values) == 5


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


@pytest.mark.parametrize("integer", [False, True])
def test_the_compiled_crossover_is_the_reference(integer):
    """With fields, ties, and clusters enough for the inner search to recurse."""
    glass = random_glass(260, 700, seed=1, integer=integer)
    bonds, found = Bonds.of(glass.edges, glass.couplings[0], glass.fields[0]), []
    for host in (Host("cpu"), Host("numpy")):
        states = bonds.states_of(np.random.default_rng(1).choice([-1, 1], (7, 260)))
        budget = np.array((0, 2**60, -(2**62), 0), BUDGET)
        energy = host.evolve(bonds, states, 5, budget)
        found.append((energy, int(budget["work"]), states[0].tolist(), host.quench(bonds, 2).tolist()))
    assert Host("cpu").library
    assert found[0] == found[1]
    assert energy * bonds.unit == pytest.approx(glass.energy(bonds.spins_of(states[0])))


def test_a_crossover_in_python_is_announced_with_its_remedy(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    said = []
    assert Host("cuda", said.append).library is None
    assert re.fullmatch("the search's crossover runs in Python.*no-such-compiler.*Mend or unset CXX", *said)


@pytest.mark.slow
def test_any_allocation_of_the_crossover_may_fail(monkeypatch, tmp_path):
    (header := tmp_path / "failing.h").write_text(
        "#include <stdlib.h>\n"
        'extern "C" { int allocations_left; }\n'
        "#define calloc(count, size) (allocations_left-- ? calloc(count, size) : nullptr)\n"
    )
    monkeypatch.setenv("GPU_WTM_CPU_FLAGS", f"-include {header}")
    glass, host = random_glass(260, 700, seed=1), Host("cpu")
    bonds, left = (
        Bonds.of(glass.edges, glass.couplings[0], glass.fields[0]),
        c_int.in_dll(host.library, "allocations_left"),
    )

    def evolve():
        states = bonds.states_of(np.random.default_rng(1).choice([-1, 1], (3, 260)))
        host.evolve(bonds, states, 5, np.array((0, 2**60, -(2**62), 0), BUDGET))

    for call in (evolve, lambda: host.quench(bonds, 1)):
        left.value = -1
        call()
        count = -1 - left.value
        assert count > 3
        for left.value in range(min(count, 400)):
            with pytest.raises(MemoryError, match="the search ran out of memory"):
                call()


def test_a_clock_that_stands_still_for_a_round_divides_nothing_by_zero(monkeypatch):
    glass, fine = random_glass(14, 40, seed=3), time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: fine() // 0.1 * 0.1)
    for method in ("auto", "eo"):
        assert gw.solve(glass, seconds=0.25, method=method, threads=1).value == pytest.approx(
            exact.energies(glass).min()
        )
    with warnings.catch_warnings(action="ignore"):  # of few hits
        assert gw.ground_states(glass, seconds=0.25, threads=1).hits > 0


def test_the_kind_of_round_that_does_best_gets_most_of_the_effort():
    for best in KINDS:
        search, spent = Search(0), dict.fromkeys(KINDS, 0)
        for _ in range(30):
            planned = search.next_round(1000, np.inf, False)
            spent[planned.kind] += planned.effort
            energy = -(10**6) * (planned.level + 2 * (planned.kind == best)) - 10**4 * search.rounds
            search.note(planned, [energy], [np.ones(3)], planned.effort, 1, True)
        assert spent[best] > 0.6 * sum(spent.values())
        assert all(spent.values())


@pytest.mark.slow
def test_a_tempered_round_finds_the_ground_state():
    glass = random_glass(14, 40, seed=3)
    rounds = Rounds(model_of(glass), 1, ("cpu", 1, None))
    rounds.take(model_of(glass), [0])
    ((_, _, outcome),) = rounds.run([(Search(0), Round(TEMPERED, 0, 16, 100, 1))], copies=2)
    assert (Tempering, False) in rounds._backends
    np.testing.assert_allclose(glass.energy(np.array(outcome.states)), [exact.energies(glass).min()] * 2)


@pytest.mark.parametrize("penalty", [1e12, 1e15])
@pytest.mark.slow
def test_a_huge_penalty_does_not_round_the_objective_away(penalty):
    matrix = np.triu(np.random.default_rng(1).integers(-9, 10, (12, 12))).astype(float)
    matrix[:2, :2] += penalty * np.array([[-0.5, 1], [0, -0.5]])
    x = (exact.all_states(12) + 1) // 2
    solution = gw.solve(gw.SpinGlass.from_matrix(matrix, convention="qubo"), steps=1000, seed=1)
    assert solution.value == np.einsum("si,ij,sj->s", x, matrix, x).min()


@pytest.mark.slow
def test_a_strong_minority_and_penalties_reach_their_optima():
    from benchmarks.problems import assignment, strong_minority

    for bqm, optimum in ((strong_minority(), -411172), (assignment(), 39)):
        fields, (rows, columns, couplings), offset = bqm.spin.to_numpy_vectors(list(bqm.variables))
        glass = gw.SpinGlass(np.column_stack([rows, columns]), -couplings, -fields)
        assert gw.solve(glass, steps=10**5, runs=1, seed=1, target=optimum - offset).value + offset == optimum


@pytest.mark.parametrize("method", ["auto", "metropolis"])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_target_ends_the_search(method, maximize):
    glass = gw.SpinGlass.from_matrix(
        np.triu(np.sin(np.arange(100.0)).reshape(10, 10)), convention="qubo", maximize=maximize
    )
    best = gw.solve(glass, steps=1000, seed=1).value
    for target in (best, best / 2):
        solution = gw.solve(glass, seconds=1e6, method=method, target=target, seed=1)
        assert abs(solution.value) >= abs(target)
        assert not solution.partial


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("method", ["auto", "metropolis"])
def test_a_signal_gives_the_best_state_so_far(method, number, status, command, monkeypatch, ctrl_c_is_heard):
    offer = BestSoFar.offer

    def offer_and_signal(self, *arguments):
        offer(self, *arguments)
        if self.value == 20:
            signal.raise_signal(number)

    monkeypatch.setattr(BestSoFar, "offer", offer_and_signal)
    Path("ring.txt").write_text("".join(f"{site} {(site + 1) % 20} 1\n" for site in range(20)))
    if number == signal.SIGINT:
        with pytest.warns(UserWarning, match="interrupted"):
            solution = gw.solve("ring.txt", "maxcut", seconds=1e6, method=method)
    else:
        with pytest.raises(SystemExit, match="143"):
            gw.solve("ring.txt", "maxcut", seconds=1e6, method=method)
        solution = gw.partial_result()
    assert (solution.value, solution.partial) == (20, True)
    found, output, errors = command(f"solve ring.txt --convention maxcut --seconds 1e6 --method {method} --progress")
    assert found == status
    assert "best cut: 20 (partial" in output
    assert "best cut 20" in errors


@pytest.mark.validation
def test_the_public_samples_of_size_10_reach_their_best_known_energies(instances):
    folder, reached = instances / "ground_states_L10", 0
    for name, energy in np.loadtxt(folder / "energies.tsv", str, skiprows=1):
        target = 1000 * (float(energy) + 5e-6)
        reached += gw.solve(folder / name, "physics", steps=2.5e6, runs=1, target=target, seed=1).value <= target
    assert reached >= 18


@pytest.mark.parametrize("method", ["auto", "metropolis"])
def test_under_a_huge_penalty_only_the_runs_that_found_the_value_are_hits(method):
    lattice = gw.edwards_anderson((4, 4, 4), couplings="bimodal", seed=1)
    glass = gw.SpinGlass(lattice.edges, np.append(1e15, lattice.couplings[0, 1:]))
    with warnings.catch_warnings(action="ignore"):  # of the range of the couplings
        solution = gw.solve(glass, steps=3, runs=32, method=method, seed=1)
    assert solution.hits == (solution.values == solution.value).sum() < 8
    assert not ((solution.values - solution.value) % 2).any()


def test_a_method_with_a_field_is_refused():
    for field in (2, gw.Steps({0: 0, 5: 1})):
        with pytest.raises(ValueError, match="another problem"):
            gw.solve(random_glass(14, 40, seed=3), method=gw.Metropolis(0.8, field=field), steps=10)


def test_the_anneal_that_follows_the_clock_has_the_temperature_that_it_is_given():
    """One sweep of free random spins in a field of 1 leaves m = 1 - exp(-2/T), the most that it ever reaches."""
    n_spins, host = 4096, Host("cpu")
    bonds = Bonds.of(np.zeros((0, 2), int), np.zeros(0), np.ones(n_spins))

    def attempts(temperature, target):
        budget = np.array((0, 0, int(target / bonds.unit), 0), BUDGET)
        energy = host.anneal(bonds, np.zeros(bonds.n_sites, np.int8), 1, budget, np.array([temperature]), 0.3)
        assert energy * bonds.unit == -n_spins
        return budget["work"] // n_spins

    for temperature in (1.0, 2.0):
        first = -n_spins * (1 - np.exp(-2 / temperature))
        slack = exact.SIGMAS * np.sqrt(n_spins) + 0.025 * n_spins  # its logarithm is off by up to 0.06
        assert attempts(temperature, first + slack) == 1 < attempts(temperature, first - slack)


def test_a_large_problem_with_little_time_gets_one_long_anneal(monkeypatch):
    glass, plans, run = gw.edwards_anderson((40, 40, 40), seed=1), [], Rounds.run
    monkeypatch.setattr(Rounds, "run", lambda self, some, *rest: plans.append(some[0][1]) or run(self, some, *rest))
    solution = gw.solve(glass, seconds=0.5, seed=1, threads=1)
    assert (solution.runs, plans) == (1, [])
    assert solution.value == pytest.approx(glass.energy(solution.spins))
    longer = gw.solve(glass, steps=400, runs=1, seed=1).value
    assert [(each.size, each.sweeps) for each in plans] == [(1, 400)]
    assert longer < gw.solve(glass, steps=100, runs=1, method="metropolis", seed=1).value
