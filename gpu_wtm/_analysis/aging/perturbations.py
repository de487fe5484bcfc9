"""The small fields of a result, and the entries that they are measured against."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._base.errors import refusal
from ..results.chunks import staying_lazy
from ..results.inputs import metadata_of

PLACEHOLDER = "perturbation"  # the dimension of a field that is not in a list


class Field(NamedTuple):
    """A schedule that goes between two values, or a sine, as the coordinates `field_*` describe it."""

    first: float
    other: float
    changes: float
    last_change: float
    period: float
    timing_id: float

    @property
    def is_sine(self) -> bool:
        return self.period > 0

    def mirrors(self, field: "Field", base: float) -> bool:
        sums = self.first + field.first, self.other + field.other
        return self.timing_id == field.timing_id and np.allclose(sums, 2 * base, rtol=1e-12, atol=1e-13)

    def stays_at(self, base: float) -> bool:
        return self.changes == 0 and self.first == base


class Perturbation(NamedTuple):
    place: int  # in the list
    partner: int | None  # the entry with the opposite perturbation, or with none
    strength: float  # of this one, minus that of the partner
    field: Field
    base: float  # the field without it

    @property
    def is_cut(self) -> bool:
        """It is off at the end."""
        return (self.field.other if self.field.changes % 2 else self.field.first) == self.base


def perturbations(
    result: xr.Dataset, of_sines: bool, background: float | None = None
) -> tuple[xr.Dataset, Hashable, list[Perturbation]]:
    """Of two opposite ones, the positive. Also the result with the dimension of the list, which may be new."""
    metadata = list(xr.broadcast(*(metadata_of(result, f"field_{name}") for name in Field._fields)))
    along = [name for name in metadata[0].dims if any(_differs(each, name) for each in metadata)]
    if len(along) > 1:
        raise ValueError(f"the field varies along both {along[0]!r} and {along[1]!r}; select one entry of either")
    lists = [name for name in ("field", "field_schedule", "schedule") if metadata[0].sizes.get(name) == 1]
    name = [*along, *lists, PLACEHOLDER][0]
    if name == PLACEHOLDER:
        result, metadata = staying_lazy(result).expand_dims(name), [each.expand_dims(name) for each in metadata]
    columns = [each.max(set(each.dims) - {name}).values.tolist() for each in metadata]  # a join may have left gaps
    fields = list(map(Field, *columns))
    conditions = [metadata_of(result, each) for each in ("temperature_id", "glass", "method_id", "random_start")]

    def are_alike(one: int, other: int) -> bool:
        """But for their fields."""
        return not any(_differs(each.isel({name: [one, other]}), name) for each in conditions if name in each.dims)

    found: list[Perturbation] = []
    for place, field in enumerate(fields):
        if field.is_sine == of_sines and np.isfinite(field.other):
            others = {k: each for k, each in enumerate(fields) if k != place and are_alike(place, k)}
            found += filter(None, [_matched(place, field, others, background)])
    return result, name, [each for each in found if not _is_reference(each, found)]


def _is_reference(entry: Perturbation, found: list[Perturbation]) -> bool:
    """The negative one of an opposite pair, or the constant field that others stand on."""
    if entry.strength < 0 and any(each.partner == entry.place and entry.partner == each.place for each in found):
        return True
    return any(entry.field.stays_at(each.base) for each in found)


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
    return bool(found) if by_sines else any(each.field.changes or "common_noise" in result.attrs for each in compared)


def _differs(values: xr.DataArray, dimension: Hashable) -> bool:
    """What a join has left empty differs from nothing."""
    rows = values.transpose(..., dimension).values.reshape(-1, values.sizes[dimension])
    return any(len({each for each in row if each == each}) > 1 for row in rows.tolist())


def _matched(place: int, field: Field, others: dict[int, Field], background: float | None) -> Perturbation | None:
    """A perturbation has one strength whenever it is on. Without it the field is 0, or one of its two values.

    An opposite entry shows which. Failing that it is 0 if the field ever is, and else the value of a constant entry.
    """
    values = [field.first] if field.is_sine else list(dict.fromkeys([field.first, field.other]))
    bases = values if field.changes else [background or 0.0]
    bases = [each for each in bases if background in (None, each) and {field.first, field.other} != {each}]

    def against(base: float, partner: int | None, times: int = 1) -> Perturbation:
        strength = (field.first if field.other == base else field.other) - base
        return Perturbation(place, partner, times * strength, field, base)

    readings = {base: against(base, k, 2) for base in bases for k, each in others.items() if each.mirrors(field, base)}
    if not readings:
        bases = [0.0] if 0 in bases else bases
        readings = {base: against(base, k) for base in bases for k, each in others.items() if each.stays_at(base)}
    if len(readings) > 1:
        raise ValueError(
            f"the field that goes between {field.first:g} and {field.other:g} may be a perturbation of either; give "
            f"background={field.first:g} or background={field.other:g}"
        )
    alone = field.first if field.is_sine else 0.0
    return next(iter(readings.values()), against(alone, None) if alone in bases else None)
