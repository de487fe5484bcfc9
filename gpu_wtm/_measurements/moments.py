from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base import portable
from .._base.structs import site_stride
from .._model.graph import Graph
from .._model.needs import KERNELS, Needs, Outline, StateArray, Table
from .._model.overlaps import connected_square
from .base import LINK_DISTANCE, Measurement, Readouts, Recorded, Variable

_SPACING = 10  # units of time between readouts
_MOST_CONTINUOUS_READOUTS = 1024  # between two points, since the WTM's time may be any length at no cost
_WAVE_SCALE = 2**18
# In the order of kernels/measurements/moments.h, with the runs that each takes.
_SUMS = {
    "e": (1, "ε"),
    "e2": (1, "ε²"),
    "abs_m": (1, "|m|"),
    "m": (1, "m"),
    "m2": (1, "m²"),
    "m4": (1, "m⁴"),
    "q": (2, "q"),
    "q2": (2, "q²"),
    "q4": (2, "q⁴"),
    "q_link": (2, "the link overlap"),
    "qk2": (2, "|q(k)|²"),
    "connected_q2": (4, "the connected q²"),
    "connected_qk2": (4, "the connected |q(k)|²"),
}
_GROUPS = {1: "run", 2: "pair", 4: "quartet"}


class MomentsReadouts(Readouts):
    """Sums are of whole numbers: energies in fixed point, and counts of spins and links.

    A pair's are with its first run. In their places, the second has the readouts, and the broken links that are not 0.
    """

    def next(self, r: np.ndarray) -> np.ndarray:
        point, done = self.arrays["next_readout"][r - r % _together(self.outline)].T
        end, spacing, count = self.arrays["readout_plan"].take(point, axis=0, mode="clip").T
        return np.where(point < len(self.outline.points), end - (count - (done + 1)) * spacing, np.inf)

    def take(self, r: np.ndarray) -> None:
        runs = _together(self.outline)
        first = np.flatnonzero(np.bincount(r // runs) == runs) * runs
        point, done = self.arrays["next_readout"][first].T
        spins = [self.spins[first + member] for member in range(runs)]

        def add(member: int, **terms: np.ndarray) -> None:
            for name, term in terms.items():
                self.arrays["moments"][first + member, point, list(_SUMS).index(name)] += term

        def apart(weights: Any, a: int, b: int) -> np.ndarray:
            return ((spins[a] != spins[b]) * weights).sum(axis=1, dtype=np.int64).astype(float)

        n_sites, graph = self.outline.n_sites, self.outline.graph
        owners = np.repeat(np.arange(n_sites), np.diff(graph.rows.starts))
        neighbors = self.arrays["neighbors"][..., : len(owners)]
        neighbors = neighbors[None] if graph.is_shared else neighbors[self.arrays["identities"]["system"][first]]
        waves = self.arrays["waves"][:, :n_sites]
        for member in range(runs):
            e, m = self.arrays["progress"]["energy"][first + member].astype(float), spins[member].sum(1, dtype=float)
            add(member, e=e, e2=e * e, abs_m=abs(m), m=m, m2=m * m, m4=(m * m) * (m * m))
        for member in range(0, runs - 1, 2):
            q, differs = n_sites - 2 * apart(1, member, member + 1), spins[member] != spins[member + 1]
            broken = differs[:, owners] > np.take_along_axis(differs, neighbors, axis=1)
            add(member, q=q, q2=q * q, q4=(q * q) * (q * q), q_link=broken.sum(axis=1))
            if not self.outline.signs:
                couplings = self.arrays["couplings"][self.arrays["identities"]["system"][first], : len(owners)]
                add(member + 1, q=np.ones(len(first)), q_link=(broken & (couplings != 0)).sum(axis=1))
            add(member, qk2=sum((apart(wave, member, member + 1) ** 2 for wave in waves), np.zeros(len(first))))
        if runs == 4:
            add(0, connected_q2=connected_square(partial(apart, 1), divisor=1))
            for wave in waves:
                add(0, connected_qk2=connected_square(partial(apart, wave), divisor=1))
        is_last = done + 1 == self.arrays["readout_plan"][point, 2]
        self.arrays["next_readout"][first] = np.column_stack([point + is_last, np.where(is_last, 0, done + 1)])


@dataclass(frozen=True)
class Moments(Measurement):
    """Averages the energy, the magnetization and the overlap between the points. Thermal statistics use these averages.

    It keeps no states, so its memory does not grow with the length of the run. It works with every thermal method along
    time. Each variable is an average since the previous point:

    - `moment_e`, `moment_e2`, `moment_m`, `moment_abs_m`, `moment_m2` and `moment_m4` for each run;
    - `moment_q`, `moment_q2`, `moment_q4` and `moment_q_link` for each `pair`, if the number of runs is even;
    - on a lattice also `moment_qk2`, the squared size of the overlap's longest Fourier wave;
    - `moment_connected_q2` and `moment_connected_qk2` for each `quartet`, if the runs come in fours.

    Note:
        The state is read every 10 units of time, counted back from each point, and at least once. The WTM spreads its
        readings evenly, and takes at most 1,024 between two points. The coordinate `looks` has their number.

        A thermal average takes the intervals that begin at or after its `burn_in`. So the run needs points before its
        last: `time=[t / 4, t / 2, t]` is the least with which equilibrium can be tested. A single number gives enough.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> result.moment_q2.dims
        ('sample', 'pair', 'time')
    """

    _readouts = MomentsReadouts

    def _needs(self, outline: Outline) -> Needs:
        if outline.axis != "time":
            raise ValueError("Moments need a run along time: states at a count of flips are not Boltzmann's")
        needs = Needs(
            state=(
                StateArray("next_readout", "<i8", (2,)),
                StateArray("moments", "<f8", (len(outline.points), len(_SUMS)), per_point=True),
            ),
            tables=(
                Table("readout_plan", "<f8", partial(_plan, outline)),
                Table("waves", "<i4", partial(_waves, outline.graph)),
            ),
            numbers={"READ_OUT_TOGETHER": _together(outline), "N_WAVES": 2 * len(_longest_axes(outline.graph))},
            together=_together(outline),
            readouts=KERNELS / "measurements" / "moments.h",
            scratch=2 * site_stride(outline.n_sites),
        )
        if not outline.signs:
            return needs
        return replace(
            needs,
            tables=(*needs.tables, Table("planes", "<i4", partial(_planes, outline.graph))),
            numbers={**needs.numbers, "PLANE_SIZE": outline.n_sites // max(outline.graph.shape, default=1)},
            readouts=KERNELS / "multispin" / "moments.h",
            scratch=8 + 4 * needs.numbers["N_WAVES"],
        )

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        groups = {_GROUPS[runs]: np.arange(outline.runs // runs) for runs in (2, 4) if runs <= _together(outline)}
        side = max(outline.graph.shape) if _longest_axes(outline.graph) else np.nan
        return {**groups, "looks": ("time", _plan(outline)[:, 2].astype(np.int64)), "wave_number": 2 * np.pi / side}

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        distance = Variable(f"average of {LINK_DISTANCE}", ("pair", "time"), weights="interval")
        return ({"moment_link_distance": distance} if _together(outline) > 1 and outline.diluted_variance() else {}) | {
            f"moment_{name}": Variable(
                f"average of {what} since the previous point", (_GROUPS[runs], "time"), weights="interval"
            )
            for name, (runs, what) in _SUMS.items()
            if runs <= _together(outline)
            and (_longest_axes(outline.graph) or not name.endswith("qk2"))
            and (outline.graph.n_bonds or name != "q_link")
        }

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        n, energy = float(outline.n_sites), recorded.arrays["progress"]["unit"][:, None] / outline.n_sites
        wave = 4 / (n * _WAVE_SCALE) ** 2 / max(len(_longest_axes(outline.graph)), 1)
        scales = {"e": energy, "e2": energy**2, "q_link": -2 / max(outline.graph.n_bonds, 1), "qk2": wave}
        scales |= {"connected_q2": 4 / n**2 / 12, "connected_qk2": wave / 12}
        divisors = dict.fromkeys(("abs_m", "m", "q"), n) | {"m2": n * n, "q2": n * n, "m4": n**4, "q4": n**4}
        means, values = recorded.arrays["moments"] / _plan(outline)[:, 2:], {}
        for place, (name, (runs, _)) in enumerate(_SUMS.items()):
            if f"moment_{name}" in self._variables(outline):
                mean = means[..., place] * scales.get(name, 1) / divisors.get(name, 1) + (name == "q_link")
                values[f"moment_{name}"] = np.where(recorded.reached, mean, np.nan)[::runs]
        if "moment_link_distance" in self._variables(outline):
            share, broken = (means[1::2, :, list(_SUMS).index(name)] for name in ("q", "q_link"))
            distance = 2 * outline.diluted_variance() * broken / outline.graph.n_bonds
            values["moment_link_distance"] = np.where(share == 1, distance, np.nan)  # format 2 did not count them
        return values


def _together(outline: Outline) -> int:
    return int(np.gcd(outline.runs, 4))


def _plan(outline: Outline) -> np.ndarray:
    """For each point: its position, and the spacing and count of the readouts up to there; in steps if they count."""
    steps = outline.steps_per_unit
    ends = np.rint(outline.points * steps) if steps else outline.points
    lengths = np.diff(ends, prepend=0)
    counts = np.clip(np.floor(lengths / (_SPACING * (steps or 1))), 1, np.inf if steps else _MOST_CONTINUOUS_READOUTS)
    return np.column_stack([ends, np.full(len(ends), _SPACING * steps) if steps else lengths / counts, counts])


def _longest_axes(graph: Graph) -> list[int]:
    """Those of the longest wave."""
    return [axis for axis, side in enumerate(graph.shape) if side == max(graph.shape) > 1]


def _planes(graph: Graph) -> np.ndarray:
    """For each of them, the sites in the order of their coordinate."""
    sites = np.arange(graph.n_sites).reshape(graph.shape or -1)
    return np.array([np.moveaxis(sites, axis, 0).ravel() for axis in _longest_axes(graph)])


def _waves(graph: Graph) -> np.ndarray:
    """Its cosine and sine along each of them. Half a period's shift changes no |q(k)|."""
    axes = _longest_axes(graph)
    waves = np.zeros((2 * len(axes), site_stride(graph.n_sites)), np.int32)
    for place, axis in enumerate(axes):
        x = np.indices(graph.shape, sparse=True)[axis]
        for part, wave in enumerate(portable.cos_and_sin((2 * x / graph.shape[axis] - 1) * np.pi)):
            waves[2 * place + part, : graph.n_sites] = np.broadcast_to(np.rint(wave * _WAVE_SCALE), graph.shape).ravel()
    return waves
