"""Every layout gives the bits of the serial one, and a GPU keeps the faster."""

import re

import numpy as np
import pytest
from cuda_emulator.kernels import KernelFault
from support import assert_same_bits, random_glass

import gpu_wtm as gw
from gpu_wtm._backends import choose, verify
from gpu_wtm._backends import cuda as cuda_backend
from gpu_wtm._backends.tuner import Tuner
from gpu_wtm._backends.variant import forcing
from gpu_wtm._cli import check
from gpu_wtm._job.batch import Batch
from gpu_wtm._job.job import make_job
from gpu_wtm._job.state import fresh_state
from gpu_wtm._job.work import Work
from gpu_wtm._measurements import ALL_PROBED, PROBED
from gpu_wtm._run import runner
from gpu_wtm._run.runner import run_for

pytestmark = pytest.mark.filterwarnings("ignore:sweeps are not")
GLASSES = {
    "lattice": lambda samples: gw.edwards_anderson((4, 6, 5), samples, seed=1),
    "±J": lambda samples: gw.edwards_anderson((4, 4, 4), samples, couplings="bimodal", seed=2),
    "irregular": lambda samples: random_glass(90, 200, seed=3, samples=samples),
    "unweighted": lambda samples: gw.SpinGlass(
        edges := random_glass(60, 400, seed=3).edges, -np.ones((samples, len(edges)))
    ),
}
TEMPERATURES = [0.2, 1.5, gw.Ramp(3, 0.1, 11), gw.Steps({0: 0, 7.3: 40})]
FIELD = gw.Steps({0: 0.3, 5.5: 0})


def run(layout, backend, glass, method, **options):
    with forcing(layout):
        options = {"measure": gw.Autocorrelation([2.2]), "seed": 4, "best_since": 3} | options
        return gw.simulate(glass, method, backend=backend, **options)


@pytest.mark.parametrize("name", GLASSES)
@pytest.mark.parametrize(("samples", "runs"), [(5, 1), (1, 9)])
@pytest.mark.quick("5-1-lattice", "1-9-lattice", "5-1-irregular")
def test_sweeps_in_lockstep(name, samples, runs, monkeypatch):
    arguments = GLASSES[name](samples), gw.Metropolis(TEMPERATURES, order="sweep", field=FIELD)
    options = {"time": [0, 0.4, 6, 6.01, 1500], "runs": runs}
    expected = run("serial", "cpu", *arguments, **options)
    for layout in ("lockstep", ""):
        assert_same_bits(run(layout, "cpu", *arguments, **options), expected)
    monkeypatch.setattr(runner, "LAUNCH_SECONDS", 1e-4)
    assert_same_bits(run("lockstep", "cpu", *arguments, threads=3, **options), expected)


@pytest.mark.parametrize("name", GLASSES)
@pytest.mark.quick("lattice")
def test_sweeps_by_colour(name, cuda):
    arguments = GLASSES[name](2), gw.Metropolis(TEMPERATURES, order="sweep", field=FIELD)
    options = {"time": [0, 0.4, 6, 6.01, 90]}
    assert_same_bits(run("colours", cuda, *arguments, **options), run("serial", "cpu", *arguments, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "architecture", "bonds_on_chip", "warps"),
    [((10, 10, 10), 86, True, 8), ((5, 9, 9), 86, True, 2), ((12, 12, 12), 75, False, 16), ((96, 96), 86, False, 16)],
)
def test_a_block_shares_a_sweep(shape, architecture, bonds_on_chip, warps, emulate):
    """The odd sides take more than two colours, and the square's words stay in global memory."""
    emulate(architecture=architecture)
    arguments = gw.edwards_anderson(shape, seed=5), gw.Metropolis([0.6, gw.Ramp(3, 0.1, 5)], order="sweep", field=FIELD)
    options = {"time": [0.4, 6.01, 9]}
    with forcing("colours"):
        (variant,) = choose(make_job(*arguments, **options), "cuda", 1)[0].variants
    assert (variant.layout.on_chip, variant.layout.warps) == (bonds_on_chip, warps)
    assert_same_bits(run("colours", "cuda", *arguments, **options), run("serial", "cpu", *arguments, **options))


@pytest.mark.slow
def test_doubtful_attempts_of_a_block_get_the_full_test(emulate):
    """One attempt in 32,768 is within the margin, and there its first 16 bits alone are wrong one time in eight."""
    arguments, options = (gw.edwards_anderson((8, 8, 8), seed=5), gw.Metropolis(0.9, order="sweep")), {"time": [3000]}
    expected = run("serial", "cpu", *arguments, **options)
    emulate()
    assert_same_bits(run("colours", "cuda", *arguments, **options), expected)
    emulate(edit=lambda source: source.replace("rarely(closest < 1)", "false"))
    assert not run("colours", "cuda", *arguments, **options).flips.equals(expected.flips)


