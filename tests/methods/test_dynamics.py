"""Each method against the exact time dependence of small systems."""

import exact
import numpy as np
import pytest
from exact import LEAST_P, SIGMAS, deviation, p_value, state_numbers
from scipy import integrate, special
from support import THERMAL, small_glass

import gpu_wtm as gw

START = np.array([-1, 1, 1, -1, 1])
RUNS = 40_000


def states_at_points(method, backend, glass=None, initial=START, runs=RUNS, **axis):
    result = gw.simulate(
        glass or small_glass(),
        method,
        **axis,
        runs=runs,
        initial=initial,
        measure=gw.Snapshots(),
        seed=1,
        backend=backend,
    )
    return state_numbers(result.snapshots[0]).T


@pytest.mark.parametrize("rule", THERMAL)
def test_time_dependence_is_exact_and_a_wrong_rate_is_not(rule, fast_backend):
    times = [0.8, 1.4, 5]
    for time, found in zip(times, states_at_points(THERMAL[rule](0.9), fast_backend, time=times), strict=True):
        assert p_value(found, exact.propagator(small_glass(), rule, 0.9, time)[state_numbers(START)]) > LEAST_P
    assert p_value(found, exact.propagator(small_glass(), rule, 0.9 * 1.1, 5)[state_numbers(START)]) < LEAST_P


@pytest.mark.parametrize("rule", THERMAL)
def test_the_reference_itself_has_the_exact_time_dependence(rule):
    (found,) = states_at_points(THERMAL[rule](0.9), "numpy", runs=8000, time=[1.4])
    assert p_value(found, exact.propagator(small_glass(), rule, 0.9, 1.4)[state_numbers(START)]) > LEAST_P
    other = "wtm-heat-bath" if rule == "wtm" else "wtm"
    assert p_value(found, exact.propagator(small_glass(), other, 0.9, 1.4)[state_numbers(START)]) < LEAST_P


@pytest.mark.parametrize("rule", THERMAL)
def test_equilibrium_is_boltzmann(rule, fast_backend):
    glass = small_glass()
    result = gw.simulate(glass, THERMAL[rule](1.3, field=0.2), time=[80, 120], runs=RUNS, seed=2, backend=fast_backend)
    weights = exact.boltzmann(glass, 1.3, 0.2)
    assert p_value(state_numbers(result.spins), weights) > LEAST_P
    assert p_value(state_numbers(result.spins), exact.boltzmann(glass, 1.4, 0.2)) < LEAST_P
    assert deviation(result.mean_energy_per_spin[0, :, 1], weights @ exact.energies(glass, 0.2) / 5) < SIGMAS


@pytest.mark.parametrize("rule", THERMAL)
def test_changes_of_temperature_and_field_mid_run(rule, fast_backend):
    glass = small_glass()
    method = THERMAL[rule](gw.Steps({0: 0.4, 1: 1.5}), field=gw.Steps({0: 0.3, 2: -0.6}))
    (found,) = states_at_points(method, fast_backend, time=[3])
    first, second, third = (exact.propagator(glass, rule, T, 1, h) for T, h in ((0.4, 0.3), (1.5, 0.3), (1.5, -0.6)))
    assert p_value(found, (first @ second @ third)[state_numbers(START)]) > LEAST_P
    assert p_value(found, (first @ first @ third)[state_numbers(START)]) < LEAST_P


@pytest.mark.parametrize(
    ("schedule", "formula"),
    [(gw.GemanGeman(2), lambda t: 2 / (1 + np.log1p(t))), (gw.Ramp(2, 0.5, 4), lambda t: max(2 - 1.5 * t / 4, 0.5))],
)
@pytest.mark.slow
def test_smooth_schedules_follow_their_formulas(schedule, formula, fast_backend):
    glass = small_glass()
    (found,) = states_at_points(gw.WTM(schedule), fast_backend, time=[5])

    def master_equation(time, weights):
        return weights @ exact.generator(exact.flip_rates(glass, "wtm", formula(time)))

    solution = integrate.solve_ivp(master_equation, (0, 5), np.eye(32)[state_numbers(START)], rtol=1e-8, atol=1e-11)
    assert p_value(found, solution.y[:, -1]) > LEAST_P


@pytest.mark.parametrize("rule", ["wtm", "wtm-symmetric", "metropolis"])
def test_along_flips_the_chain_of_jumps_and_its_time_are_exact(rule, fast_backend):
    glass, method = small_glass(), THERMAL[rule](gw.Steps({0: 0.7, 0.6: 1.4}))
    result = gw.simulate(glass, method, flips_per_spin=[1.4], runs=RUNS, initial=START, seed=3, backend=fast_backend)
    weights, time = np.eye(32)[state_numbers(START)], 0
    for temperature in [0.7] * 3 + [1.4] * 4:
        rates = exact.flip_rates(glass, rule, temperature)
        time += weights @ (1 / rates.sum(axis=1))
        weights = weights + weights @ exact.generator(rates / rates.sum(axis=1, keepdims=True))
    assert (result.flips == 7).all()
    assert p_value(state_numbers(result.spins), weights) > LEAST_P
    assert deviation(result.elapsed.squeeze(), time) < SIGMAS


