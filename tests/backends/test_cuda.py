"""The cuda back end, driven through the real CuPy on emulated cards."""

import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
from cuda_emulator.kernels import KernelFault, Misuse
from support import assert_same_bits, every_measurement, method_of, random_glass

import gpu_wtm as gw
from gpu_wtm._backends import choose
from gpu_wtm._backends import cuda as cuda_backend
from gpu_wtm._backends.variant import Variant, forcing, variants_for
from gpu_wtm._base import structs as host_structs
from gpu_wtm._job.batch import Batch
from gpu_wtm._job.job import make_job
from gpu_wtm._job.state import fresh_state
from gpu_wtm._job.systems import Systems
from gpu_wtm._measurements import PROBED
from gpu_wtm._run.collector import Collector
from gpu_wtm._run.runner import Runner

GLASS = random_glass(20, 40, seed=1, samples=6)


def run(backend="cuda", glass=GLASS, **options):
    options = {"flips_per_spin": 6, "runs": 2, "measure": every_measurement(6), "seed": 2, "threads": 2} | options
    return gw.simulate(glass, gw.WTM(0.8), backend=backend, **options)


@pytest.mark.parametrize(
    ("shape", "rule"),
    [
        ((10, 10, 10), "wtm"),
        ((10, 10, 10), "metropolis-sweep"),
        ((3, 4, 3, 5), "metropolis"),
        ((13, 13, 13), "eo"),
        pytest.param((42, 42, 42), "wtm", marks=pytest.mark.slow),
    ],
)
@pytest.mark.quick("shape0-wtm")
def test_lattices_of_every_memory_layout_agree_with_the_cpu(shape, rule, cuda):
    glass = gw.edwards_anderson(shape, couplings="bimodal" if rule == "metropolis" else "gaussian", seed=3)
    options = {"flips_per_spin": [1200 / glass.n_spins], "seed": 4}
    assert_same_bits(*(gw.simulate(glass, method_of(rule), backend=name, **options) for name in (cuda, "cpu")))


@pytest.mark.slow
def test_rebases_agree_with_the_cpu(cuda):
    options = {"flips_per_spin": [230], "runs": 2, "measure": every_measurement(230), "seed": 5}
    assert_same_bits(*(gw.simulate(GLASS[0], gw.WTM(0.1), backend=name, **options) for name in (cuda, "cpu")))


@pytest.mark.slow
def test_gpus_before_sm_80_take_their_own_path_to_the_minimum(emulate):
    emulate(architecture=75)
    assert_same_bits(run(), run("numpy"))


def test_several_devices_give_the_same_bits_as_one(emulate):
    machine = emulate(devices=3)
    expected = run(devices=[2])
    assert {launch.device for launch in machine.launches} == {2}
    run()  # the first use of each device makes launches of its own
    machine.launches.clear()
    assert_same_bits(run("auto"), expected)
    assert sorted((launch.device, launch.replicas) for launch in machine.launches) == [(0, 4), (1, 4), (2, 4)]
    with pytest.raises(ValueError, match="no GPU 3"):
        run(devices=[3])


def test_out_of_device_memory_leads_to_smaller_batches(use_small_gpu):
    machine = use_small_gpu(run, memory=45_000, free_memory=2**30)  # as if another process took it after the question
    assert_same_bits(run(), run("numpy"))
    assert machine.refusals
    assert machine.gpus[0].used == 0


def test_a_replica_that_cannot_fit_is_refused_by_name(emulate):
    machine = emulate()
    run()
    machine.gpus[0].memory, machine.gpus[0].free_memory = 1000, 2**30
    with pytest.raises(ValueError, match="out of memory, even for one replica"):
        run()


def test_points_cost_no_copy_to_the_host(emulate):
    machine = emulate()
    run()
    downloads = []
    for points in ([4], np.linspace(0.1, 4, 40)):
        machine.downloads = 0
        gw.simulate(GLASS, gw.WTM(0.8), flips_per_spin=points, measure=PROBED, seed=6, backend="cuda")
        downloads.append(machine.downloads)
    assert downloads[0] == downloads[1] > 0


def test_launches_cut_short_resume_exactly(emulate, monkeypatch):
    machine = emulate()
    expected = run()
    machine.launches.clear()
    monkeypatch.setattr(cuda_backend, "_CYCLES_PER_SECOND", 0)
    assert_same_bits(run(), expected)
    assert len(machine.launches) > 5


