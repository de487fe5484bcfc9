"""The CPU kernels with other instruction sets, compilers, processors and systems."""

import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import skip_or_fail, zig
from support import assert_same_bits, method_of, random_glass, slow_if

import gpu_wtm as gw
from gpu_wtm._backends import compiler, cpu, verify
from gpu_wtm._backends.variant import expanded, forcing, variants_for
from gpu_wtm._job.job import make_job
from gpu_wtm._model.needs import KERNELS

HERE = Path(__file__).parent
RULES = ("wtm-symmetric", "metropolis-sweep", "eo", "unweighted", "tempering", "multispin")
FLAGS = {
    "avx2": "-march=haswell",
    "avx512": f"-march=haswell -include {HERE / 'avx512_in_loops.h'}",
    "sse2": "-march=x86-64",
    "zig": "-march=native",
}
IN_CI = {("avx2", "metropolis-sweep"), ("avx2", "tempering"), ("sse2", "wtm-symmetric")}


def job_of(rule):
    glass = gw.edwards_anderson((6, 6, 8), 7, seed=10)
    if rule == "tempering":
        method = gw.Tempering(np.geomspace(1, 2, 9), cluster_moves=True)
        return glass[:2], method, {"time": 100, "runs": 4, "measure": gw.Moments()}
    if rule == "multispin":
        glass = gw.edwards_anderson((6, 6, 8), 7, couplings="bimodal", dilution=0.1, seed=10)
        method = gw.Tempering(np.geomspace(1, 2, 9), cluster_moves=True, multispin=True)
        return glass, method, {"time": 100, "runs": 4, "measure": gw.Moments()}
    if rule == "unweighted":  # with rows too long for one byte to count
        edges = random_glass(200, 16_000, seed=1).edges
        method = gw.Metropolis([20, 200], order="sweep")
        return gw.SpinGlass(edges, np.ones(len(edges))), method, {"time": 50, "runs": 9}
    return glass, method_of(rule, [0.01, 0.2, 1]), {"time" if "sweep" in rule else "flips_per_spin": 100}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86 instruction sets")
@pytest.mark.filterwarnings("ignore::gpu_wtm.ThermalWarning")
@pytest.mark.parametrize(
    ("build", "rule"),
    [pytest.param(build, rule, marks=slow_if((build, rule) in IN_CI)) for build in FLAGS for rule in RULES],
)
def test_instruction_sets_and_compilers_change_nothing(build, rule, monkeypatch):
    if "avx" in build and "avx2" not in compiler.processor().get("flags", ""):
        pytest.skip("this processor lacks AVX2")
    glass, method, options = job_of(rule)
    options |= {"seed": 11, "backend": "cpu"}
    with forcing("serial"):
        native = gw.simulate(glass, method, **options)
    monkeypatch.setenv("GPU_WTM_CPU_FLAGS", FLAGS[build])
    if build == "zig":
        monkeypatch.setenv("CXX", " ".join(zig()))
    assert_same_bits(gw.simulate(glass, method, **options), native)


def cross_compiled(source, target, path, flags=compiler.FLAGS):
    path.with_suffix(".cpp").write_text(source)
    command = [*zig(), "-target", *target.split(), *flags, path.with_suffix(".cpp"), "-o", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return path


@pytest.mark.validation
@pytest.mark.parametrize("rule", [*RULES, "search"])
@pytest.mark.parametrize(
    ("target", "signature"),
    [
        ("aarch64-macos", b"\xcf\xfa\xed\xfe"),
        ("x86_64-macos -march=haswell", b"\xcf\xfa\xed\xfe"),
        ("x86_64-windows-gnu -march=haswell", b"MZ"),
        ("x86_64-linux-gnu -march=skylake_avx512", b"\x7fELF"),
    ],
)
def test_the_kernels_link_for_other_systems(target, signature, rule, tmp_path):
    if rule == "search":
        source = expanded(KERNELS / "search" / "entry.h", set())
    else:
        glass, method, options = job_of(rule)
        source = variants_for(make_job(glass, method, **options), "cpu")[-1].source()
    assert cross_compiled(source, target, tmp_path / "kernels.so").read_bytes().startswith(signature)


@pytest.mark.validation
@pytest.mark.parametrize("job", [pytest.param(job, id=label) for label, job in verify.thorough_jobs()])
def test_aarch64_gives_the_bits_of_the_reference(job, tmp_path, monkeypatch):
    """Each launch goes through qemu, in a program that reads the arrays and writes them back."""
    if not shutil.which("qemu-aarch64"):
        skip_or_fail("qemu-aarch64 is not installed")
    backend, launches = cpu.CpuBackend(job, 1), []
    source = backend.variant.source() + (HERE / "piped_launch.h").read_text()
    flags = [flag for flag in compiler.FLAGS if flag not in ("-shared", "-fPIC")]
    program = cross_compiled(source, "aarch64-linux-musl", tmp_path / "launch", flags)

    def under_qemu(session, arrays, cursor, scratch):
        arrays = [session.settings, scratch, *arrays]
        message = b"".join(np.int64(each.nbytes).tobytes() + each.tobytes() for each in arrays)
        launches.append(subprocess.run(["qemu-aarch64", program], input=message, capture_output=True, check=True))
        parts = np.split(np.frombuffer(launches[-1].stdout, np.uint8), np.cumsum([each.nbytes for each in arrays]))
        for array, part in zip(arrays, parts, strict=False):
            if array.tobytes() != part.tobytes():
                array.reshape(-1).view(np.uint8)[:] = part

    monkeypatch.setattr(cpu.CpuSession, "_work", under_qemu)
    assert verify.differences(backend, job) == []
    assert launches
