import importlib.util
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"

# Compiled kernels are kept between test runs, and apart from the user's own.
os.environ.setdefault("GPU_WTM_CACHE", str(ROOT / ".pytest_cache" / "kernels"))
os.environ.setdefault("CUPY_CACHE_DIR", os.path.join(os.environ["GPU_WTM_CACHE"], "cupy"))
os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Reading the header of x86 intrinsics is a third of each compilation, so all kernels share one reading."""
    if {"CXX", "GPU_WTM_CPU_FLAGS"} & set(os.environ) or platform.machine() != "x86_64" or not shutil.which("g++"):
        return
    from gpu_wtm._backends import compiler

    header = Path(os.environ["GPU_WTM_CACHE"], "intrinsics.h")
    if not header.with_suffix(".h.gch").exists():
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text("#include <immintrin.h>\n")
        subprocess.run(["g++", *compiler.FLAGS, "-march=native", "-c", "-x", "c++-header", header], check=True)
    os.environ["GPU_WTM_CPU_FLAGS"] = f"-march=native -include {shlex.quote(str(header))}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if (quick := item.get_closest_marker("quick")) and item.callspec.id not in quick.args:
            item.add_marker("slow")


@cache
def has_gpu():
    from gpu_wtm._backends.card import visible_devices

    try:
        return bool(visible_devices())
    except ValueError:
        return False


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def skip_or_fail(reason):
    """CI must not pass for want of a tool."""
    (pytest.fail if os.environ.get("GPU_WTM_REQUIRE_TOOLS") else pytest.skip)(reason)


def zig():
    """The command of its C++ compiler."""
    if not importlib.util.find_spec("ziglang"):
        skip_or_fail("the extra 'compiler' is not installed")
    return sys.executable, "-m", "ziglang", "cc"


@pytest.fixture
def emulate(monkeypatch):
    """Call it with the arguments of a Machine, to give CuPy those cards."""
    from cuda_emulator import driver, hooks

    if hooks.obstacle():
        skip_or_fail(hooks.obstacle())
    has_gpu()  # before there is one

    def plug_in(*arguments, **options):
        driver.reset()
        monkeypatch.setattr("gpu_wtm._backends.cuda._kernels", {})  # so that each card is checked anew
        monkeypatch.setattr("gpu_wtm._backends.tasks._kernels", {})
        return driver.plug_in(driver.Machine(*arguments, **options))

    yield plug_in
    monkeypatch.undo()  # which may have hidden CuPy
    driver.reset()


@pytest.fixture
def use_small_gpu(emulate):
    """Call it with a job, and the memory that is left once its kernels have passed their check."""

    def install(job, memory, free_memory=None, **options):
        machine = emulate(**options)
        job()
        machine.gpus[0].memory, machine.gpus[0].free_memory = memory, free_memory
        return machine

    return install


@pytest.fixture
def cuda(request):
    """Makes backend="cuda" work: on a GPU if there is one, else emulated."""
    if not has_gpu():
        request.getfixturevalue("emulate")()
    return "cuda"


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend(request):
    return request.getfixturevalue("cuda") if request.param == "cuda" else request.param


@pytest.fixture
def fast_backend():
    """For statistics, which need more flips than NumPy or the emulator can make."""
    return "cuda" if has_gpu() else "cpu"


@pytest.fixture
def instances():
    if not (folder := os.environ.get("GPU_WTM_INSTANCES")):
        pytest.skip("GPU_WTM_INSTANCES does not name a folder of public instances")
    return ROOT / folder


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs gpu-wtm in a scratch folder, and returns its status, output and errors."""
    from gpu_wtm._cli import main

    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def read(tmp_path):
    """Reads an instance from its content."""
    import gpu_wtm as gw

    def from_content(content, convention="physics", name="instance", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return gw.read_instance(tmp_path / name, convention, **options)

    return from_content


@pytest.fixture
def ctrl_c_is_heard():
    """A shell makes its background jobs ignore it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