@pytest.mark.slow
def test_a_missing_barrier_of_a_block_is_caught(emulate):
    line = "i32(words[0][word]));\n"
    emulate(edit=lambda source: source.replace(line + "            sync_lanes();", line + "__syncwarp(WHOLE_WARP);"))
    with pytest.raises(KernelFault, match="two warps race"):
        run("colours", "cuda", gw.edwards_anderson((8, 8, 8)), gw.Metropolis(1, order="sweep"), time=[4])


COLD_AND_WARM = [0, 0.05, 0.3, 1.5, gw.Steps({0: 2, 4: 0.6})]
TOGETHER = {
    "lattice": (GLASSES["lattice"](1), "metropolis", "time"),
    "±J": (GLASSES["±J"](1), "symmetric", "flips_per_spin"),
    "open, diluted": (gw.edwards_anderson((6, 7, 5), periodic=False, dilution=0.3, seed=1), "heat-bath", "time"),
    "own graphs of degree 7": (gw.random_regular(300, 7, seed=1), "metropolis", "flips_per_spin"),
    "three spins": (gw.SpinGlass([(0, 1)], [1.0], fields=[0, 0.1, 0.3]), "metropolis", "time"),
}


@pytest.mark.parametrize("name", TOGETHER)
@pytest.mark.quick("lattice")
def test_several_flips_in_a_turn(name, cuda):
    """The cold replicas have bursts, the longest run has a rebase, and every stop falls inside some turn."""
    glass, rates, axis = TOGETHER[name]
    method, end = gw.WTM(COLD_AND_WARM, rates=rates, field=FIELD), 4500 / glass.n_spins + 3
    options = {axis: [0, 0.4, 6, end], "measure": [each._trial(end) for each in ALL_PROBED]}
    assert_same_bits(run("together", cuda, glass, method, **options), run("serial", "cpu", glass, method, **options))


@pytest.mark.parametrize("shape", [(10, 10, 10), (13, 13, 13), (70, 70), (30, 30, 30), (190, 190)], ids=str)
@pytest.mark.quick("(10, 10, 10)")
def test_turns_at_every_depth_of_the_heap(shape, cuda):
    """Times tie in the avalanches that follow the long waits of a gapped ferromagnet."""
    for couplings, method in (
        ("gaussian", gw.WTM(0.65)),
        ("ferro", gw.WTM(0.25, field=0.6 - 4 * (len(shape) / 3) ** 2)),
    ):
        glass = gw.edwards_anderson(shape, couplings=couplings, seed=1)
        options = {
            "flips_per_spin": np.array([300, 2500]) / glass.n_spins,
            "initial": 1,
            "measure": (),
            "best_since": 0,
        }
        assert_same_bits(*(run(*where, glass, method, **options) for where in (("together", cuda), ("serial", "cpu"))))


@pytest.mark.slow
def test_turns_between_the_looks_of_moments(cuda):
    arguments, options = (GLASSES["lattice"](1), gw.WTM(1)), {"time": [5, 40], "runs": 2, "measure": gw.Moments()}
    assert_same_bits(run("together", cuda, *arguments, **options), run("serial", "cpu", *arguments, **options))


@pytest.mark.slow
@pytest.mark.parametrize("objection", ["is_overlapping | ", "next.is_tied | ", "is_overdue ? claim.old_key : "])
def test_each_part_of_the_rule_for_committing_is_needed(objection, emulate, monkeypatch):
    monkeypatch.setattr(cuda_backend, "differences_on_a_tiny_job", lambda *_: [])
    arguments, options = (gw.edwards_anderson((6, 6, 6), seed=1), gw.WTM(0.8)), {"flips_per_spin": [40]}
    emulate(edit=lambda source: re.sub(r"\s+".join(map(re.escape, objection.split())), "", source))
    try:
        found = run("together", "cuda", *arguments, **options).elapsed
    except KernelFault as fault:
        found = str(fault)
    assert (
        "race" in found if isinstance(found, str) else not found.equals(run("", "cpu", *arguments, **options).elapsed)
    )


def test_a_checkpoint_moves_between_layouts(cuda, tmp_path):
    arguments = GLASSES["lattice"](3), gw.Metropolis([0.5, 2], order="sweep")
    points = [4.1, 9.7, 20, 33.3, 50]
    for count, (layout, backend) in enumerate(
        [("lockstep", "cpu"), ("colours", cuda), ("", "numpy"), ("lockstep", "cpu")], 2
    ):
        result = run(layout, backend, *arguments, time=points[:count], checkpoint=tmp_path / "job.ckpt")
    assert_same_bits(result, run("serial", "cpu", *arguments, time=points))