def test_mean_energy_is_the_time_integral_since_the_previous_point(fast_backend):
    glass, points = small_glass(), [0, 0.5, 2]
    result = gw.simulate(glass, gw.WTM(0.9), time=points, runs=RUNS, initial=START, seed=4, backend=fast_backend)

    def energy(time):
        return exact.propagator(glass, "wtm", 0.9, time)[state_numbers(START)] @ exact.energies(glass) / 5

    means = [integrate.quad(energy, 0, 0.5)[0] / 0.5, integrate.quad(energy, 0.5, 2)[0] / 1.5]
    assert deviation(result.mean_energy_per_spin[0, :, 1:], means) < SIGMAS
    np.testing.assert_allclose(result.mean_energy_per_spin[0, :, 0], energy(0))


@pytest.mark.parametrize("couplings", ["with fields", "±J"])
def test_extremal_optimization_follows_its_transition_matrix(couplings, fast_backend):
    glass = small_glass()
    if couplings == "±J":
        glass = gw.SpinGlass(glass.edges, np.sign(glass.couplings))
    steps = [1, 2, 9]
    found = states_at_points(gw.EO(1.2), fast_backend, glass, flips_per_spin=np.divide(steps, 5))
    for count, states in zip(steps, found, strict=True):
        weights = np.linalg.matrix_power(exact.extremal_step(glass, 1.2), count)[state_numbers(START)]
        assert p_value(states, weights) > LEAST_P
    assert p_value(states, np.linalg.matrix_power(exact.extremal_step(glass, 1.3), 9)[state_numbers(START)]) < LEAST_P


@pytest.mark.parametrize("couplings", ["gaussian", "bimodal"])
def test_ranks_follow_the_power_law_and_ties_are_fair(couplings, fast_backend):
    glass = gw.edwards_anderson((5, 5, 5), couplings=couplings, seed=5)
    start = np.random.default_rng(6).choice([-1, 1], 125)
    result = gw.simulate(
        glass, gw.EO(1.1), flips_per_spin=[1 / 125], runs=RUNS, initial=start, seed=7, backend=fast_backend
    )
    flipped = (result.spins[0].values != start).argmax(axis=1)
    change = glass.energy(start * (1 - 2 * np.eye(125, dtype=int))) - glass.energy(start)

    def probabilities(gamma):
        by_rank = np.arange(1.0, 126) ** -gamma
        return np.array([by_rank[np.sort(change) == each].mean() for each in change]) / by_rank.sum()

    assert p_value(flipped, probabilities(1.1)) > LEAST_P
    assert p_value(flipped, probabilities(1.2)) < LEAST_P


@pytest.mark.parametrize(
    "rule", ["wtm", *(pytest.param(each, marks=pytest.mark.slow) for each in ("metropolis", "metropolis-sweep"))]
)
def test_square_ferromagnet_has_onsagers_energy(rule, fast_backend):
    # At T = 1.8 the correlation length is about 1, so a side of 24 is infinite to far within the error.
    glass, coupling = gw.edwards_anderson((24, 24), couplings="ferro"), 2 / 1.8
    result = gw.simulate(glass, THERMAL[rule](1.8), time=[50, 1000], runs=32, initial=1, seed=8, backend=fast_backend)
    modulus = 2 * np.sinh(coupling) / np.cosh(coupling) ** 2
    onsager = -(1 + 2 / np.pi * (2 * np.tanh(coupling) ** 2 - 1) * special.ellipk(modulus**2)) / np.tanh(coupling)
    assert deviation(result.mean_energy_per_spin[0, :, 1], onsager) < SIGMAS


def test_acceptance_rates_agree_with_the_textbook_code(fast_backend):
    glass = gw.edwards_anderson((10, 10, 10), 40, seed=9)
    result = gw.simulate(glass, gw.Metropolis([0.25, 1.5]), time=[1000, 2000], seed=10, backend=fast_backend)
    rate = gw.acceptance_rate(result).isel(time=1)
    assert (abs(rate["mean"] - [0.0145, 0.1707]) < SIGMAS * np.hypot(rate["error"].values, [0.0002, 0.0006])).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "textbook"),
    [
        (gw.WTM(0.65), -1.6712),
        pytest.param(gw.WTM(gw.GemanGeman(5)), -1.6766, marks=pytest.mark.validation),
        pytest.param(gw.EO(1.1), -1.6785, marks=pytest.mark.validation),
    ],
)
def test_best_energies_agree_with_the_textbook_code(method, textbook):
    result = gw.simulate(gw.edwards_anderson((10, 10, 10), 200, seed=1), method, flips_per_spin=[1000], seed=1)
    best = gw.average(result.best_energy_per_spin).squeeze()
    assert abs(best["mean"] - textbook) < 3 * np.hypot(best["error"], 0.003)
