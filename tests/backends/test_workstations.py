"""Old, busy, full and failing cards, and machines with limits."""

import os
import re
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, zig
from cuda_emulator.driver import Gpu
from support import assert_same_bits, every_measurement, random_glass, slow_if

import gpu_wtm as gw
from gpu_wtm import _backends
from gpu_wtm._backends import cuda as cuda_backend
from gpu_wtm._backends import verify
from gpu_wtm._base import resources

GLASS = random_glass(20, 40, seed=1, samples=6)
BAD_CARDS = {
    r"compute capability 7\.0.*pip uninstall cupy-cuda13x, and install the extra 'cuda12'": {"architecture": 70},
    "is held by another process": {"is_busy": True},
    "is out of memory, with 1 kB free": {"memory": 1000},
    "is out of memory": {"memory": 1000, "free_memory": 2**30},
    r"failed \(cudaErrorECCUncorrectable": {"fails_at": 1},
}


def run(backend="cuda", glass=GLASS, **options):
    options = {"flips_per_spin": 6, "runs": 2, "measure": every_measurement(6), "seed": 2, "threads": 2} | options
    return gw.simulate(glass, gw.WTM(0.8), backend=backend, **options)


@pytest.fixture(autouse=True)
def nothing_has_been_said(monkeypatch):
    monkeypatch.setattr(_backends, "_said", set())


@pytest.fixture
def short_launches(monkeypatch):
    monkeypatch.setattr(cuda_backend, "_CYCLES_PER_SECOND", 0)


@pytest.mark.parametrize(
    ("driver", "capabilities", "extra"),
    [
        ("13.0", "8.6", "cuda13"),
        ("13.0", "7.0", "cuda12"),
        ("13.1", "12.0 6.1", "cuda12"),
        ("13.0", "7.5 10.0", "cuda13"),
        ("12.4", "8.6", "cuda12"),
    ],
)
def test_make_chooses_the_extra_by_driver_and_compute_capability(driver, capabilities, extra, tmp_path):
    script = f'[ $# = 0 ] && echo "| Driver Version: 580.1 CUDA Version: {driver} |" || printf "%s\\n" {capabilities}'
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    command = ["make", "--dry-run", "run", f"VENV={tmp_path}/venv"]
    plan = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True).stdout
    assert f"'.[{extra}]'" in plan
    assert f"--yes cupy-cuda{'12' if extra == 'cuda13' else '13'}x" in plan


@pytest.mark.slow
def test_an_old_card_works_with_cuda_12(emulate, monkeypatch):
    emulate(architecture=70)
    monkeypatch.setattr("cupy.cuda.nvrtc.getSupportedArchs", lambda: (50, 61, 70, 86))
    assert_same_bits(run(), run("cpu"))


def test_a_named_card_opens_no_context_on_another(emulate):
    machine = emulate(devices=[Gpu(is_busy=True), Gpu(), Gpu()])
    assert_same_bits(run(devices=[1]), run("cpu"))
    assert [gpu.has_context for gpu in machine.gpus] == [False, True, False]
    assert machine.current == 0


@pytest.mark.parametrize("cause", BAD_CARDS)
def test_a_bad_card_is_left_out_with_its_reason_unless_it_is_named(cause, emulate, caplog):
    emulate(devices=[Gpu(**BAD_CARDS[cause]), Gpu()])
    result = run("auto")
    assert result.attrs["backend"] == "cuda"
    assert_same_bits(result, run("cpu"))
    assert re.search(f"going on without GPU 0: GPU 0 .*{cause}", caplog.text)
    with pytest.raises(ValueError, match=f"GPU 0 .*{cause}"):
        run(devices=[1, 0])
    emulate(**BAD_CARDS[cause])
    assert run("auto").attrs["backend"] == "cpu"
    assert re.search(f"not using the GPU: GPU 0 .*{cause}", caplog.text)


def test_the_other_cards_take_over_from_one_that_fails_or_fills_up(emulate, short_launches, caplog):
    machine = emulate(devices=3)
    expected = run()
    machine.gpus[0].fails_at = machine.gpus[0].launches + 3
    machine.gpus[1].memory, machine.gpus[1].free_memory = 1000, 2**30
    assert_same_bits(run(), expected)
    assert "going on with the other GPUs: GPU 0 failed" in caplog.text
    assert "going on with the other GPUs: GPU 1 is out of memory" in caplog.text


