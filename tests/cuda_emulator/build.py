import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
FLAGS = [
    *("-std=c++17", "-O1", "-w", "-fno-threadsafe-statics", "-ffp-contract=off"),
    *("-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"),  # memory.h is its runtime
    *(
        "-fsanitize=bounds,signed-integer-overflow,shift-exponent,float-cast-overflow",
        "-fsanitize-undefined-trap-on-error",
    ),
]


def build(source, kernel, architecture):
    """An executable that runs one launch of the kernel."""
    text = (
        "".join((HERE / name).read_text() for name in ("memory.h", "warp.h")) + source + (HERE / "launch.h").read_text()
    )
    flags = [*FLAGS, f"-DKERNEL={kernel}", f"-D__CUDA_ARCH__={architecture}0"]
    folder = Path(os.environ["GPU_WTM_CACHE"], "emulator")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / hashlib.sha256(repr([text, flags]).encode()).hexdigest()[:32]
    if not target.exists():
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, "kernel.cpp").write_text(text)
            for command in (["g++", *flags, "-c", "kernel.cpp"], ["g++", "kernel.o", "-o", "kernel"]):
                done = subprocess.run(command, cwd=scratch, text=True, capture_output=True)
                assert done.returncode == 0, done.stderr[:3000]
            Path(scratch, "kernel").replace(target)
    return target
