"""A measurement is added without a change to any other file. This one has a probe, a table, a mark and scratch."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support import assert_same_bits, random_glass

import gpu_wtm as gw
from gpu_wtm._measurements.base import Measurement, Probe, Variable
from gpu_wtm._model.needs import Needs, StateArray, Table

HEADER = """
struct Climbs : Probe {
    Replica& replica;
    i64* const own;  // the count, and the energy before the flip
    i32* const moves;

    INLINE explicit Climbs(Replica& replica)
        : replica(replica), own(replica.arrays.climbs + 2 * replica.index), moves(replica.scratch.take(32, false)) {}

    template <class Elapsed> INLINE void moved(i64 flips, Elapsed) {
        if (!is_leader()) return;
        *moves = double(replica.state.energy - own[1]) * replica.identity.unit > *replica.arrays.least_climb;
        own[0] += *moves, own[1] = replica.state.energy;
    }
    INLINE void at_mark(double) {
        if (is_leader()) own[0] = 0;
    }
};
"""


class ClimbsProbe(Probe):
    def moved(self, r, elapsed):
        own, energy = self.arrays["climbs"], self.state["energy"][r]
        own[r, 0] += (energy - own[r, 1]) * self.state["unit"][r] > self.arrays["least_climb"][0]
        own[r, 1] = energy

    def at_mark(self, r, dwell):
        self.arrays["climbs"][r, 0] = 0


@dataclass(frozen=True)
class Climbs(Measurement):
    """The flips after `start` that raise the energy by more than `least`, and the last spin at each point."""

    header: Path
    start: float
    least: float

    _probe = ClimbsProbe

    def _needs(self, outline):
        return Needs(
            state=(StateArray("climbs", "<i8", (2,)),),
            tables=(Table("least_climb", "<f8", lambda: np.array([self.least])),),
            states_at_points=True,
            probe=self.header,
            marks=(self.start,),
            scratch=32,
        )

    def _variables(self, outline):
        return {
            "climbs": Variable("flips uphill", ("run",), np.int64, -1),
            "last_spin": Variable("the last spin", ("run", outline.axis)),
        }

    def _values(self, outline, recorded):
        down = recorded.states_at_points[..., -1] >> (outline.n_sites - 1) % 32 & 1
        return {"climbs": recorded.arrays["climbs"][:, 0], "last_spin": 1 - 2 * down}


@pytest.fixture
def climbs(tmp_path):
    (tmp_path / "climbs.h").write_text(HEADER)
    return Climbs(tmp_path / "climbs.h", start=2, least=0.5)


@pytest.mark.quick("numpy", "cpu")
def test_it_is_right_on_every_back_end_beside_others_and_through_a_checkpoint(climbs, backend, tmp_path):
    glass, points = random_glass(10, 18, seed=1, samples=2), np.arange(81) / 10
    measure = [gw.EnergyHistogram([-2, -1, 0], burn_in=3), climbs, gw.Snapshots(), gw.Records()]

    def run(points, **options):
        return gw.simulate(glass, gw.WTM(1.5), flips_per_spin=points, runs=2, measure=measure, seed=2, **options)

    run(points[:50], backend=backend, checkpoint=tmp_path / "job.ckpt")
    result = run(points, backend=backend, checkpoint=tmp_path / "job.ckpt")
    expected = (10 * result.energy_per_spin.sel(flips_per_spin=slice(2, None)).diff("flips_per_spin") > 0.5).sum(
        axis=-1
    )
    assert expected.min() > 5
    np.testing.assert_array_equal(result.climbs, expected)
    np.testing.assert_array_equal(result.last_spin, result.snapshots[..., -1])
    assert_same_bits(result, run(points, backend="numpy"))
