"""A trajectory depends on the seeds, the sample, the run and the method, and on nothing else."""

import ctypes

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import RULES, assert_same_bits, every_measurement, method_of, random_glass, slow_if

import gpu_wtm as gw
from gpu_wtm._backends import task_runner, verify
from gpu_wtm._backends.cpu import CpuBackend
from gpu_wtm._backends.variant import Variant
from gpu_wtm._base.structs import aligned_zeros
from gpu_wtm._run import runner

temperatures = st.sampled_from([0, 0.01, 0.1, 0.6, 2.5])
fields = st.sampled_from([0, 0.3, -1.7])


def schedules(values):
    steps = st.builds(lambda *each: gw.Steps(dict(zip([0, 0.7, 2], each, strict=True))), values, values, values)
    return values | steps | st.builds(gw.GemanGeman, values) | st.builds(gw.Ramp, values, values, st.just(40))


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=10)
@given(data=st.data())
@pytest.mark.quick("wtm", "metropolis-sweep", "eo")
def test_all_back_ends_agree_on_random_jobs(rule, cuda, data):
    n_spins = data.draw(st.integers(3, 70))
    n_bonds = data.draw(st.integers(1, 3 * n_spins))
    glass = random_glass(n_spins, n_bonds, data.draw(st.integers(0, 99)), samples=2, integer=data.draw(st.booleans()))
    method = method_of(rule, data.draw(schedules(temperatures)), field=data.draw(schedules(fields)))
    axis = "time" if rule.startswith("metropolis") or (rule != "eo" and data.draw(st.booleans())) else "flips_per_spin"
    options = {
        axis: [0, 0.7, 3],
        "runs": 2,
        "measure": every_measurement(3),
        "seed": data.draw(st.integers(0, 2**63 - 1)),
    }
    reference = gw.simulate(glass, method, backend="numpy", **options)
    assert_same_bits(gw.simulate(glass, method, backend="cpu", **options), reference)
    assert_same_bits(gw.simulate(glass, method, backend=cuda, **options), reference)


@pytest.mark.parametrize("rule", ["wtm", "wtm-symmetric", "metropolis", "metropolis-sweep", "eo"])
@pytest.mark.quick("wtm", "metropolis-sweep")
def test_long_runs_agree_with_the_reference(rule):
    """Long enough for rebases, ties in the heap, refined random numbers and doubtful Metropolis tests."""
    glass = gw.edwards_anderson((3, 3, 4), 40, couplings="gaussian" if rule != "eo" else "bimodal", seed=1)
    options = {"time" if rule.startswith("metropolis") else "flips_per_spin": [70], "runs": 2, "seed": 2}
    method = method_of(rule, [0.15, 1.5])
    assert_same_bits(*(gw.simulate(glass, method, backend=name, **options) for name in ("cpu", "numpy")))


@pytest.mark.slow
def test_a_three_level_heap_with_many_ties_agrees_with_the_reference(cuda):
    """After the long first wait of a gapped system, a whole avalanche shares the high half of its times."""
    glass = gw.edwards_anderson((13, 13, 13), couplings="ferro")
    method = gw.WTM(0.25, field=-3.4)
    options = {"flips_per_spin": [0.1, 0.7], "initial": 1, "seed": 3}
    reference = gw.simulate(glass, method, backend="numpy", **options)
    assert reference.magnetization[0, 0, 1] < 0.95
    for name in ("cpu", cuda):
        assert_same_bits(gw.simulate(glass, method, backend=name, **options), reference)


@pytest.mark.parametrize("rule", ["wtm", "metropolis-sweep", pytest.param("eo", marks=pytest.mark.slow)])
@pytest.mark.quick("wtm")
def test_high_degrees_agree(rule, cuda):
    glass = random_glass(90, 3000, seed=4, samples=2)
    options = {"flips_per_spin": [1.5], "runs": 2, "measure": every_measurement(1.5), "seed": 5}
    reference = gw.simulate(glass, method_of(rule, 5), backend="numpy", **options)
    for name in ("cpu", cuda):
        assert_same_bits(gw.simulate(glass, method_of(rule, 5), backend=name, **options), reference)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.quick("wtm", "metropolis", "metropolis-sweep", "eo")
