import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.layout import unpack_spins
from .._model.needs import Needs, Outline
from .base import Recorded, Variable, portions
from .pairs import OfPairs

_LONGEST_BY_SHIFTS = 256  # beyond this side a Fourier transform is faster


@dataclass(frozen=True, repr=False)
class SpatialCorrelation(OfPairs):
    """`c4`: C4(r) = Σ q(x) q(x + r) / N at each point, averaged over the lattice's axes, for r = 0 to L/2.

    q(x) is the overlap at a site between runs 0 and 1, 2 and 3, and so on; or of `all_pairs`. L is the shortest side
    above 1. Along an open axis the average is over the pairs of sites that exist.

    If the sides differ, as in a film, `c4_by_axis` also has each `lattice_axis` on its own, to half of that side.
    """

    def _needs(self, outline: Outline) -> Needs:
        if max(outline.graph.shape, default=1) < 2:
            raise ValueError(
                "SpatialCorrelation needs the distances of a lattice from edwards_anderson, and this graph is none"
            )
        return Needs(states_at_points=True, together=self._together(outline))

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        sides = _sides(outline)
        coordinates = super()._coordinates(outline) | {"distance": np.arange(min(sides.values()) // 2 + 1)}
        by_axis = {
            "lattice_axis": np.array(list(sides)),
            "axis_length": ("lattice_axis", list(sides.values())),
            "axial_distance": np.arange(max(sides.values()) // 2 + 1),
        }
        return coordinates | (by_axis if _is_anisotropic(outline) else {})

    def _variables(self, outline: Outline) -> dict[str, Variable]:
        what, leading = "spatial correlation of the overlap", ("pair", outline.axis)
        by_axis = {"c4_by_axis": Variable(f"{what} along each axis", (*leading, "lattice_axis", "axial_distance"))}
        return {"c4": Variable(what, (*leading, "distance"))} | (by_axis if _is_anisotropic(outline) else {})

    def _values(self, outline: Outline, recorded: Recorded) -> dict[str, np.ndarray]:
        states, graph, sides = recorded.states_at_points, outline.graph, _sides(outline)
        first, second = self._pairs(outline, len(states))
        c4 = np.full((len(first), states.shape[1], len(sides), max(sides.values()) // 2 + 1), np.nan)
        for place, (axis, side) in enumerate(sides.items()):
            distances, wraps = np.arange(side // 2 + 1), graph.periodic[axis]
            terms = (side - distances * (not wraps)) * (graph.n_sites // side)
            count_unlike = _by_shifts if side <= _LONGEST_BY_SHIFTS else _by_transform
            for points in portions(states.shape[1], len(states) * max(graph.n_sites // 8, 8 * side), most=2**25):
                planes = _planes(states[:, points], graph.shape, axis)
                for these in portions(
                    len(first), planes[0].size * (1 if side <= _LONGEST_BY_SHIFTS else 64), most=2**16
                ):
                    unlike = count_unlike(planes[first[these]] ^ planes[second[these]], len(distances), wraps)
                    c4[these, points, place, : len(distances)] = (terms - 2 * unlike) / terms
        c4[~(recorded.reached[first] & recorded.reached[second])] = np.nan
        mean = c4[..., : min(sides.values()) // 2 + 1].sum(axis=2) / len(sides)
        return {"c4": mean} | ({"c4_by_axis": c4} if _is_anisotropic(outline) else {})


def _sides(outline: Outline) -> dict[int, int]:
    """By axis."""
    return {axis: side for axis, side in enumerate(outline.graph.shape) if side > 1}


def _is_anisotropic(outline: Outline) -> bool:
    return len(set(_sides(outline).values())) > 1


def _planes(states: np.ndarray, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Packed anew as (replica, point, place along the axis, word), so that a shift moves whole words."""
    n_sites, side = math.prod(shape), shape[axis]
    flat = states.reshape(-1, states.shape[-1])
    planes = np.zeros((len(flat), side, -(-n_sites // side // 64) * 8), np.uint8)
    for these in portions(len(flat), n_sites):
        down = (unpack_spins(flat[these], n_sites) < 0).reshape(
            -1, math.prod(shape[:axis]), side, math.prod(shape[axis + 1 :])
        )
        packed = np.packbits(down.swapaxes(1, 2).reshape(len(down), side, -1).copy(), axis=-1, bitorder="little")
        planes[these, :, : packed.shape[-1]] = packed
    return planes.view("<u8").reshape(*states.shape[:2], side, -1)


def _by_shifts(planes: np.ndarray, count: int, wraps: bool) -> np.ndarray:
    """For each distance, the pairs of sites whose bits differ."""
    side, unlike = planes.shape[2], np.zeros((*planes.shape[:2], count), np.int64)
    onward = np.concatenate([planes, planes[:, :, :count]], axis=2) if wraps else planes
    for distance in range(1, count):
        later = onward[:, :, distance : distance + side]
        unlike[..., distance] = np.bitwise_count(planes[:, :, : later.shape[2]] ^ later).sum(axis=(2, 3))
    return unlike


def _by_transform(planes: np.ndarray, count: int, wraps: bool) -> np.ndarray:
    """The same. The bits that pad a word are alike at every distance, and those that are never set can be left out."""
    bits = np.unpackbits(planes.view(np.uint8), axis=-1)
    q, side = 1.0 - 2 * bits[..., bits.any(axis=(0, 1, 2))], planes.shape[2]
    length = side if wraps else 2 * side
    power = (np.abs(np.fft.rfft(q, length, axis=2)) ** 2).sum(axis=3)
    terms = (side - np.arange(count) * (not wraps)) * q.shape[-1]
    return (terms - np.rint(np.fft.irfft(power, length)[..., :count]).astype(np.int64)) // 2