@pytest.mark.slow
def test_a_search_goes_on_without_a_card_that_fails(emulate, caplog):
    machine, glass = emulate(devices=2), gw.edwards_anderson((3, 3, 3), 2, seed=1)
    machine.gpus[1].fails_at = 3  # after its checks, in the first round
    assert_same_bits(*(gw.ground_states(glass, seed=1, threads=1, backend=name) for name in ("auto", "cpu")))
    assert "going on with the other GPUs: GPU 1 failed" in caplog.text


def test_a_card_does_not_wait_for_a_slower_one(emulate, short_launches):
    machine, overtaken, waits = emulate(devices=2), threading.Event(), []
    expected, start = run(), machine.gpus[1].launches

    def hold_up_card_0(device):
        if device == 0 and not waits:
            waits.append(overtaken.wait(30))
        elif machine.gpus[1].launches >= start + 3:
            overtaken.set()

    machine.on_launch = hold_up_card_0
    assert_same_bits(run(), expected)
    assert waits == [True]


FIRST_USE = """
from cuda_emulator import driver
import gpu_wtm as gw

machine = driver.plug_in(driver.Machine([driver.Gpu(is_busy=True), driver.Gpu(), driver.Gpu(fails_at=2)]))
for device in (1, 2):
    try:
        gw.simulate(gw.edwards_anderson((4, 4, 4), 2, seed=1), gw.WTM(0.6), flips_per_spin=3, devices=[device])
    except ValueError as error:
        print(error)
    print([gpu.has_context for gpu in machine.gpus])
"""


