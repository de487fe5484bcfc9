"""Which compiled form of the kernels a job needs, its source text, and its scratch memory."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.structs import MOST_NUMBERS, SETTINGS, site_stride
from .._job.batch import Batch
from .._job.job import Job
from .._job.state import lists_of
from .._methods import LAYOUTS
from .._methods.base import Layout, Platform
from .._model.needs import KERNELS

LAYOUT_VARIABLE = "GPU_WTM_LAYOUT"
# With more shared memory than this, too few replicas would be resident.
PLATFORMS = {"cpu": Platform("cpu", draws=512 + 32, shared=0), "cuda": Platform("cuda", draws=128 + 32, shared=1900)}
_MOST_LATTICE_DIMENSIONS = 6
_MOST_WARPS, _MERGE_BYTES = 12, 128  # as in entry_cuda.h and lanes_cuda.h
C_TYPES = {"<i4": "i32", "<i8": "i64", "<f8": "double"}


class Argument(NamedTuple):
    """A member of struct Arrays."""

    name: str
    kind: str
    is_state: bool = False

    @property
    def declaration(self) -> str:
        return f"{'' if self.is_state else 'const '}{self.kind}* {self.name}"


class Block(NamedTuple):
    threads: int
    bundles: int
    shared_bytes: int


_INPUTS = (
    Argument("queue", "i32"),
    Argument("identities", "struct Identity"),
    Argument("stops", "struct Stop"),
    *(Argument(name, "i32") for name in ("row_starts", "neighbors", "lattice", "couplings", "residuals")),
)


@dataclass(frozen=True)
class Variant:
    """kernels/core/structs.h says what these mean."""

    platform: Platform
    layout: Layout
    constants: tuple[tuple[str, int], ...]
    probes: tuple[tuple[str, Path], ...]
    readouts: tuple[str, Path]
    arguments: tuple[Argument, ...]
    numbers: tuple[str, ...]

    def constant(self, name: str) -> int:
        return dict(self.constants).get(name, 0)

    def bundles_in_a_pack(self, job: Job) -> int:
        """That share one scratch. It is 1 but under multispin."""
        return max(self.constant("PACK") // job.bundle_size, 1)

    @cache  # noqa: B019 (variants are few)
    def source(self) -> str:
        """One text with every header in place, since CuPy's cache does not see included files."""
        seen: set[Path] = set()
        return "\n".join(
            [
                declarations(self.constants, self.numbers, self.arguments, self.platform.name, seen),
                expanded(KERNELS / "platform" / f"words_{self.platform.name}.h", seen) if self.layout.signs else "",
                expanded(KERNELS / "core" / "probe.h", seen),
                *(expanded(header, seen) for _, header in self.probes),
                f"using Measurements = Probes<{', '.join(name for name, _ in self.probes)}>;",
                expanded(self.readouts[1], seen),
                f"using Readouts = {self.readouts[0]};",
                expanded(KERNELS / "methods" / self.layout.header, seen),
                f"using Layout = {self.layout.type};",
                expanded(KERNELS / "platform" / f"entry_{self.platform.name}.h", seen),
            ]
        )

    def scratch_sizes(self, job: Job) -> tuple[int, int]:
        """32-bit words of fast and of slow memory for one bundle or pack, as the kernels take them."""
        fast, slow = job.method._scratch(
            job.model.graph, self.platform, self.layout, job.bundle_size, dict(self.constants)
        )
        fast += site_stride(job.n_sites) * self.constant("FAST_WORDS")
        slow += site_stride(job.n_sites) * self.constant("PAIRED_WORDS") * 2
        journal = self.constant("JOURNAL") * job.method._flips_per_block(job.model.graph)
        return fast, slow + journal + sum(needs.scratch for needs in job.needs) * (self.constant("PACK") or 1)

    def blocks(self, job: Job) -> list[Block]:
        """The forms that a GPU's block may take, from the smallest."""
        bundle_bytes, warps, teams = 4 * self.scratch_sizes(job)[0], self.layout.warps, 32 // self.layout.team
        if warps > 1:
            return [Block(32 * warps, self.bundles_in_a_pack(job), bundle_bytes + _MERGE_BYTES)]
        return [Block(32 * count, teams * count, bundle_bytes * teams * count) for count in range(1, _MOST_WARPS + 1)]

    def settings(self, batch: Batch) -> np.ndarray:
        job, settings = batch.job, np.zeros(1, SETTINGS)
        fast_size, slow_size = self.scratch_sizes(job)
        numbers = [*job.numbers.values(), *(batch.state[each.name].shape[1] for each in lists_of(job))]
        for name, value in {
            "fast_size": fast_size,
            "slow_size": slow_size,
            "table_size": batch.inputs["couplings"].shape[1],
            "n_sites": job.n_sites,
            "site_stride": site_stride(job.n_sites),
            "block": job.method._flips_per_block(job.model.graph),
            "by_flips": job.by_flips,
            "stop_stride": batch.inputs["stops"].shape[1],
            "n_points": len(job.points),
            "first_point_snapshot": len(job.states_kept_at),
            "n_snapshots": job.n_snapshots,
            "bundle": job.bundle_size,
            "insists": forced_layout() is not None,
            "has_residuals": batch.inputs["residuals"].size > 0,
            "numbers": numbers + [0] * (MOST_NUMBERS - len(numbers)),
        }.items():
            settings[name] = value
        return settings


