import pytest
from support import assert_same_bits, every_measurement, random_glass

import gpu_wtm as gw

GLASS = random_glass(10, 18, seed=1, samples=4)


def run(method=None, glass=GLASS, **options):
    return gw.simulate(glass, method or gw.WTM([0.5, 1]), **{"time": 12, "runs": 2, "seed": 2} | options)


def test_merged_parts_equal_the_whole(tmp_path):
    whole, first, second = (run(glass=glass, measure=every_measurement(12)) for glass in (GLASS, GLASS[:1], GLASS[1:]))
    first.to_netcdf(tmp_path / "first.nc")
    assert_same_bits(gw.merge([second, tmp_path / "first.nc"]), whole)


def test_merge_refuses_parts_that_do_not_belong_together():
    first = run(glass=GLASS[:2])
    for complaint, other in {
        "sample 1 would count twice": run(glass=GLASS[1:]),
        "seed is 2 in one and 3": run(glass=GLASS[2:], seed=3),
        "temperature is": run(gw.WTM([0.5, 1.1]), GLASS[2:]),
        "disorder_digest": run(glass=gw.SpinGlass(GLASS.edges, -GLASS.couplings, GLASS.fields)[2:]),
        "only one has best_spins": run(glass=GLASS[2:], keep_spins=False),
        "interrupted": run(glass=GLASS[2:]).assign_attrs(partial=1),
    }.items():
        with pytest.raises(ValueError, match=complaint):
            gw.merge([first, other])
    with pytest.warns(UserWarning, match="no part has samples 2:3"):
        gw.merge([first, run(glass=GLASS[3:])])
