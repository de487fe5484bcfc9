"""What Metropolis and tempering declare with `multispin=True`. The kernels are in kernels/multispin."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from .._base.structs import round_up, site_stride
from .._model.graph import Graph
from .._model.needs import GraphTable, Needs, Outline, Table
from .._model.schedules import as_schedule
from .._model.signs import Signs, slots_of
from .base import Constants, Layout, Platform, Setting, sweep_table
from .kicks import LONGEST_SEGMENT, kick_tables, segment_size

LARGEST_BUNDLE = 1024
_WORD_BITS = {"cpu": 256, "cuda": 32}
_MEMBER_WORDS = 14 + 9 + 6  # a Member, its columns, and a Rung
_MOST_ON_CHIP = 2**14  # sites
_ON_ANY_CHIP = 12_000  # words of shared memory


def multispin_error(reason: object) -> ValueError:
    return ValueError(f"multispin=True does not work here: {reason}. Leave it out, to use the ordinary method")


def refuse_fields(settings: Sequence[Setting]) -> None:
    if any(each.largest_field for each in settings):
        raise multispin_error("there is a field")


def needs(ordinary: Needs, outline: Outline, settings: Sequence[Setting]) -> Needs:
    signs = outline.signs
    assert signs
    stages = (as_schedule(each.temperature)._staircase(outline.points[-1])[1] for each in settings)
    temperatures, segment = np.unique(np.concatenate(list(stages))), segment_size(outline.n_sites)
    tables = cache(lambda: kick_tables(temperatures, signs, segment))
    return replace(
        ordinary,
        tables=(
            Table("kick_temperatures", "<f8", lambda: temperatures),
            Table("kick_guides", "<i4", lambda: tables()[0]),
            Table("kick_limits", "<i4", lambda: tables()[1]),
        ),
        graph_tables=(
            GraphTable("sweep", "<i4", sweep_table),
            GraphTable("places", "<i4", lambda graph: slots_of(graph).places),
            GraphTable("neighbor_offsets", "<i4", lambda graph: slots_of(graph).neighbor_offsets),
            GraphTable(
                "short_offsets",
                "<i4",
                lambda graph: slots_of(graph).neighbor_offsets[:_MOST_ON_CHIP].astype("<u2").view("<i4"),
            ),
        ),
        numbers={**ordinary.numbers, "N_TEMPERATURES": len(temperatures), "SEGMENT_SIZE": segment},
    )


def layouts(outline: Outline, platform: Platform, header: str, after_sweep: str) -> list[Layout]:
    warps = 1 if platform.name == "cpu" else 2 if outline.n_sites <= 256 else 8
    layout = Layout(
        "multispin", f"../multispin/{header}", f"Multispin<{after_sweep}>", warps=warps, signs=outline.signs
    )
    return [layout, layout._replace(on_chip=True)] if platform.shared and outline.n_sites <= _MOST_ON_CHIP else [layout]


def constants(graph: Graph, platform: Platform, layout: Layout, bundle: int) -> Constants:
    signs = layout.signs
    assert signs
    pack = round_up(bundle, _WORD_BITS[platform.name])
    has_fast_pack = pack <= 64
    fast = _kick_words(signs) + _MEMBER_WORDS * pack * has_fast_pack + site_stride(graph.n_sites) * pack // 32
    return {
        "PACK": pack,
        "DEGREE": signs.degree,
        "IS_PLAIN": signs.is_plain,
        "FAST_PACK": has_fast_pack,
        "FAST_SPINS": bool(platform.shared) and (layout.on_chip or fast <= _ON_ANY_CHIP),
        "FAST_BONDS": layout.on_chip,
        # These serve other layouts. With one value, graphs share their kernels.
        **dict.fromkeys(("ROW", "LATTICE", "LONG_ROWS", "FAST_WORDS"), 0),
    }


def scratch(graph: Graph, platform: Platform, layout: Layout, constants: Constants) -> tuple[int, int]:
    signs = layout.signs
    assert signs
    lanes, lattice = _WORD_BITS[platform.name] // 32, site_stride(graph.n_sites) * constants["PACK"] // 32
    parts = {
        "FAST_PACK": _MEMBER_WORDS * constants["PACK"],
        "FAST_SPINS": lattice,
        "FAST_BONDS": lattice * (signs.bits_a_site + 1),
    }
    fast = sum(size for name, size in parts.items() if constants[name])
    cluster = site_stride(graph.n_sites) * lanes * constants.get("CLUSTER_MOVES", 0)
    return fast + _kick_words(signs) * lanes, sum(parts.values()) - fast + cluster


def _kick_words(signs: Signs) -> int:
    return (2 - signs.is_plain) * (signs.degree // 2 * (LONGEST_SEGMENT + 24) + 32)