@pytest.mark.parametrize(
    "line",
    [
        "        sync_lanes();  // the next flip reads these words",
        "        raise<0>(site, I32_MAX);\n        sync_lanes();",
    ],
)
@pytest.mark.slow
def test_removing_a_needed_syncwarp_is_caught(line, emulate):
    def without_sync(source):
        assert source.count(line) == 1
        return source.replace(line, line.replace("sync_lanes();", ""))

    emulate(edit=without_sync)
    with pytest.raises(KernelFault, match="a __syncwarp is missing"):
        run()


def test_a_gpu_that_gives_other_bits_is_refused_and_auto_says_so(emulate, caplog):
    emulate(edit=lambda source: source.replace("0.2402235f", "0.2402245f"))
    with pytest.raises(ValueError, match="GPU 0 disagrees with the NumPy reference"):
        run()
    assert run("auto").attrs["backend"] == "cpu"
    assert "disagrees" in caplog.text


def test_a_gpu_that_measures_wrongly_leaves_that_to_the_host_and_says_so(emulate, caplog):
    emulate(edit=lambda source: source.replace("*result = sum;", "*result = sum + 1;"))
    assert_same_bits(run(), run("numpy"))
    assert "measuring on the host, because GPU 0 disagrees" in caplog.text


def test_auto_leaves_a_few_replicas_to_the_cpu_and_says_so(emulate, caplog, monkeypatch):
    monkeypatch.setattr("gpu_wtm._backends._said", set())
    machine = emulate()
    assert run("auto", threads=3).attrs["backend"] == "cpu"
    assert "too few replicas for a GPU to win" in caplog.text
    assert not machine.gpus[0].has_context
    assert run("auto", threads=3, devices=[0]).attrs["backend"] == "cuda"
    assert run("auto", threads=2).attrs["backend"] == "cuda"
    assert machine.tasks


def test_a_card_keeps_launching_while_the_host_saves_and_collects(emulate, monkeypatch, tmp_path):
    machine, expected, overlapped = emulate(), run(), {}
    monkeypatch.setattr(cuda_backend, "_CYCLES_PER_SECOND", 0)
    monkeypatch.setattr(cuda_backend.CudaBackend, "capacity", lambda *_: 4)
    launched = threading.Semaphore(0)

    def wait_for_two_launches_in(owner, name):
        work = getattr(owner, name)

        def slowly(*arguments):
            if name not in overlapped:
                machine.on_launch = lambda _: launched.release()
                overlapped[name] = launched.acquire(timeout=30) and launched.acquire(timeout=30)
                machine.on_launch = lambda _: None
                while launched.acquire(blocking=False):
                    pass
            return work(*arguments)

        monkeypatch.setattr(owner, name, slowly)

    wait_for_two_launches_in(Collector, "finish")
    wait_for_two_launches_in(Runner, "_make_next_samples")
    assert_same_bits(run(), expected)
    wait_for_two_launches_in(Collector, "save")
    assert_same_bits(run(checkpoint=tmp_path / "job.ckpt", checkpoint_every=0), expected)
    assert overlapped == {"finish": True, "_make_next_samples": True, "save": True}


def test_samples_that_were_made_ahead_are_not_made_again(emulate, monkeypatch):
    emulate()
    expected, made, make = run(), [], Systems._make
    monkeypatch.setattr(cuda_backend.CudaBackend, "capacity", lambda *_: 4)
    monkeypatch.setattr(Systems, "_make", lambda own, places: made.extend(own.samples[places]) or make(own, places))
    assert_same_bits(run(), expected)
    assert sorted(made) == list(range(6))


def test_too_little_shared_memory_is_caught(emulate, monkeypatch):
    sizes = Variant.scratch_sizes
    monkeypatch.setattr(Variant, "scratch_sizes", lambda *each: (sizes(*each)[0] - 32, sizes(*each)[1]))
    emulate()
    with pytest.raises(KernelFault, match="out of bounds"):
        run()


def on_another_card(cupy, array):
    with cupy.cuda.Device(1):
        return cupy.empty_like(array)


