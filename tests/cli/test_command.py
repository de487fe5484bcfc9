import json
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_same_bits, every_measurement

import gpu_wtm as gw
from gpu_wtm._backends import verify
from gpu_wtm._cli.common import with_error
from gpu_wtm._run import timing

SMALL = "run --size 4 --samples 4 --flips-per-spin 10 --seed 1"


def test_run_prints_and_writes_what_simulate_gives(command):
    status, output, errors = command(f"{SMALL} --temperature 0.5,geman-geman:3 --field steps:0=0.1:5=0 --out run.nc")
    method = gw.WTM([0.5, gw.GemanGeman(3)], field=gw.Steps({0: 0.1, 5: 0}))
    expected = gw.simulate(gw.edwards_anderson((4, 4, 4), 4, seed=1), method, flips_per_spin=10, seed=1)
    assert (status, errors) == (0, "")
    assert_same_bits(xr.load_dataset("run.nc"), expected)
    best = gw.average(expected.best_energy_per_spin).isel(schedule=1, flips_per_spin=-1)
    assert output.endswith(f"\nmean best energy per spin: {with_error(float(best['mean']), float(best['error']))}\n")


def test_a_job_array_merges_into_the_whole(command):
    whole = json.loads(command(f"{SMALL} --json")[1])
    for number, samples in enumerate(("0:1", "1:4")):
        command(f"{SMALL} --samples {samples} --out {number}.nc")
    assert json.loads(command("merge 1.nc 0.nc --out all.nc --json")[1]) == whole
    assert "overlap" in command("merge 1.nc all.nc --out twice.nc")[2]


def test_instances_are_answered_in_their_own_terms(command, tmp_path):
    (tmp_path / "square.txt").write_text("1 2 1\n2 3 2\n3 4 3\n4 1 4\n")
    assert "best cut of all runs (maxcut): 10\n" in command("run --instance square.txt --convention maxcut --runs 3")[1]
    output = command("solve square.txt --convention maxcut --steps 20 --seed 1")[1]
    assert "best cut: 10\n" in output
    assert output.splitlines()[-1] in ("1 3", "2 4")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --temperature -1", "must not be negative"),
        ("run --temperature warm", "--temperature takes numbers"),
        ("run --method eo --time 5", "EO has no physical time"),
        ("run --gamma 1.2", "--gamma is for --method eo"),
        ("run --size 2", "periodic side of 2"),
        ("run --samples 5:9", "needs --seed"),
        ("run --flips-per-spin 1e12 --out missing/run.nc", "cannot write missing/run.nc"),
        ("run --flips-per-spin 1e12 --out mine.txt", "give --force"),
        ("run --flips-per-spin 1e12 --plot run.doc", "must end in"),
        ("run --out a --checkpoint a", "are the same file"),
        ("run --checkpoint mine.txt", "not a gpu_wtm checkpoint"),
        ("run --colour red", "unrecognized arguments"),
        ("solve mine.txt", "give a convention"),
        ("solve absent.txt --convention physics", "No such file"),
        ("plot mine.txt", "not a NetCDF file"),
    ],
)
def test_a_mistake_gets_one_line_and_costs_nothing(line, cause, command, tmp_path):
    (tmp_path / "mine.txt").write_text("1 2 3\n")
    status, output, errors = command(line)
    assert status != 0
    assert (output, errors.count("\n")) == ("", 1)
    assert cause in errors
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine.txt": "1 2 3\n"}


def test_a_failed_write_leaves_the_earlier_result(command, tmp_path, monkeypatch):
    def run_out_of_room(_, path, **__):
        path.write_bytes(b"half")
        raise RuntimeError("NetCDF: HDF error")

    (tmp_path / "run.nc").write_text("earlier")
    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "to_netcdf", run_out_of_room)
        status, output, errors = command(f"{SMALL} --out run.nc --force")
    assert status == 1
    assert "best energy" in output
    assert "is the disk full" in errors
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"run.nc": "earlier"}
    assert command(f"{SMALL} --out run.nc --force")[0] == 0