def forced_layout() -> str | None:
    if (name := os.environ.get(LAYOUT_VARIABLE) or None) and name not in LAYOUTS:
        raise ValueError(f"{LAYOUT_VARIABLE} must be one of {', '.join(LAYOUTS)}, not {name!r}")
    return name


@contextmanager
def forcing(layout: str) -> Iterator[None]:
    previous, os.environ[LAYOUT_VARIABLE] = os.environ.get(LAYOUT_VARIABLE, ""), layout
    try:
        yield
    finally:
        os.environ[LAYOUT_VARIABLE] = previous


def variants_for(job: Job, platform: str) -> list[Variant]:
    """One for each layout that can take the job, the plainest first; or the one that is forced, if it can."""
    layouts = job.method._layouts(job.outline, PLATFORMS[platform])
    layouts = [each for each in layouts if each.measures or not (job.probes or job.readout_measurement)]
    if forced := forced_layout():
        layouts = [each for each in layouts if each.name == forced] or layouts[:1]
    return [_variant(job, platform, layout) for layout in layouts]


def _variant(job: Job, platform: str, layout: Layout) -> Variant:
    graph = job.model.graph
    constants = {
        "ROW": graph.rows.fixed_length,
        "LATTICE": platform == "cuda" and 0 < len(graph.periodic_shape) <= _MOST_LATTICE_DIMENSIONS,
        "OWN_GRAPHS": not graph.is_shared,
        "WARPS": layout.warps,
        "TEAM": layout.team,
        "JOURNAL": 1,
        "PAIRED_WORDS": False,
        **job.method._constants(graph, PLATFORMS[platform], layout, job.bundle_size),
    }
    if job.probes:  # they need each dwell at once
        constants["JOURNAL"] = 1
    tables = [(each.name, each.dtype) for needs in job.needs for each in needs.tables]
    tables += [(each.name, each.dtype) for needs in job.needs for each in needs.graph_tables]
    tables += [(each.name, each.dtype) for needs in job.needs for each in needs.system_tables]
    state = [
        Argument(each.name, f"struct {each.struct}" if each.struct else C_TYPES[np.dtype(each.dtype).str], True)
        for each in job.state_arrays
    ]
    readouts = "NoReadouts", KERNELS / "core" / "probe.h"
    if job.readout_measurement and job.readout_measurement[1].readouts:
        readouts = _with_its_type(job.readout_measurement[1].readouts)
    return Variant(
        platform=PLATFORMS[platform],
        layout=layout,
        constants=tuple((name, int(value)) for name, value in constants.items()),
        probes=tuple(_with_its_type(needs.probe) for _, needs in job.probes if needs.probe),
        readouts=readouts,
        arguments=(*_INPUTS, *(Argument(name, C_TYPES[dtype]) for name, dtype in tables), *state),
        numbers=(*job.numbers, *(f"{each.name.upper()}_CAPACITY" for each in lists_of(job))),
    )


def _with_its_type(header: Path) -> tuple[str, Path]:
    """A measurement's struct is named after its header, as EnergyHistogram in energy_histogram.h."""
    return header.stem.title().replace("_", ""), header


def declarations(
    constants: Sequence[tuple[str, int]],
    numbers: Sequence[str],
    arguments: Sequence[Argument],
    platform: str,
    seen: set[Path],
) -> str:
    """What the host defines for a kernel, and then the platform's lanes."""
    return "\n".join(
        [
            expanded(KERNELS / "platform" / "types.h", seen),
            *(f"constexpr int {name} = {value};" for name, value in constants),
            f"enum Number {{ {', '.join(numbers)} }};",
            f"struct Arrays {{ {' '.join(f'{each.declaration};' for each in arguments)} }};",
            f"#define ARRAY_PARAMETERS {', '.join(each.declaration for each in arguments)}",
            f"#define ARRAY_NAMES {', '.join(each.name for each in arguments)}",
            expanded(KERNELS / "platform" / f"lanes_{platform}.h", seen),
        ]
    )


def expanded(path: Path, seen: set[Path]) -> str:
    path = path.resolve()
    if path in seen:
        return ""
    seen.add(path)
    parts = []
    for number, line in enumerate(["", *path.read_text(encoding="utf-8").splitlines(keepends=True)]):
        included = re.match(r'#include "(.+)"', line)
        if included:
            parts.append(expanded(path.parent / included[1], seen))
        if included or number == 0 or line.startswith("#pragma once"):
            parts.append(f'#line {number + 1} "{path.name}"\n')
        else:
            parts.append(line)
    return "".join(parts)
