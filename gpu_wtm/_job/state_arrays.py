"""The arrays that make up a replica's state, in the order in which a checkpoint stores them."""

from collections.abc import Sequence

from .._base.structs import OBSERVATION, PROGRESS, packed_size, site_stride
from .._model.needs import Needs, Outline, StateArray


def state_arrays(outline: Outline, needs: Sequence[Needs], n_snapshots: int) -> list[StateArray]:
    packed, stride = packed_size(outline.n_sites), site_stride(outline.n_sites)
    of_method, *of_measurements = needs
    words = StateArray("words", "<i4", (stride,), padding=stride - outline.n_sites)
    return [
        StateArray("progress", PROGRESS, struct="Progress"),
        StateArray("words", "<i4", (packed,)) if outline.signs else words,
        *of_method.state,
        StateArray("best_spins", "<i4", (packed,)),
        StateArray("observations", OBSERVATION, (len(outline.points),), struct="Observation", per_point=True),
        StateArray("snapshots", "<i4", (n_snapshots, packed), per_point=any(each.states_at_points for each in needs)),
        *(array for each in of_measurements for array in each.state),
    ]
