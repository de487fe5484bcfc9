"""NVRTC compiles the kernels for real GPUs, without spills. That takes no driver."""

import itertools

import pytest
from conftest import skip_or_fail
from cuda_emulator.nvrtc import compile_source
from support import RULES, method_of, random_glass, slow_if

import gpu_wtm as gw
from gpu_wtm._backends.tasks import source_of
from gpu_wtm._backends.variant import variants_for
from gpu_wtm._job.job import make_job
from gpu_wtm._measurements import ALL_PROBED
from gpu_wtm._model.tasks import ByReference

ARCHITECTURES = (75, 80, 86, 90, 120)
# One for each way of finding neighbours and of laying out memory.
GLASSES = {
    "L=10": lambda: gw.edwards_anderson((10,) * 3),
    "L=32": lambda: gw.edwards_anderson((32,) * 3),
    "irregular": lambda: random_glass(40, 80, seed=1),
    "L=4": lambda: gw.edwards_anderson((4,) * 3),
    "L=12": lambda: gw.edwards_anderson((12,) * 3),
    "L=48": lambda: gw.edwards_anderson((48,) * 3),
    "regular": lambda: gw.SpinGlass((cube := gw.edwards_anderson((6,) * 4)).edges, cube.couplings),
    "large irregular": lambda: gw.edwards_anderson((1100, 1100), periodic=False),
}


def compiled_for(job, architecture):
    try:
        return [compile_source(variant.source(), architecture) for variant in variants_for(job, "cuda")]
    except ImportError as error:
        skip_or_fail(str(error))


def job_for(rule, glass, traced):
    method = method_of(rule)
    return make_job(GLASSES[glass](), method, **{method._axes[0]: 1}, measure=ALL_PROBED * traced)


def cases():
    """CI has every rule and every architecture once; validation takes the whole product."""
    for (a, rule), (b, architecture) in itertools.product(enumerate(RULES), enumerate(ARCHITECTURES)):
        for (c, name), traced in itertools.product(enumerate(GLASSES), (False, True)):
            in_ci = b == a % 5 and c == a and traced == a % 2
            yield pytest.param(rule, architecture, name, traced, marks=slow_if(in_ci))


@pytest.mark.parametrize(("rule", "architecture", "glass", "traced"), list(cases()))
def test_no_kernel_spills(rule, architecture, glass, traced):
    for compiled in compiled_for(job_for(rule, glass, traced), architecture):
        assert compiled.registers > 0
        assert (compiled.spilled_bytes, compiled.stack_bytes) == (0, 0)


@pytest.mark.parametrize("architecture", [pytest.param(each, marks=slow_if(each == 86)) for each in ARCHITECTURES])
def test_nor_do_the_measurements_of_states(architecture, monkeypatch):
    compiled, run = {}, ByReference.run

    def compile_and_run(runner, tasks):
        compiled[tasks.header] = compile_source(source_of(tasks, "cuda"), architecture)
        return run(runner, tasks)

    monkeypatch.setattr(ByReference, "run", compile_and_run)
    measure = [gw.InherentStates(), gw.Overlap(), gw.SpatialCorrelation()]
    gw.simulate(gw.edwards_anderson((4,)), gw.WTM(1), time=[0], runs=2, measure=measure, backend="numpy")
    assert [(each.spilled_bytes, each.stack_bytes) for each in compiled.values()] == [(0, 0)] * 3


@pytest.mark.parametrize(
    "architecture", [pytest.param(each, marks=slow_if(each == 90)) for each in (61, *ARCHITECTURES)]
)
@pytest.mark.parametrize("rungs", [8, pytest.param(40, marks=pytest.mark.validation)])
def test_nor_do_multispin_kernels(architecture, rungs):
    glass = gw.edwards_anderson((6,) * 4, couplings="bimodal", dilution=0.1)
    method = gw.Tempering(range(1, rungs + 1), cluster_moves=True, multispin=True)
    for compiled in compiled_for(make_job(glass, method, time=1, runs=4, measure=gw.Moments()), architecture):
        assert (compiled.spilled_bytes, compiled.stack_bytes) == (0, 0)


def cases_with_moments():
    methods = [gw.Tempering([1, 2]), gw.Tempering([1, 2], cluster_moves=True), gw.WTM(1), gw.Metropolis(1)]
    for (a, method), (b, architecture) in itertools.product(enumerate(methods), enumerate(ARCHITECTURES)):
        for c, name in enumerate(list(GLASSES)[:3]):
            in_ci = (a, b, c) == (1, 2, 0)
            yield pytest.param(method, architecture, name, marks=slow_if(in_ci))


@pytest.mark.parametrize(("method", "architecture", "glass"), list(cases_with_moments()))
def test_nor_does_tempering_or_a_kernel_with_moments(method, architecture, glass):
    for compiled in compiled_for(
        make_job(GLASSES[glass](), method, time=1, runs=4, measure=gw.Moments()), architecture
    ):
        assert (compiled.spilled_bytes, compiled.stack_bytes) == (0, 0)


@pytest.mark.parametrize(
    ("rule", "glass", "traced", "architecture"),
    [
        pytest.param(rule, *kind, architecture, marks=slow_if((rule, kind[0], architecture) == ("wtm", "L=10", 61)))
        for rule in RULES
        for kind in (("L=10", False), ("L=32", False), ("irregular", True))
        for architecture in (61, 70)
    ],
)
def test_cuda_12_compiles_for_old_gpus(rule, glass, traced, architecture):
    assert all(compiled.registers > 0 for compiled in compiled_for(job_for(rule, glass, traced), architecture))
