"""The package as a user installs it. These make environments and download packages, so they are validation tests."""

import json
import os
import subprocess
import sys
import zipfile

import pytest
from conftest import ROOT

pytestmark = pytest.mark.validation
JOB = "run --size 4 --samples 4 --flips-per-spin 10 --seed 1 --json"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_with_and_without_a_compiler(source, tmp_path):
    def run(*command, **options):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True, **options)

    run(sys.executable, "-m", "venv", "env")
    requirement, tools = f"git+file://{ROOT}", tmp_path / "env" / "bin"
    if source == "wheel":
        run(tools / "pip", "wheel", "--no-deps", ROOT)
        (requirement,) = tmp_path.glob("*.whl")
        assert "gpu_wtm/kernels/methods/wtm.h" in zipfile.ZipFile(requirement).namelist()
    run(tools / "pip", "install", requirement)
    environment = {**os.environ, "GPU_WTM_CACHE": str(tmp_path / "cache")}
    compiled = json.loads(run(tools / "gpu-wtm", *JOB.split(), env=environment).stdout)
    plain = run(tools / "gpu-wtm", *JOB.split(), env=environment | {"PATH": str(tools)})
    assert compiled["backend"] == "cpu"
    assert json.loads(plain.stdout) == compiled | {"backend": "numpy"}
    assert "no C++ compiler was found" in plain.stderr
