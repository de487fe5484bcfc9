"""The small fields of a result, read from its protocols, and the entries that they are measured against."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base.errors import refusal
from .._model.schedules import Schedule, Sine, Steps, as_schedule, read_values
from .results import fact


class Perturbation(NamedTuple):
    place: int  # in the list
    partner: int | None  # the entry with the opposite perturbation, or with none
    strength: float  # of this one, minus that of the partner
    schedule: Any
    changes_at: float  # the last time that it does, or the start of a sine
    is_cut: bool  # it is off at the end


def perturbations(result: xr.Dataset, of_sines: bool) -> tuple[xr.Dataset, Hashable, list[Perturbation]]:
    """Of two opposite ones, the positive. Also the result with the dimension of the list, which may be new."""
    texts = fact(result, "protocol").astype(str)
    parts = [
        texts.copy(data=np.vectorize(lambda text, k=k: (text.split("; ") + [""] * 3)[k], otypes=[object])(texts.values))
        for k in (0, 1)
    ]
    temperatures, fields = (each.where(texts.str.contains(";"), "") for each in parts)
    along = [name for name in fields.dims if _differs(fields, name)]
    if not along:
        along = [
            name for name in fields.dims if name in ("field", "schedule", "field_schedule") and fields.sizes[name] == 1
        ]
    if len(along) > 1 and _differs(fields, along[0]):
        raise ValueError(f"the field varies along both {along[0]!r} and {along[1]!r}; select one entry of either")
    name = along[0] if along else "perturbation"
    if not along:
        result, fields = result.expand_dims(name), fields.expand_dims(name)
    schedules = [as_schedule(read_values(max(np.ravel(each.values)))) for each in fields.transpose(name, ...)]

    def are_alike(one: int, other: int) -> bool:
        """But for their fields."""
        conditions = [each for each in (temperatures, fact(result, "glass")) if name in each.dims]
        return not any(_differs(each.isel({name: [one, other]}), name) for each in conditions)

    found = []
    for place, schedule in enumerate(schedules):
        if isinstance(schedule, Sine if of_sines else Steps):
            others = {
                _without_idle_steps(each): k for k, each in enumerate(schedules) if k != place and are_alike(place, k)
            }
            found.append(_matched(place, _without_idle_steps(schedule), others))
    partners = {each.partner for each in found if each and each.strength > 0}
    return result, name, [each for each in found if each and each.place not in partners]


def is_perturbed(result: xr.Dataset, by_sines: bool) -> bool:
    """Whether a run along time seems meant for a response: it has a sine, or steps with partners, or common noise."""
    if result.attrs["axis"] != "time" or "magnetization" not in result:
        return False
    try:
        found = perturbations(result, by_sines)[2]
    except ValueError as reason:
        refusal(reason)
        return False
    compared = [each for each in found if each.partner is not None]
    return bool(found) if by_sines else any(each.changes_at > 0 or "common_noise" in result.attrs for each in compared)


def _differs(texts: xr.DataArray, dimension: Hashable) -> bool:
    """What a join has left empty differs from nothing."""
    rows = texts.transpose(..., dimension).values.reshape(-1, texts.sizes[dimension])
    return any(len(set(row) - {""}) > 1 for row in rows.tolist())


def _without_idle_steps(schedule: Schedule) -> Schedule:
    if not isinstance(schedule, Steps):
        return schedule
    starts, values = schedule._staircase(0)
    changes = np.append(True, np.diff(values) != 0)
    return Steps(dict(zip(starts[changes], values[changes].round(14) + 0.0, strict=True)))


def _matched(place: int, schedule: Schedule, others: dict[Schedule, int]) -> Perturbation | None:
    """A perturbation has one strength whenever it is on. It may stand on a constant field, if a partner shows that."""
    if isinstance(schedule, Sine):
        opposite = others.get(Sine(-schedule.amplitude, schedule.period, schedule.start))
        partner = others.get(as_schedule(0)) if opposite is None else opposite
        strength = schedule.amplitude * (1 + (opposite is not None))
        return Perturbation(place, partner, strength, schedule, schedule.start, False) if strength else None
    starts, values = schedule._staircase(0)
    unmatched = None
    for base in dict.fromkeys((0.0, values[0], values[-1])):
        if len(strengths := set((values - base).tolist()) - {0}) != 1:
            continue
        alone = Perturbation(place, None, strengths.pop(), schedule, starts[-1], values[-1] == base)
        if (mirror := _without_idle_steps(Steps(dict(zip(starts, 2 * base - values, strict=True))))) in others:
            return alone._replace(partner=others[mirror], strength=2 * alone.strength)
        if as_schedule(base) in others:
            return alone._replace(partner=others[as_schedule(base)])
        unmatched = alone if base == 0 else unmatched
    return unmatched
