"""What the command does with an error that nobody foresaw."""

import numpy as np
import pytest
import xarray as xr
from support import assert_same_bits

from gpu_wtm._run import runner
from gpu_wtm._run.collector import Collector

JOB = "run --size 4 --samples 4 --flips-per-spin 10 --seed 1 --backend cpu --threads 1"


def bug(*_, **__):
    """A ValueError, as bad input gives too."""
    return np.zeros(2) + np.zeros(3)


@pytest.mark.parametrize(
    ("place", "line"),
    [
        ("_run.simulate.make_job", JOB),
        ("_instances.read._contents", "solve pair.txt --convention physics"),
        ("_analysis.equilibrium.fluctuations._fluctuation", "run -L 3 --samples 30 --time 50 --measure moments -T 5"),
    ],
)
def test_a_bug_gets_one_line_that_does_not_blame_the_input(place, line, command, monkeypatch, tmp_path):
    (tmp_path / "pair.txt").write_text("1 2 3\n")
    monkeypatch.setattr(f"gpu_wtm.{place}", bug)
    status, _, errors = command(line)
    assert (status, errors.count("\n")) == (1, 1)
    assert errors.startswith("gpu-wtm: unexpected error: ValueError: operands")
    assert "--traceback" in errors
    assert ", in bug\n" in command(f"{line} --traceback")[2]


@pytest.mark.parametrize("place", ["_cli.report.averages_of", "_cli.plot.draw"])
@pytest.mark.parametrize(
    ("out", "kept"), [("--out a.nc", "a.nc"), ("--out a.csv", "a.rescued.nc"), ("", "run.rescued.nc")]
)
def test_a_result_is_saved_although_it_cannot_be_summarised_or_drawn(place, out, kept, command, monkeypatch):
    command(f"{JOB} --out expected.nc")
    monkeypatch.setattr("gpu_wtm._cli.plot.draw", lambda *_: None)
    monkeypatch.setattr(f"gpu_wtm.{place}", bug)
    status, _, errors = command(f"{JOB} {out} --plot")
    assert status == 1
    assert (f"it is in {kept}" in errors) == ("rescued" in kept)
    assert_same_bits(xr.load_dataset(kept), xr.load_dataset("expected.nc"))


def test_finished_replicas_are_saved_after_an_error_in_the_run(command, monkeypatch):
    command(f"{JOB} --out expected.nc")
    monkeypatch.setattr(runner, "LAUNCH_SECONDS", 0)
    monkeypatch.setattr("gpu_wtm._backends.cpu.CpuBackend.capacity", lambda *_: 1)
    monkeypatch.setattr(
        Collector, "report", lambda collector, _: (collector.results.arrays["flips"] > 0).any() and bug()
    )
    for name in ("a.partial.nc", "a.partial.2.nc"):
        assert f"it is in {name}" in command(f"{JOB} --out a.nc")[2]
        found = xr.load_dataset(name)
        assert found.attrs["partial"] == 1
        np.testing.assert_array_equal(found.energy_per_spin[0], xr.load_dataset("expected.nc").energy_per_spin[0])
