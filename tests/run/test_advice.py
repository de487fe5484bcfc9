"""A job that would not do what it seems to says so, and its advice helps."""

import re

import numpy as np
import pytest

import gpu_wtm as gw

pytestmark = pytest.mark.filterwarnings("error")
MAGNET = gw.edwards_anderson((3, 3, 3), 3, couplings="ferro", random_field=3.0, seed=1)
SIGNS = gw.edwards_anderson((4, 4, 4), 32, couplings="bimodal", seed=1)


def test_a_frozen_run_is_not_shown_in_silence_under_a_field_that_it_never_saw():
    method, options = gw.WTM(0, field=gw.Ramp(-20, 20, 1)), {"initial": -np.ones(27), "seed": 1}
    with pytest.warns(UserWarning, match="3 runs froze.* give time instead"):
        gw.simulate(MAGNET, method, flips_per_spin=[1], **options)
    assert (gw.simulate(MAGNET, method, time=[50], **options).magnetization == 1).all()
    assert gw.simulate(MAGNET, gw.WTM(0), flips_per_spin=[50], seed=1).frozen.all()


@pytest.mark.parametrize("schedule", [gw.Steps({0: 5, 2.5: 1}), gw.Steps({0: 5, 2: gw.Steps({0: 3, 0.5: 1})})])
def test_multispin_tells_of_a_step_between_two_sweeps(schedule):
    with pytest.warns(UserWarning, match="whole times, and not at 2.5"):
        gw.simulate(SIGNS, gw.Metropolis(schedule, order="sweep", multispin=True), time=[3], backend="numpy")
    gw.simulate(SIGNS, gw.Metropolis(gw.Steps({0: 5, 2: 1}), order="sweep", multispin=True), time=[3], backend="numpy")


def test_a_ramp_with_the_steps_that_it_asks_for_changes_at_every_point():
    points = np.arange(1, 1001)
    with pytest.warns(UserWarning, match="changes in 256 steps") as caught:
        gw.simulate(MAGNET, gw.WTM(0, field=gw.Ramp(-5, 5, 1000)), time=points)
    ramp = gw.Ramp(-5, 5, 1000, steps=int(re.search(r"steps=(\d+)", str(caught[0].message))[1]))
    result = gw.simulate(MAGNET, gw.WTM(0, field=[ramp]), time=points)
    np.testing.assert_allclose(result.field_now.sel(schedule=ramp), -5 + (points - 0.5) / 100, atol=1e-12)
    gw.simulate(MAGNET, gw.WTM(0, field=gw.Ramp(-5, 5, 1e9)), time=1e9)
    assert repr(gw.Ramp(1, 2, 3, steps=256)) == "Ramp(start=1.0, end=2.0, duration=3.0)"  # it seeds the trajectory
    with pytest.raises(ValueError, match="steps"):
        gw.Ramp(1, 2, 3, steps=0)


def test_the_command_takes_the_steps_of_a_ramp(command):
    assert "in 4 steps" in command("run -L 3 --samples 2 -T ramp:2:1:8:4 --time 8")[1]


def test_the_autocorrelation_under_tempering_is_not_the_dynamics():
    with pytest.warns(UserWarning, match="autocorrelation is that of the method"):
        result = gw.simulate(SIGNS, gw.Tempering([9, 10]), time=[50], measure=gw.Autocorrelation([20]), seed=1)
    assert "tempering" in gw.plot.autocorrelation(result).get_title("right")


def test_a_list_of_fields_is_not_taken_in_silence_for_those_of_the_sites():
    with pytest.raises(ValueError, match="For a field on each site"):
        gw.WTM(1, field=[0.1, -0.1, 0.1])
    with pytest.warns(UserWarning, match="as many values as there are sites"):
        gw.simulate(MAGNET, gw.WTM(1, field=np.arange(27)), time=[1])


def test_rare_traps_of_a_sweep_matter_once_a_run_is_likely_to_start_in_one():
    glass, method = gw.edwards_anderson((4, 4), couplings="ferro"), gw.Metropolis(1, order="sweep")
    gw.simulate(glass, method, time=[1], runs=16)
    with pytest.warns(gw.ThermalWarning, match="not ergodic"):
        gw.simulate(glass, method, time=[1], runs=4096)


def test_the_line_of_equilibrium_is_for_an_average_over_samples():
    method = gw.WTM(2, field=[gw.Steps({0: 0, 5: h}) for h in (0.1, -0.1)])
    result = gw.simulate(SIGNS[:2], method, time=[6, 9], runs=8, measure=gw.Autocorrelation([5]), seed=1)
    assert len(gw.plot.fluctuation_dissipation(result).lines) == 2
    ax = gw.plot.fluctuation_dissipation(result.isel(sample=[0]))
    assert (len(ax.lines), ax.get_title("right")) == (1, "no line of equilibrium for a single sample")