@pytest.mark.slow
def test_a_new_process_opens_only_the_named_card_and_a_failure_prints_no_traceback(emulate):
    """CuPy reads a card's capability once in a process, and prints what goes wrong in its destructors."""
    done = subprocess.run([sys.executable, "-c", FIRST_USE], cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.stderr == ""
    assert re.fullmatch(r"\[False, True, False]\n.*GPU 2 failed .*\n\[False, True, True]\n", done.stdout)


def test_a_failure_keeps_finished_work_and_the_last_save(emulate, short_launches, monkeypatch, tmp_path):
    machine, path = emulate(), tmp_path / "job.ckpt"
    monkeypatch.setattr(cuda_backend.CudaBackend, "capacity", lambda *_: 4)
    run()
    before, expected = machine.gpus[0].launches, run()
    whole = machine.gpus[0].launches - before
    machine.gpus[0].fails_at = machine.gpus[0].launches + whole // 2
    with pytest.raises(ValueError, match=f"GPU 0 failed .*\nFinished work is kept: the same job resumes from {path}"):
        run(checkpoint=path, checkpoint_every=0)
    partial = gw.partial_result()
    assert (partial.flips[:2] > 0).all()
    np.testing.assert_array_equal(partial.energy_per_spin, expected.energy_per_spin.where(partial.flips >= 0))
    machine.gpus[0].fails_at, before = None, machine.gpus[0].launches
    assert_same_bits(run(checkpoint=path), expected)
    assert machine.gpus[0].launches - before < whole // 2 + 5


@pytest.mark.slow
def test_the_command_and_its_check_put_a_failure_into_words(emulate, short_launches, command, monkeypatch):
    machine, line = emulate(), "run -L 4 --samples 2 --flips-per-spin 10 --seed 1 --out run.nc --force --backend cuda"
    command(line)
    machine.gpus[0].fails_at = machine.gpus[0].launches + 6
    status, _, errors = command(line)
    assert (status, errors.count("\n")) == (1, 1)
    assert "GPU 0 failed" in errors
    assert xr.load_dataset("run.partial.nc").attrs["partial"]
    jobs = list(verify.thorough_jobs())[6:7]
    monkeypatch.setattr(verify, "thorough_jobs", lambda: jobs)
    emulate(devices=[Gpu(is_busy=True), Gpu(fails_at=1), Gpu()])
    status, output, _ = command("check --backend cuda")
    assert status == 1
    assert re.match("cuda: FAILS: GPU 0 is held.* GPU 1 failed.* on GPU 2", output)


@pytest.mark.slow
def test_a_launch_ends_although_the_clock_jumps_back(emulate):
    jump = "#define clock64() (clock64() - (warp::cycles > 300000) * (1LL << 50))\n"
    machine = emulate(edit=lambda source: jump + source)
    assert_same_bits(run(glass=GLASS[:1], flips_per_spin=60), run("cpu", GLASS[:1], flips_per_spin=60))
    machine.launches.clear()
    run(glass=GLASS[:1], flips_per_spin=60)
    assert len(machine.launches) > 3


@pytest.mark.slow
def test_a_launch_is_shared_among_the_waves_that_really_fit(emulate, monkeypatch):
    """Each of two SMs holds four replicas with 16 KB of shared memory on sm_75, and six on sm_86."""
    sizes = cuda_backend.Variant.scratch_sizes
    monkeypatch.setattr(cuda_backend.Variant, "scratch_sizes", lambda *each: (4096, sizes(*each)[1]))
    for architecture, waves in ((75, 3), (86, 2)):
        machine = emulate(architecture=architecture)
        run(runs=4, flips_per_spin=6)
        assert machine.launches[-1].slice == int(1e8 / waves)


def test_no_memory_is_pinned_or_kept_and_the_first_batch_fits(use_small_gpu):
    machine = use_small_gpu(run, memory=60_000)
    assert_same_bits(run(), run("cpu"))
    assert (machine.refusals, machine.pinned, machine.gpus[0].used) == (0, 0, 0)


@pytest.mark.parametrize("options", [{"devices": 2, "memory": 2**30}, {"memory": 45_000, "free_memory": 2**30}])
def test_a_checkpoint_resumes_with_more_samples_in_split_batches(options, use_small_gpu, tmp_path):
    run("cpu", GLASS[:3], checkpoint=tmp_path / "job.ckpt")
    use_small_gpu(run, **options)
    assert_same_bits(run(checkpoint=tmp_path / "job.ckpt"), run("cpu"))


@pytest.mark.parametrize("compiler", [pytest.param(each, marks=slow_if(each == "g++")) for each in ("g++", "ziglang")])
def test_a_home_that_cannot_be_written_stops_nothing(compiler, tmp_path):
    (home := tmp_path / "home").write_text("not even root can make a folder in a file")
    dropped = ("GPU_WTM_", "XDG_", "CUPY_", "ZIG_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    environment |= {"HOME": str(home), "TMPDIR": str(tmp_path)}
    if compiler == "ziglang":
        environment["CXX"] = " ".join(zig())
    command = [sys.executable, "-m", "gpu_wtm", *["run", "-L", "4", "--time", "1", "--backend", "cpu"]]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert list(tmp_path.glob("gpu_wtm-*/kernels/*.so"))


VERSION_1 = {
    "cgroup": "4:memory:/job/step\n3:cpu,cpuacct:/job/step",
    "memory/job/memory.limit_in_bytes": "9000",
    "memory/job/memory.usage_in_bytes": "5000",
    "memory/job/memory.stat": "total_inactive_file 700\ntotal_active_file 300",
    "cpu/job/cpu.cfs_quota_us": "250000",
    "cpu/job/cpu.cfs_period_us": "100000",
    "cpu/job/step/cpu.cfs_quota_us": "-1",
    "cpu/job/step/cpu.cfs_period_us": "100000",
}
VERSION_2 = {
    "cgroup": "0::/job/step",
    "job/memory.max": "9000",
    "job/memory.current": "5000",
    "job/memory.stat": "anon 4000\ninactive_file 1000",
    "job/cpu.max": "250000 100000",
    "job/step/memory.max": "max",
    "job/step/cpu.max": "max 100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_control_groups_quota_and_usage_count(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (resources.available_bytes(), resources.allowed_cores()) == (5000, 3)


def test_a_replica_too_large_for_a_checkpoint_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_wtm._job.dataset.available_bytes", lambda: 2**50)
    glass, points = gw.edwards_anderson((1000, 1000), periodic=False), np.arange(9000)
    with pytest.raises(ValueError, match=r"one replica takes 1\.1\d GB, and the checkpoint .* can hold 1 GB"):
        gw.simulate(
            glass, gw.WTM(1), time=points, measure=gw.Autocorrelation([1]), backend="numpy", checkpoint=tmp_path / "a"
        )
    assert not list(tmp_path.iterdir())
