import exact
import numpy as np
import pytest
from exact import LEAST_P, SIGMAS, deviation
from scipy import stats
from support import RULES, method_of, random_glass

import gpu_wtm as gw
from gpu_wtm._measurements import PROBED
from gpu_wtm._model.glass import model_of


def test_couplings_have_their_distributions():
    gaussian = gw.edwards_anderson((5, 5, 5), 400, seed=1).couplings
    assert stats.kstest(gaussian.ravel(), "norm").pvalue > LEAST_P
    assert deviation((gaussian[:, 1:] * gaussian[:, :-1]).ravel(), 0) < SIGMAS
    assert deviation((gaussian[1:] * gaussian[:-1]).ravel(), 0) < SIGMAS
    bimodal = gw.edwards_anderson((5, 5, 5), 100, couplings="bimodal", seed=1).couplings
    assert set(bimodal.ravel()) == {-1, 1}
    assert deviation(bimodal.ravel(), 0) < SIGMAS


def test_a_sample_depends_on_the_seed_and_its_number_alone():
    few, many = (gw.edwards_anderson((4, 3), count, seed=2) for count in (5, 10**9))
    np.testing.assert_array_equal(few.couplings[3:], many[3:5].couplings)
    np.testing.assert_array_equal(few.couplings[4], many[2:9][2].couplings[0])
    assert not np.isin(few.couplings, gw.edwards_anderson((4, 3), 5, seed=3).couplings).any()


@pytest.mark.parametrize(
    ("shape", "periodic"), [((7,), True), ((3, 4, 5), True), ((3, 3, 3, 3), True), ((2, 1, 4), False), ((1,), False)]
)
def test_a_lattice_joins_nearest_neighbours_once(shape, periodic):
    glass = gw.edwards_anderson(shape, periodic=periodic)
    places = np.array(list(np.ndindex(shape)))
    distances = np.abs(places[:, None] - places)
    distances = np.minimum(distances, shape - distances) if periodic else distances
    assert sorted(map(sorted, glass.edges.tolist())) == np.argwhere(np.triu(distances.sum(axis=2) == 1)).tolist()
    assert glass.couplings.shape == (1, len(glass.edges))


@pytest.mark.parametrize("shape", [(4, 6), (3, 4, 5)])
def test_a_lattice_given_as_arrays_has_the_same_trajectory(shape):
    lattice = gw.edwards_anderson(shape, 2, seed=4)
    glasses = lattice, gw.SpinGlass(lattice.edges, lattice.couplings)
    first, second = (
        gw.simulate(each, method_of("metropolis-sweep"), time=3, seed=5, backend="numpy") for each in glasses
    )
    assert first.reset_coords(drop=True).equals(second.reset_coords(drop=True))
    assert (np.diff(model_of(lattice).graph.colours[lattice.edges]) != 0).all()


def test_energy_takes_every_documented_shape():
    glass = random_glass(6, 8, seed=6, samples=3)
    table = np.array([exact.energies(glass[sample]) for sample in range(3)])
    states = exact.all_states(6)
    np.testing.assert_allclose(glass.energy(states[5]), table[:, 5])
    np.testing.assert_allclose(glass.energy(states[:3]), np.diag(table))
    np.testing.assert_allclose(glass.energy(states[None]), table)
    np.testing.assert_allclose(glass.energy(states[None, None]), table[None])
    np.testing.assert_allclose(glass[1].energy(states), table[1])


@pytest.mark.parametrize("rule", RULES)
def test_energies_are_those_of_the_couplings_as_given(rule):
    glass = random_glass(12, 30, seed=7, samples=3)
    method = method_of(rule, [1, 2], field=0.123)
    result = gw.simulate(glass, method, flips_per_spin=[1000], runs=2, seed=8).isel(flips_per_spin=-1)
    field = 0 if rule == "eo" else 0.123
    for spins, energy in (("spins", "energy_per_spin"), ("best_spins", "best_energy_per_spin")):
        recomputed = glass.energy(result[spins]) - field * result[spins].sum("site")
        np.testing.assert_allclose(12 * result[energy], recomputed, rtol=1e-13)
    ground = [exact.energies(glass[sample], field).min() for sample in range(3)]
    np.testing.assert_allclose(12 * result.best_energy_per_spin.min(set(result.flips.dims) - {"sample"}), ground)


@pytest.mark.parametrize("rule", ["wtm", "metropolis", "eo"])
def test_best_spins_have_the_best_energy_on_a_public_sample(rule, instances):
    table = np.loadtxt(instances / "gaussian_L10.txt")
    glass = gw.SpinGlass(table[:, :2], table[:, 2])
    result = gw.simulate(glass, method_of(rule, 0.65), flips_per_spin=100, runs=2, seed=9)
    np.testing.assert_allclose(1000 * result.best_energy_per_spin[..., -1], glass.energy(result.best_spins), rtol=1e-14)


def test_large_integer_weights_stay_exact():
    glass = random_glass(12, 20, seed=10)
    glass = gw.SpinGlass(glass.edges, np.rint(glass.couplings * 1e7) + 1, n_spins=12)
    result = gw.simulate(glass, gw.WTM(1e7), flips_per_spin=[100], seed=11)
    assert result.energy_per_spin.item() == glass.energy(result.spins).item() / 12


def test_too_wide_a_range_of_couplings_is_reported():
    with pytest.warns(UserWarning, match="too wide to hold"):
        gw.simulate(gw.SpinGlass([(0, 1), (1, 2)], [1e12, 1]), gw.WTM(1), time=1, backend="numpy")


@pytest.mark.parametrize("n_spins", [1, 4])
@pytest.mark.parametrize("rule", ["wtm", "metropolis", "eo"])
@pytest.mark.quick(*(f"{name}-{rule}-{n}" for name in ("numpy", "cpu") for rule in ("wtm", "eo") for n in (1, 4)))
def test_spins_without_bonds(rule, n_spins, backend):
    glass = gw.SpinGlass([], [], fields=[0.5] * n_spins)
    result = gw.simulate(
        glass, method_of(rule, 1), flips_per_spin=[20], runs=2, measure=PROBED, seed=12, backend=backend
    )
    assert (result.flips == 20 * n_spins).all()
    np.testing.assert_array_equal(result.energy_per_spin, -0.5 * result.magnetization)
    assert (result.best_energy_per_spin == -0.5).all()


def test_a_hub_costs_memory_in_proportion_to_its_bonds():
    edges = np.column_stack([np.zeros(10_000, int), np.arange(1, 10_001)])
    glass = gw.SpinGlass(edges, np.ones(10_000))
    assert len(model_of(glass).graph.rows.neighbors) < 31_000
    assert gw.solve(glass, steps=20, runs=2, seed=13).value == -10_000