@pytest.mark.parametrize(
    ("rates", "shape", "axis"),
    [
        ("metropolis", (4, 6, 5), "time"),
        ("metropolis", (4, 6, 5), "flips_per_spin"),
        pytest.param("symmetric", (4, 6, 5), "flips_per_spin", marks=pytest.mark.slow),
        pytest.param("heat-bath", (9, 8), "time", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("couplings", ["gaussian", "bimodal"])
@pytest.mark.quick("gaussian-metropolis-shape0-time")
def test_the_wtm_in_teams(rates, shape, axis, couplings, cuda):
    """Five replicas leave three teams idle. The cold ones have bursts, and the longest run has a rebase."""
    glass = gw.edwards_anderson(shape, couplings=couplings, seed=1)
    method = gw.WTM(COLD_AND_WARM, rates=rates, field=FIELD)
    options = {axis: [0, 0.4, 6, 4500 / glass.n_spins + 3]}
    assert_same_bits(run("teams", cuda, glass, method, **options), run("serial", "cpu", glass, method, **options))


@pytest.mark.slow
def test_teams_stay_together_and_a_wrong_mask_is_caught(emulate):
    arguments, options = (GLASSES["lattice"](4), gw.WTM(0.8)), {"flips_per_spin": [25]}
    machine = emulate()
    run("teams", "cuda", *arguments, flips_per_spin=[4])
    machine.meetings[:] = 0
    run("teams", "cuda", *arguments, **options)
    together, alone = machine.meetings
    assert alone < together / 4
    assert together < 25 * 120 * 30  # a turn has some 20 meetings, and serves all four
    emulate(edit=lambda source: source.replace("__syncwarp(team_mask())", "__syncwarp(WHOLE_WARP)"))
    with pytest.raises(KernelFault, match=r"diverged|race"):
        run("teams", "cuda", *arguments, **options)


@pytest.mark.slow
def test_a_card_tries_each_layout_and_teams_only_with_enough_replicas(emulate, monkeypatch):
    machine, tried = emulate(), []
    monkeypatch.setattr(Tuner, "note", lambda _, variant, *__: tried.append(variant.layout.name))
    monkeypatch.setattr(cuda_backend, "_CYCLES_PER_SECOND", 0)
    for samples, layouts in ((2, {"serial", "together"}), (33, {"serial", "together", "teams"})):
        arguments, options = (GLASSES["lattice"](samples), gw.WTM(0.8)), {"flips_per_spin": [4]}
        tried.clear()
        assert_same_bits(run("", "cuda", *arguments, **options), run("", "cpu", *arguments, **options))
        assert set(tried) == layouts
    assert machine.gpus[0].used == 0


def test_the_faster_layout_is_kept_until_the_next_trial():
    tuner, chosen = Tuner("ab"), []
    for launch in range(300):
        chosen.append(tuner.next())
        tuner.note(chosen[-1], {"a": 2, "b": 3 if launch < 100 else 1}[chosen[-1]], 0.1)
    assert "".join(chosen) == "abab" + "b" * 200 + "abab" + "a" * 92


def test_areas_past_64_bits_are_exact(backend):
    """A spin that has fallen into line with its field waits for 2^40 attempts."""
    glass = gw.SpinGlass([], [], fields=[1.0])
    job = make_job(glass, gw.Metropolis(0), time=[0, 2**40 + 50], initial=-1, measure=PROBED, seed=1)
    (chosen,), state = choose(job, "numpy", 1), fresh_state(job, np.arange(1))
    session = chosen.open(Batch(job, np.arange(1), state))
    while not state["progress"]["flips"]:
        session.launch(0)
    state["progress"]["draws"] = 2**40
    (work,) = run_for(np.inf, job, Work(np.arange(1), state), choose(job, backend, 1)[:1])
    assert work.state["observations"]["mean_energy"][0, 1] == pytest.approx(-1 + 2 / (2**40 + 50), abs=1e-15)


@pytest.mark.slow
def test_check_names_a_layout_that_is_wrong(emulate, monkeypatch):
    jobs = [each for each in verify.thorough_jobs() if each[0] == "Metropolis (sweep), L = 4, without probes"]
    monkeypatch.setattr(verify, "thorough_jobs", lambda: jobs)
    monkeypatch.setattr(cuda_backend, "differences_on_a_tiny_job", lambda *_: [])
    emulate()
    assert check._check_kernels("cuda")[1].endswith("Layouts: serial, colours.")
    emulate(edit=lambda source: source.replace("flips += is_accepted", "flips += 2 * is_accepted"))
    status, detail = check._check_kernels("cuda")
    assert status == "WRONG"
    assert "layout colours" in detail