def test_help_imports_nothing_heavy():
    script = "import sys, gpu_wtm._cli; print({'numpy', 'xarray', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_an_aging_study_prints_all_that_it_measured(command, tmp_path):
    (tmp_path / "mine.py").write_text("def corner(spins):\n    return spins[..., 0]\n")
    line = (
        "run --size 4 --samples 6 --runs 3 -T 0.7 --field steps:0=0:5=0.1 steps:0=0:5=-0.1 --common-noise --seed 1 "
        "--waiting-times 5 --lags 400 --measure valleys inherent-states spatial-correlation --all-pairs "
        "--observable mine.py:corner"
    )
    status, output, _ = command(f"{line} --out aging.nc")
    assert status == 0
    assert max(map(len, output.splitlines())) <= 80
    for title in ("inherent", "quakes", "ξ12", "C4(2)", "corner", "barrier", "exponential", "response"):
        assert title in output
    result, found = xr.load_dataset(tmp_path / "aging.nc"), json.loads(command(f"{line} --json")[1])
    np.testing.assert_allclose(found["linear_response"]["mean"][0], gw.linear_response(result)["mean"][0])
    np.testing.assert_allclose(found["quake_waits"]["rate"], gw.quake_waits(result)["rate"])
    np.testing.assert_array_equal(found["field_now"]["values"], result.field_now)
    assert command(f"{line} --out aging.csv")[0] == 0
    assert {"c4_2", "valley", "log_wait", "linear_response_error"} <= {*(tmp_path / "aging.csv").read_text().split(",")}

    output = command("run --size 4 --samples 4 -T 1 --field sine:0.1:16 --time 64 --every 2 --seed 1")[1]
    assert "χ″: " in output
    for mistake, cause in {
        "--lags 10": "--waiting-times",
        "--all-pairs": "overlap",
        "--observable mine.py:edge": "no function",
        "--time 1 2 3 --every 1": "first and the last",
    }.items():
        status, _, errors = command(f"run {mistake}")
        assert status and cause in errors


@pytest.mark.slow
def test_check_tells_working_missing_and_wrong_back_ends_apart(command, emulate, monkeypatch):
    emulate(devices=0)
    jobs = [job for job in verify.thorough_jobs() if job[0] == "WTM (metropolis), L = 4"]
    monkeypatch.setattr(verify, "thorough_jobs", lambda: jobs)
    status, output, _ = command("check --json")
    assert status == 0
    assert [each["status"] for each in json.loads(output).values()] == ["works", "works", "unavailable"]
    assert "nvidia-smi" in output
    assert command("check --backend cuda")[0] == 1
    emulate(edit=lambda source: source.replace("0.2402235f", "0.2402245f"))
    status, output, _ = command("check --backend cuda")
    assert status == 1
    assert output.startswith("cuda: WRONG")


@pytest.mark.slow
def test_bench_reports_every_method(command):
    found = json.loads(command("bench --backend cpu --size 4 --seconds 0.001 --json")[1])["cpu"]
    flips, times = (np.array(list(found[key].values())) for key in ("flips_per_second", "time_per_second"))
    acceptance = flips / times / 64
    np.testing.assert_allclose(acceptance[0, -1], acceptance[1, -1], rtol=0.05)
    assert (np.diff(acceptance[0]) > 0).all()
    assert list(found["flips_per_second_by_layout"]["Metropolis (sweep)"]) == ["serial", "lockstep"]


def test_the_crossover_is_interpolated_in_logarithms():
    speeds = xr.DataArray([[8, 4, 1], [1, 2, 2]], {"rival": ["WTM", "Metropolis"], "temperature": [0.1, 0.2, 0.8]})
    lead = timing.lead_over(speeds.to_dataset(name="time_per_second"), "Metropolis")
    assert timing.crossover(lead) == pytest.approx(0.4)
    assert timing.crossover(lead[:2]) is None


@pytest.mark.slow
def test_paper_makes_a_single_figure(command, tmp_path):
    status, output, _ = command("paper --quick --figures 2 --out here")
    assert status == 0
    assert output == (tmp_path / "here" / "table.md").read_text(encoding="utf-8")
    assert float(output.splitlines()[2].split("|")[-2]) < 0.2
    assert plt.imread("here/figure2.png").std() > 0
    assert "--force" in command("paper --quick --figures 2 --out here")[2]


@pytest.mark.slow
def test_plots_show_the_averages_with_bands_and_labels(command):
    glass = gw.edwards_anderson((4, 4, 4), 5, seed=1)
    result = gw.simulate(glass, gw.WTM([0.8, 1.2], field=0), time=100, runs=2, measure=every_measurement(100), seed=2)
    ax = plt.subplots()[1]
    assert gw.plot.energy(result, ax) is ax
    np.testing.assert_allclose(ax.lines[1].get_ydata(), result.energy_per_spin[1].mean(["sample", "run"]))
    q, density = gw.plot.overlap_distribution(result, bins=13).lines[0].get_data()
    assert density.sum() * (q[1] - q[0]) == pytest.approx(1)
    axes = [*gw.plot.summary(result).axes, gw.plot.equilibration(result), gw.plot.acceptance_rate(result)]
    assert len(axes) == 10
    assert all(ax.get_xlabel() and ax.get_ylabel() and ax.collections for ax in axes)
    plt.close("all")
    assert command(f"{SMALL} --out run.nc --plot")[0] == command("plot run.nc --out again.png")[0] == 0
    np.testing.assert_array_equal(plt.imread("run.png"), plt.imread("again.png"))


MEASURED = "--runs 4 --measure overlap records snapshots --histogram -2 0 8 --waiting-times 1 4 -T 2,3 --field 0 0.5"


