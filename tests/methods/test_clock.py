"""The traps of a clock that mixes waits of every size."""

import exact
import numpy as np
import pytest
from exact import LEAST_P, SIGMAS, deviation, p_value, state_numbers
from scipy import stats
from support import THERMAL, assert_same_bits, method_of, random_glass, small_glass

import gpu_wtm as gw
from gpu_wtm import _backends
from gpu_wtm._backends.numpy.methods.clock import Clock
from gpu_wtm._backends.numpy.methods.exponentials import exponentials
from gpu_wtm._base.structs import PROGRESS
from gpu_wtm._job.batch import Batch
from gpu_wtm._job.job import make_job
from gpu_wtm._job.state import fresh_state
from gpu_wtm._job.work import Work
from gpu_wtm._measurements import PROBED
from gpu_wtm._run.runner import run_for


def in_part(*rules):
    """The WTM's other rates would each take a kernel of their own, so they are for validation."""
    return [pytest.param(rule, marks=[pytest.mark.slow] * rule.startswith("wtm-")) for rule in rules]


def test_a_run_to_time_1e25_has_the_right_statistics(fast_backend):
    """A frozen pair is excited at a rate of 1e-24. Which way it then falls, within a time of 1, is a fair coin."""
    glass, temperature = gw.SpinGlass([(0, 1)], [1.0], n_spins=3, fields=[0, 0, 9]), 2 / np.log(1e24)
    points = [2e23, 1e24, 1e25]
    result = gw.simulate(
        glass,
        gw.WTM(temperature),
        time=points,
        runs=20_000,
        initial=1,
        measure=gw.Snapshots(),
        seed=1,
        backend=fast_backend,
    )
    for index, time in enumerate(points):
        still_up = (1 + np.exp(-2e-24 * time)) / 2
        assert p_value(state_numbers(result.snapshots[0, :, index]), [still_up, 0, 0, 1 - still_up]) > LEAST_P
    assert p_value(result.flips[0, :, -1] // 2, stats.poisson(20).pmf(np.arange(80))) > LEAST_P
    assert (result.elapsed[..., -1] == 1e25).all()


@pytest.mark.parametrize("rule", in_part("wtm", "wtm-symmetric", "wtm-heat-bath"))
@pytest.mark.parametrize("temperature", [0.3, 0.1, 0.02])
def test_fast_flips_keep_their_order_after_long_waits(rule, temperature, fast_backend):
    """An excited pair falls back either way, within a tiny fraction of the time that it waited."""
    glass = gw.SpinGlass([(0, 1), (1, 2), (2, 3)], [1, 0.004, 1.01], fields=[0.005, 0, 0, 0.003, 1.015])
    result = gw.simulate(
        glass, THERMAL[rule](temperature), flips_per_spin=[8], runs=20_000, initial=1, seed=2, backend=fast_backend
    )
    rates = exact.flip_rates(glass, rule, temperature)
    jump = np.eye(32) + exact.generator(rates / rates.sum(axis=1, keepdims=True))
    weights = np.linalg.matrix_power(jump, 40)[0]
    assert weights.max() < 0.9
    assert p_value(state_numbers(result.spins), weights) > LEAST_P


@pytest.mark.parametrize("bonded", [False, True])
@pytest.mark.slow
def test_a_slow_spin_comes_due_among_fast_ones(bonded, fast_backend):
    """τ = 1e10 among τ = 1e4. Unbonded, its time must survive the epochs; bonded, it is redrawn at every flip."""
    fields = np.log([1e10, 1e4, 1e4]) / 2
    glass = gw.SpinGlass([(0, 1)] if bonded else [(1, 2)], [0.0], fields)
    method, span, runs = gw.WTM(1), 5e8, 200
    result = gw.simulate(
        glass,
        method,
        time=[span],
        runs=runs,
        initial=1,
        measure=gw.EnergyHistogram([(-fields.sum() + 2 * fields[0] - 1) / 3, 100]),
        seed=3,
        backend=fast_backend,
    )
    excited = int((result.energy_density > 0).sum())
    assert stats.binomtest(excited, runs, 1 - np.exp(-span / 1e10)).pvalue > LEAST_P
    assert stats.binomtest(0, runs, 1 - np.exp(-span / 1e10)).pvalue < LEAST_P


def test_a_large_epoch_still_moves_by_small_steps():
    state = np.zeros(1, PROGRESS)
    clock, replica = Clock(state, np.zeros((1, 1))), np.array([0])
    clock.jump_to(replica, np.array([2.0**70]))
    for _ in range(1024):
        state["now"] = 1024
        clock.move_epoch(replica)
    assert clock.elapsed(replica) == 2.0**70 + 2.0**20


@pytest.mark.parametrize("temperature", [0.4, 0.05])
def test_a_frozen_system_does_not_rebase_at_each_long_wait(temperature, monkeypatch):
    rebased, rebase = [], Clock.rebase
    monkeypatch.setattr(Clock, "rebase", lambda self, r: (rebased.extend(r), rebase(self, r)))
    glass = gw.edwards_anderson((6, 6, 6), couplings="ferro")
    options = {"flips_per_spin": [2], "initial": 1, "runs": 4, "seed": 4}
    result = gw.simulate(glass, gw.WTM(temperature), backend="numpy", **options)
    assert result.elapsed.min() > 1e11
    assert len(rebased) <= 4
    assert_same_bits(result, gw.simulate(glass, gw.WTM(temperature), backend="cpu", **options))


@pytest.mark.parametrize("rule", in_part("wtm", "wtm-symmetric", "metropolis", "metropolis-sweep", "eo"))
@pytest.mark.quick("numpy-wtm", "cpu-wtm", "cpu-metropolis", "cpu-metropolis-sweep")
def test_counts_pass_two_to_the_32(rule, backend):
    """The counters are set just short of 2^32, and the run goes on across it."""
    glass, start = random_glass(8, 12, seed=5), 2**32 - 40
    axis = "time" if rule.startswith("metropolis") else "flips_per_spin"
    job = make_job(glass, method_of(rule, 3), **{axis: [0, 2**29 + 30]}, measure=PROBED, runs=2, seed=6)

    def finish(name):
        batch = Batch(job, np.arange(2), fresh_state(job, np.arange(2)))
        (chosen,) = _backends.choose(job, "numpy", 1)
        session = chosen.open(batch)
        while (batch.state["progress"]["next_stop"] < 2).any():
            session.launch(0)
        session.fetch()
        for counter in ("flips", "draws", "last_flip"):
            batch.state["progress"][counter] = start
        (work,) = run_for(np.inf, job, Work(np.arange(2), batch.state), _backends.choose(job, name, 1)[:1])
        return work.state["observations"]

    found = finish(backend)
    assert (found["flips"][:, 1] > 2**32).all()
    assert found.tobytes() == finish("numpy").tobytes()


@pytest.mark.validation
def test_a_real_run_passes_two_to_the_32_flips():
    glass = gw.SpinGlass([], [], n_spins=64)
    result = gw.simulate(glass, gw.Metropolis(1, order="sweep"), time=[2**26 + 1], initial=1, seed=1)
    assert result.flips.item() == 2**32 + 64
    assert result.magnetization.item() == -1


@pytest.mark.parametrize("rule", in_part(*THERMAL))
@pytest.mark.parametrize("axis", ["time", "flips_per_spin"])
def test_at_zero_temperature_runs_freeze_in_local_minima(rule, axis, backend):
    glass = random_glass(9, 14, seed=7)
    result = gw.simulate(glass, THERMAL[rule](0), **{axis: [40, 50]}, runs=3, measure=PROBED, seed=8, backend=backend)
    assert result.frozen.all()
    assert all(np.isfinite(values).all() for values in result.drop_dims("record").data_vars.values())
    assert (exact.changes(glass)[state_numbers(result.spins)] > 0).all()
    assert (result.flips < 40).all()
    np.testing.assert_array_equal(result.mean_energy_per_spin[..., 1], result.energy_per_spin[..., 1])
    np.testing.assert_array_equal(result.best_spins, result.spins)


def test_a_frozen_replica_thaws_when_a_schedule_warms_it(backend):
    method = gw.WTM(gw.Steps({0: 0, 100: 2}))
    result = gw.simulate(small_glass(), method, time=[100, 150], seed=9, backend=backend).squeeze()
    assert result.frozen.values.tolist() == [True, False]
    assert result.flips[1] > result.flips[0] + 10


@pytest.mark.parametrize("temperature", [0, 0.001])
@pytest.mark.slow
def test_symmetric_rates_take_the_steepest_flip_first_and_are_fair_to_ties(temperature, fast_backend):
    glass = gw.SpinGlass([(0, 1)], [0.0], fields=[5, 5, 5, 4.9, 8])
    method = gw.WTM(temperature, rates="symmetric")
    result = gw.simulate(glass, method, flips_per_spin=[0.6], initial=-1, runs=3000, seed=10, backend=fast_backend)
    weights = np.zeros(32)
    weights[[0b01001, 0b01010, 0b01100]] = 1 / 3
    assert p_value(state_numbers(result.spins), weights) > LEAST_P


def test_waits_at_one_hundredth_of_a_degree_have_the_right_size(fast_backend):
    """exp(Δ/T) = e^200 is far past the range of a float."""
    glass = gw.SpinGlass([(0, 1)], [0.0], fields=[1, 30, 30])
    result = gw.simulate(glass, gw.WTM(0.01), flips_per_spin=[1], initial=1, runs=4000, seed=11, backend=fast_backend)
    assert deviation(result.elapsed.squeeze() / np.exp(200), 2) < SIGMAS
    assert not result.frozen.any()


@pytest.mark.parametrize(("bits", "low", "high"), [(0, 1e-20, 1e-18), (0xFFFFFFFF, 22, 23)])
def test_the_extreme_random_numbers_give_finite_positive_waits(bits, low, high):
    class Constant:
        def random(self, replica, stream, position):
            return np.full(len(position), bits, np.uint32)

    assert low < exponentials(Constant(), np.zeros(1, int), np.zeros(1, int), np.full(1, bits, np.uint32)) < high
