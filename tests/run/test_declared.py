"""Methods, models and measurements declare what a result holds, whatever their classes are called."""

import shutil
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from conftest import FIXTURES
from support import assert_same_bits, random_glass

import gpu_wtm as gw

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GLASS = gw.edwards_anderson((3, 3), 2, seed=1)
FROM_TEXTS = [
    *("model_id", "disorder_id", "coupling_seed", "samples_alike", "n_axes", "open_boundaries"),
    *("method_id", "is_thermal", "is_tempered", "pairs_coupled", "temperature_id"),
    *("field_first", "field_other", "field_changes", "field_last_change", "field_period", "field_timing_id"),
    *("shared_start", "field_since", "age_origin"),
]


def run(method, glass=GLASS, **options):
    length = {"flips_per_spin" if isinstance(method, gw.EO) else "time": [2, 6]}
    return gw.simulate(glass, method, runs=2, seed=1, **{"backend": "numpy"} | length | options)


@pytest.mark.parametrize(
    ("glass", "method"),
    [
        (gw.edwards_anderson((3, 4), 2, periodic=(True, False), antiperiodic=0, seed=3), gw.EO([1.1, 1.3])),
        (gw.edwards_anderson((3, 3, 1), couplings="ferro", periodic=False), gw.Tempering([1, 2], cluster_moves=True)),
        (gw.edwards_anderson((3, 3), couplings="ferro", dilution=0.2, seed=1), gw.WTM(1, field=gw.Sine(0.1, 4, 1))),
        (gw.edwards_anderson((3, 3), couplings=np.ones(18)), gw.WTM([1, gw.Steps({0: 2, 3: 1})], field=[0, 0.5])),
        (gw.edwards_anderson((3, 3), couplings=np.sqrt, seed=1), gw.WTM(gw.Ramp(2, 1, 4), rates="symmetric")),
        (gw.sherrington_kirkpatrick(5, 2, seed=4), gw.Metropolis([gw.GemanGeman(2)], field=[gw.Steps({0: 0, 3: 1})])),
        (gw.random_regular(8, 3, couplings="ferro", seed=5), gw.Metropolis(1, order="sweep")),
        (random_glass(6, 7, seed=1), gw.WTM(1)),
    ],
)
def test_what_is_declared_is_what_an_older_result_reads_from_its_texts(glass, method, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("gpu_wtm._model.schedules.ast", None)
        patched.setattr("gpu_wtm._model.labels._PATTERN", None)
        result = run(method, glass)
    xr.testing.assert_identical(gw.merge([result.drop_vars(FROM_TEXTS)]), result)


@pytest.mark.parametrize(("kind", "values"), [(gw.Tempering, [1, 2]), (gw.EO, 1.2), (gw.Metropolis, 1), (gw.WTM, 1)])
def test_a_subclass_of_a_method_is_that_method(kind, values):
    assert_same_bits(run(type("EOTempering", (kind,), {})(values)), run(kind(values)))


def test_so_are_those_of_schedules_and_measurements(fast_backend):
    own = [type("Mine", (kind,), {}) for kind in (gw.Ramp, gw.Records, gw.Moments)]
    mine, plain = (
        run(gw.WTM(ramp(2, 1, 4)), measure=[records(), moments()], backend=fast_backend)
        for ramp, records, moments in (own, (gw.Ramp, gw.Records, gw.Moments))
    )
    xr.testing.assert_equal(mine, plain)


@dataclass(frozen=True)
class WithANewOption(gw.WTM):
    stride: tuple = (1, 1)


def test_a_new_option_at_its_default_leaves_old_checkpoints_valid(tmp_path):
    def resumed(**option):
        shutil.copy(FIXTURES / "format3-wtm.ckpt", path := tmp_path / "job.ckpt")
        glass = gw.edwards_anderson((3, 6), 2, periodic=False, seed=1)
        measure = [gw.EnergyHistogram([-2, -1, -0.5, 0], 1), gw.Autocorrelation([2]), gw.Overlap(), gw.Records()]
        method = WithANewOption([0.6, gw.GemanGeman(2)], field=0.1, **option)
        return gw.simulate(glass, method, flips_per_spin=[4, 40], runs=2, measure=measure, checkpoint=path)

    assert_same_bits(resumed(), gw.merge([FIXTURES / "format3-wtm.nc"]))
    with pytest.raises(ValueError, match="another job: stride"):
        resumed(stride=(2, 1))


def test_a_subclass_with_another_default_still_records_the_option():
    @dataclass(frozen=True, repr=False)
    class Packed(gw.Metropolis):
        multispin: bool = True

    glass = gw.edwards_anderson((4, 4), 2, couplings="bimodal", seed=1)
    assert_same_bits(run(Packed(1, order="sweep"), glass), run(gw.Metropolis(1, order="sweep", multispin=True), glass))


def test_an_older_join_opens_though_one_part_outlasts_the_sine_of_another():
    parts = [run(gw.WTM(1, field=gw.Sine(0.1, 2))), run(gw.WTM(0), time=[1e6])]
    joined = gw.join(parts, "case", ["sine", "long"])
    older = joined.drop_vars(["shared_start", "field_since", "age_origin"])
    np.testing.assert_array_equal(gw.merge([older]).field_since.where(joined.has_time), joined.field_since)
