"""The package as a user installs it: from a wheel, with no extras, outside the checkout."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import pythons
from conftest import ROOT, skip_or_fail

pytestmark = pytest.mark.slow
JOB = "run --size 4 --flips-per-spin 10 --seed 1"
# Each line, with the files that it must write.
COMMANDS = {
    f"{JOB} --samples 0:3 --out a.nc --plot --checkpoint a.ckpt": "a.nc a.png a.ckpt",
    f"{JOB} --samples 3:4 --out b.nc": "b.nc",
    "merge a.nc b.nc --out all.csv": "all.csv",
    "plot b.nc": "b.png",
    "run -L 3 --samples 8 --method tempering -T 1 1.5 2 --time 300 --seed 1 --out tempering.nc --plot": "tempering.png",
    "ground-states -L 3 --samples 3 --seed 1 --out ground.nc --plot": "ground.nc ground.png",
    "solve square.txt --convention maxcut --steps 20": "",
    "paper --quick --figures 2 --out paper": "paper/figure2.png paper/table.md",
    "bench --backend cpu --size 4 --seconds 0.001": "",
    "check --backend numpy": "",
}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done


@pytest.fixture(scope="module")
def uv():
    if subprocess.run([sys.executable, "-m", "uv", "--version"], capture_output=True).returncode:
        skip_or_fail("the extra 'validation' is not installed")
    return sys.executable, "-m", "uv"


@pytest.fixture(scope="module")
def wheel(uv, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*uv, "build", "--python", sys.executable, "--out-dir", folder, ROOT)  # by way of the source archive
    return next(folder.glob("*.whl"))


@pytest.fixture
def install(uv, wheel, tmp_path):
    """Returns a function that runs a line with the installed script."""

    def into_a_new_environment(python, *requirements):
        tools = tmp_path / "environment" / "bin"
        run(*uv, "venv", "--python", python, tools.parent, cwd=tmp_path)
        run(
            *uv,
            "pip",
            "install",
            "--compile-bytecode",
            "--python",
            tools / "python",
            wheel,
            *requirements,
            cwd=tmp_path,
        )
        return lambda line, **changed: run(tools / "gpu-wtm", *line.split(), cwd=tmp_path, env=os.environ | changed)

    return into_a_new_environment


def lowest_dependencies():
    floors = tomllib.loads(pythons.PYPROJECT.read_text())["project"]["dependencies"]
    assert all(">=" in each for each in floors)
    return [each.replace(">=", "==") for each in floors]


@pytest.mark.parametrize(
    ("python", "requirements"),
    [(0, []), (-1, []), (0, lowest_dependencies())],
    ids=["oldest Python", "newest Python", "lowest dependencies"],
)
def test_every_command_works(python, requirements, install, tmp_path):
    command = install(pythons.supported()[python], *requirements)
    offered = re.findall(r"(?m)^    ([a-z-]+)\s", command("--help").stdout)
    assert set(offered) == {line.split()[0] for line in COMMANDS}
    (tmp_path / "square.txt").write_text("1 2 1\n2 3 2\n3 4 3\n4 1 4\n")
    for line, files in COMMANDS.items():
        done = command(line)
        assert done.stdout or files
        assert "Traceback" not in done.stderr
        assert all((tmp_path / name).stat().st_size for name in files.split())


def test_it_runs_without_a_compiler_and_says_so(install, tmp_path):
    command, line = install(sys.executable), f"{JOB} --samples 4 --json"
    compiled, plain = json.loads(command(line).stdout), command(line, PATH=str(Path(tmp_path, "environment", "bin")))
    assert compiled["backend"] == "cpu"
    assert json.loads(plain.stdout) == compiled | {"backend": "numpy"}
    assert "no C++ compiler was found" in plain.stderr