def test_all_that_is_measured_is_printed_and_in_the_json_and_the_csv(command):
    line = f"run -L 4 --samples 1e1 --time 100 --seed 1 {MEASURED}"
    status, output, _ = command(f"{line} --out run.nc")
    result = xr.load_dataset("run.nc")
    assert (status, result.sizes["sample"]) == (0, 10)
    assert max(map(len, output.splitlines())) <= 80
    for words in ("link overlap", "C(t_w = 4)", "P(ε)", "records so far", "χ_SG", "Snapshots", "T = 3, H = 0.5"):
        assert words in output
    document = json.loads(command(f"{line} --json --out run.csv")[1])
    assert set(result.data_vars) - set(document) == {"spins", "best_spins"}
    table = pd.read_csv("run.csv").dropna(subset="time").set_index(["temperature", "field", "time"])
    expected = gw.average(result.autocorrelation.sel(waiting_time=4))
    np.testing.assert_allclose(table["autocorrelation_4_error"], expected["error"].values.ravel())
    np.testing.assert_allclose(np.array(document["autocorrelation"]["mean"], float)[:, :, 1], expected["mean"])
    np.testing.assert_allclose(
        table["records_so_far"].xs(100, level="time") + 1, result.n_records.mean(["sample", "run"]).values.ravel()
    )


def test_states_along_flips_are_marked_and_a_late_waiting_time_is_reported(command):
    _, output, errors = command(f"{SMALL} --waiting-times 20")
    assert "energy per spin*" in output
    assert "* Not thermal" in output
    assert "waiting time 20 is past" in errors
    assert "*" not in command("run -L 4 --time 10")[1]


def test_a_run_continues_on_the_glass_of_an_earlier_result(command):
    command(f"{SMALL} --samples 2:5 --runs 2 --couplings bimodal --out first.nc")
    assert command("run --initial first.nc --time 0 5 --seed 2 --out second.nc")[::2] == (0, "")
    first, second = map(xr.load_dataset, ("first.nc", "second.nc"))
    np.testing.assert_array_equal(second.energy_per_spin[..., 0], first.energy_per_spin[..., -1])
    assert "repeat its random numbers" in command("run --initial first.nc --time 5 --seed 1")[2]
    assert "another glass" in command("run --initial first.nc --time 5 --disorder-seed 7")[2]


@pytest.mark.slow
def test_tempering_prints_a_table_by_temperature_and_a_job_array_shares_its_ladder(command):
    line = "run --method tempering -L 3 --ladder 0.5 2 --time 400 --seed 1 --measure overlap --waiting-times 10"
    status, output, _ = command(f"{line} --samples 0:12 --out a.nc --plot")
    assert status == 0
    assert max(map(len, output.splitlines())) <= 80
    for title in ("specific heat", "χ_SG", "Binder ratio", "ξ_L", "exchange rate", "round trips", "C(t_w = 10)"):
        assert title in output
    coldest = gw.specific_heat(xr.load_dataset("a.nc")).sel(temperature=0.5)
    row = next(line for line in output.splitlines() if line.split()[:1] == ["0.5"])
    assert with_error(float(coldest["mean"]), float(coldest["error"])) in row
    assert command(f"{line} --samples 12:14 --out b.nc")[0] == command("merge a.nc b.nc --out c.nc")[0] == 0
    assert json.loads(command(f"{line} --json")[1])["round_trips"]["dims"] == ["time"]
    assert "either --ladder" in command("run --method tempering")[2]
    assert "is for --method tempering" in command("run --cluster-moves")[2]


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ("--flips-per-spin 10", "Best energy per spin after 10 flips per spin: "),
        ("--time 10 -T 1 2 --method metropolis", "Energy per spin at time 10, T = 1: "),
    ],
)
def test_a_run_leads_with_its_answer_its_speed_and_its_file(options, answer, command):
    lines = command(f"run -L 3 --samples 20 --seed 1 {options} --out a.nc")[1].splitlines()
    result, top = xr.load_dataset("a.nc"), lines[: lines.index("")]
    values = result.energy_per_spin[0] if "time" in result.dims else result.best_energy_per_spin
    assert float(lines[0].removeprefix(answer).split()[0]) == pytest.approx(values[..., -1].mean().item(), abs=1e-3)
    assert ("1.1e+04 attempts" if "time" in result.dims else "5.4e+03 flips") in top[-2]
    assert top[-1] == "Saved to a.nc."
    assert lines[-1].startswith("mean best energy per spin: ")


@pytest.mark.slow
def test_a_scan_whose_curves_do_not_cross_leads_with_its_energies(command):
    lines = command("run -L 3 6 --samples 40 --method tempering -T 4 5 6 --time 200 --seed 1")[1].splitlines()
    assert lines[0].startswith("Thermal energy per spin, size = 3, T = 4: ")