@pytest.mark.parametrize(
    ("name", "spoil", "complaint"),
    [
        ("words", lambda cupy, array: cupy.empty(array.size, np.int64), "wrong type"),
        ("words", lambda cupy, array: 0, "wrong type"),
        ("words", lambda cupy, array: array[::2], "not contiguous"),
        ("times", on_another_card, "wrong device"),
    ],
)
def test_a_wrong_argument_is_caught(name, spoil, complaint, emulate, monkeypatch):
    emulate(devices=2)
    launch = cuda_backend.CudaSession.launch

    def spoiled_launch(session, *arguments):
        session.arrays[name] = spoil(session.card.cupy, session.arrays[name])
        return launch(session, *arguments)

    monkeypatch.setattr(cuda_backend.CudaSession, "launch", spoiled_launch)
    with pytest.raises(Misuse, match=f"{name} .*{complaint}"):
        run(devices=[0])


@pytest.mark.parametrize("cause", ["no usable NVIDIA GPU", "needs NVRTC", "not installed"])
def test_a_named_cuda_back_end_never_falls_back(cause, emulate, monkeypatch):
    def missing():
        raise RuntimeError("CuPy failed to load libnvrtc.so.13")

    emulate(devices=int(cause != "no usable NVIDIA GPU"))
    monkeypatch.setattr("cupy.cuda.nvrtc.getSupportedArchs", missing)
    if cause == "not installed":
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ValueError, match=f"cuda back end cannot run: .*{cause}.*cuda13"):
        run()
    assert run("auto").attrs["backend"] == "cpu"


def test_a_bug_is_not_taken_for_a_missing_gpu(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr("gpu_wtm._backends.card._ATTRIBUTES", (75, 76))
    with pytest.raises(ValueError, match="not enough values to unpack"):
        run("auto")


def test_numpy_types_match_the_kernels_structs():
    job = make_job(GLASS, gw.WTM(1), time=1, runs=2, measure=every_measurement(1))
    variant = variants_for(job, "cpu")[0]
    structs = {name: getattr(host_structs, name.upper()) for name in ("Settings", "Stop", "Identity")}
    structs |= {array.struct: array.dtype for array in job.state_arrays if array.struct}
    assert {"Progress", "Observation", "Record"} < set(structs)
    checks = ["#include <cstddef>", variant.source()]
    for struct, dtype in structs.items():
        checks.append(f"static_assert(sizeof({struct}) == {dtype.itemsize});")
        for name, (kind, offset) in dtype.fields.items():
            member = f"running.{name}" if struct == "Progress" and offset < dtype.fields["temperature"][1] else name
            checks.append(f"static_assert(offsetof({struct}, {member}) == {offset});")
            if not kind.shape:
                checks.append(f"static_assert((decltype({struct}::{member})(0.5) != 0) == {int(kind.kind == 'f')});")
    for number, (name, *_) in enumerate(variant.arguments):
        checks.append(f"static_assert(offsetof(Arrays, {name}) == {8 * number});")
    checks += [f"static_assert({kind.name} == {kind.value});" for kind in host_structs.StopKind]
    command = ["g++", "-std=c++17", "-fsyntax-only", "-w", "-x", "c++", "-"]
    done = subprocess.run(command, input="\n".join(checks), text=True, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_the_serial_layout_fits_the_shared_memory_of_any_gpu():
    for side in [*range(3, 60), 100, 256]:
        glass = gw.edwards_anderson((side, side))
        for rule in ("wtm", "metropolis", "eo"):
            job = make_job(glass, method_of(rule), flips_per_spin=1)
            variant = variants_for(job, "cuda")[0]
            assert variant.blocks(job)[3].shared_bytes <= 48 * 1024, variant.constants


@pytest.mark.parametrize(("replicas", "bundles_in_a_block"), [(2, 1), (20, 1), (23, 6), (10_000, 12)])
def test_blocks_keep_the_most_replicas_resident_and_are_small_until_the_card_is_full(
    replicas, bundles_in_a_block, emulate, monkeypatch
):
    """Each block costs 1 KB of shared memory, so one SM holds 10 blocks of one replica, 2 of six, or 1 of 12."""
    emulate()
    monkeypatch.setattr(cuda_backend, "differences_on_a_tiny_job", lambda *_: [])
    job = make_job(gw.edwards_anderson((10,) * 3), gw.WTM(1), flips_per_spin=1)
    with forcing("together"):
        (backend,) = choose(job, "cuda", 1)
    with closing(backend.open(Batch(job, np.arange(1), fresh_state(job, np.arange(1))))) as session:
        assert session.launchers[session.variant].block_for(replicas).bundles == bundles_in_a_block