def test_threads_batches_launches_slices_and_points_change_nothing(rule, monkeypatch):
    glass, method = random_glass(30, 70, seed=6, samples=5), method_of(rule, gw.GemanGeman(3))
    axis = "flips_per_spin" if rule in ("eo", "metropolis") else "time"

    def run(glass=glass, points=(100, 400), **options):
        return gw.simulate(
            glass, method, **{axis: points}, runs=4, measure=every_measurement(400), seed=7, backend="cpu", **options
        )

    whole = run(threads=1)
    assert_same_bits(run(threads=3), whole)
    part = run(glass[2:4])
    assert_same_bits(part, whole.sel(sample=[2, 3]).isel(record=slice(part.sizes["record"])))
    dense = run(points=np.arange(10, 401, 10)).sel({axis: [100, 400]})
    of_intervals = {"mean_energy_per_spin", "interval_flips", "interval_start", "duration"} & set(whole.variables)
    assert_same_bits(dense.drop_vars(of_intervals), whole.drop_vars(of_intervals))
    monkeypatch.setattr(CpuBackend, "capacity", lambda *_: 7)
    monkeypatch.setattr(runner, "LAUNCH_SECONDS", 0.0002)
    assert_same_bits(run(), whole)


def test_the_other_entries_of_a_list_change_nothing():
    glass, options = random_glass(20, 40, seed=8, samples=3), {"time": 30, "seed": 9, "runs": 2, "backend": "cpu"}
    listed = gw.simulate(glass, gw.WTM([0.5, 0.8]), **options)
    xr.testing.assert_equal(listed.sel(temperature=0.8), gw.simulate(glass, gw.WTM(0.8), **options))
    fields = gw.simulate(glass, gw.WTM(0.8, field=[50, gw.Steps({0: 0.1})]), **options)
    alone = gw.simulate(glass, gw.WTM(0.8, field=0.1), **options)
    xr.testing.assert_equal(fields.isel(schedule=1, drop=True), alone.drop_vars(["field", "protocol"]))


@pytest.mark.parametrize(
    "job",
    [pytest.param(job, id=label, marks=slow_if("L = 4" not in label)) for label, job in verify.thorough_jobs()],
)
def test_the_kernels_take_the_scratch_that_the_host_sets_aside(job):
    backend, taken = CpuBackend(job, 1), []
    kernel = backend.kernel

    def watched(*addresses):
        kernel(*addresses)
        taken.append(tuple((ctypes.c_int64 * 2).from_address(addresses[-1])))

    backend.kernel = watched
    assert verify.differences(backend, job, task_runner(backend.name, 2, [backend], pytest.fail)) == []
    assert (np.max(taken, axis=0) <= backend.variant.scratch_sizes(job)).all()


def test_too_little_scratch_is_caught(monkeypatch):
    sizes = Variant.scratch_sizes
    monkeypatch.setattr(Variant, "scratch_sizes", lambda *each: (sizes(*each)[0], sizes(*each)[1] - 1))
    monkeypatch.setattr("gpu_wtm._backends.cpu.aligned_zeros", lambda shape, kind: aligned_zeros((shape[0] + 1,), kind))
    with pytest.raises(RuntimeError, match="words of scratch"):
        gw.simulate(random_glass(20, 40, seed=1), gw.EO(1), flips_per_spin=1, backend="cpu")


def test_seeds_runs_and_settings_share_nothing():
    glass = gw.edwards_anderson((4, 4, 4), 3, seed=1)
    results = [gw.simulate(glass, gw.WTM([1, 2]), time=[0], runs=3, seed=seed, backend="numpy") for seed in (1, 2)]
    assert len(np.unique(np.reshape([result.spins for result in results], (-1, 64)), axis=0)) == 36
