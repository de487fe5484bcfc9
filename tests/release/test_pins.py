"""Programs, seeds and files of release 4ac865a keep working."""

import json

import numpy as np
import pins
import pytest
from conftest import FIXTURES
from support import slow_if

import gpu_wtm as gw

PINNED = json.loads((FIXTURES / "release-4ac865a.json").read_text())
# The search that was the default is still there by name.
NEW_DEFAULTS = {"solve": ["method"]}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def interface():
    pytest.importorskip("dimod")
    return pins.interface()


def breaks(released, present):
    """The released parameters that a call can no longer use, and new ones that it would have to give."""
    by_name = {each["name"]: (place, each) for place, each in enumerate(present)}
    broken = []
    for place, old in enumerate(released):
        new_place, new = by_name.pop(old["name"], (None, None))
        if old["kind"] in POSITIONAL:
            kept = new_place == place and new["kind"] == old["kind"]
        else:
            kept = new is not None and new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        if not kept or old["default"] not in (None, new["default"]):
            broken.append(old["name"])
    return broken + [name for name, (_, new) in by_name.items() if new["default"] is None and "VAR" not in new["kind"]]


@pytest.mark.parametrize("name", PINNED["interface"]["signatures"])
def test_calls_keep_working(name, interface):
    assert breaks(PINNED["interface"]["signatures"][name], interface["signatures"][name]) == NEW_DEFAULTS.get(name, [])


def test_a_broken_call_would_be_noticed():
    glass, method, time, *rest = PINNED["interface"]["signatures"]["simulate"]
    released = [glass, method, time, *rest]
    assert breaks(released, [method, glass, time, *rest]) == ["glass", "method"]
    assert breaks(released, [glass, method, *rest]) == ["time"]
    assert breaks(released, [glass, method, time | {"default": "1"}, *rest]) == ["time"]
    assert breaks(released, [*released, {"name": "new", "kind": "KEYWORD_ONLY", "default": None}]) == ["new"]


def test_classes_keep_their_members(interface):
    for name, members in PINNED["interface"]["members"].items():
        assert set(members) <= set(interface["members"][name]), name


@pytest.mark.parametrize("command", PINNED["interface"]["commands"])
def test_flags_keep_working(command, interface):
    for flag, old in PINNED["interface"]["commands"][command].items():
        new = interface["commands"][command][flag]
        old = old | {"default": new["default"]} if flag.lstrip("-") in NEW_DEFAULTS.get(command, []) else old
        assert new["default"] == old["default"], flag
        assert new["nargs"] == old["nargs"] or (old["nargs"], new["nargs"]) == (None, "+"), flag
        assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), flag


def marks_of(name, job):
    if name == "numpy":
        return slow_if("irregular" in job)
    return pytest.mark.slow if job.startswith("wtm-") or "irregular" in job else ()


@pytest.mark.filterwarnings("ignore:.*ergodic")
@pytest.mark.parametrize(
    ("name", "job"),
    [pytest.param(name, job, marks=marks_of(name, job)) for name in ("cpu", "numpy") for job in PINNED["trajectories"]],
)
def test_a_seed_keeps_its_trajectory(job, name):
    found = pins.trajectory(pins.jobs()[job](backend=name))
    for variable, expected in PINNED["trajectories"][job].items():
        if variable in pins.AVERAGED:
            np.testing.assert_allclose(found[variable], expected, rtol=1e-9, err_msg=variable)
        else:
            assert found[variable] == expected, variable


@pytest.mark.parametrize("method", PINNED["solutions"])
def test_solve_keeps_its_answers(method):
    solution = gw.solve(gw.edwards_anderson((4, 4, 4), seed=3), method=method, steps=8, runs=4, seed=4)
    assert solution.values.tolist() == PINNED["solutions"][method]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PINNED["instances"])
def test_written_instances_keep_their_meaning(name):
    glass = gw.read_instance(FIXTURES / "instances-4ac865a" / name)
    solution = gw.solve(glass, method="metropolis", steps=50, seed=1)
    found = {"couplings": glass.couplings[0].tolist(), "fields": glass.fields[0].tolist(), "value": solution.value}
    assert found == PINNED["instances"][name]
