"""Which compiled form of the kernels a job needs, its source text, and its scratch memory."""

import dataclasses
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .._batch import Batch, frozen_check_period, rebase_period
from .._graph import round_up
from .._job import Job
from .._layout import SETTINGS
from .._state import site_stride

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the kernels inside the package; a checkout has them beside it.
KERNELS = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

WARPS_PER_BLOCK = 4
_DRAW_BLOCK = {"cpu": 512, "cuda": 128}
_BUCKETS, _BUCKET_GROUPS = 512, 32
_MOST_LATTICE_DIMENSIONS = 6
# 32-bit words of shared memory for a replica's heap and sites. With more, too few replicas would be resident.
_SHARED_BUDGET = 1900


@dataclass(frozen=True)
class Variant:
    """kernels/layout.h says what these mean."""

    platform: str
    method: str
    row: int
    long_rows: bool
    lattice: bool
    traced: bool
    levels: int
    slow_levels: int
    fast_words: bool

    @cache  # noqa: B019 (variants are few)
    def source(self) -> str:
        """One text with every header in place, since CuPy's cache does not look at included files."""
        seen: set[Path] = set()
        constants = [
            f"constexpr int {name.upper()} = {value if name == 'method' else int(value)};\n"
            for name, value in {**dataclasses.asdict(self), "warps_per_block": WARPS_PER_BLOCK}.items()
            if name != "platform"
        ]
        headers = [
            f"platform/lanes_{self.platform}.h",
            f"{self.method.partition('_')[0].lower()}.h",
            f"platform/entry_{self.platform}.h",
        ]
        layout = _expand(KERNELS / "layout.h", seen)
        return "".join([layout, *constants, *(_expand(KERNELS / header, seen) for header in headers)])

    def scratch_sizes(self, job: Job) -> tuple[int, int]:
        """32-bit words of fast and of slow memory for one replica, as the kernels take them."""
        stride, draws = site_stride(job.n_sites), _DRAW_BLOCK[self.platform] + 32
        fast, slow = draws + stride * self.fast_words, flips_per_block(job)
        if self.method.startswith("WTM"):
            sizes = _heap_sizes(job.n_sites, self.levels)
            return fast + sum(sizes[self.slow_levels :]), slow + sum(sizes[: self.slow_levels])
        if self.method == "EXTREMAL":
            return fast + draws + _BUCKETS + _BUCKET_GROUPS, slow + _BUCKETS * -(-job.n_sites // 32) + 2 * stride
        return fast + max(draws, 256 + 32), slow

    def settings(self, batch: Batch) -> np.ndarray:
        job, settings = batch.job, np.zeros(1, SETTINGS)
        fast_size, slow_size = self.scratch_sizes(job)
        for name, value in {
            "fast_size": fast_size,
            "slow_size": slow_size,
            "table_size": batch.inputs["couplings"].shape[1],
            "n_sites": job.n_sites,
            "site_stride": site_stride(job.n_sites),
            "block": flips_per_block(job),
            "rebase_period": rebase_period(job.n_sites),
            "frozen_check_period": frozen_check_period(job.n_sites),
            "by_flips": job.by_flips,
            "stop_stride": batch.inputs["stops"].shape[1],
            "n_points": len(job.points),
            "n_waiting_times": len(job.waiting_times),
            "n_snapshots": job.n_snapshots,
            "n_edges": len(batch.inputs["edges"]),
            "record_capacity": batch.state["records"].shape[1],
            "has_residuals": batch.inputs["residuals"].size > 0,
        }.items():
            settings[name] = value
        return settings


def variant_for(job: Job, platform: str) -> Variant:
    graph, rule = job.glass._graph, job.settings[0].rule
    on_gpu, is_wtm = platform == "cuda", rule.startswith("WTM")
    levels = max(2, -(-(job.n_sites - 1).bit_length() // 5)) if is_wtm else 2
    heap = _heap_sizes(job.n_sites, levels) if is_wtm else [0]
    slow_levels = next(level for level in range(len(heap)) if not on_gpu or sum(heap[level:]) <= _SHARED_BUDGET)
    # The WTM reads a site's time from global memory anyway, so its words cost no further round there.
    words_budget = _SHARED_BUDGET // 2 if is_wtm else _SHARED_BUDGET
    return Variant(
        platform=platform,
        method=rule,
        row=graph.rows.fixed_length,
        long_rows=not on_gpu and not is_wtm and 2 * graph.n_bonds >= 8 * graph.n_sites,
        lattice=on_gpu and 0 < len(graph.periodic_shape) <= _MOST_LATTICE_DIMENSIONS,
        traced=job.is_traced,
        levels=levels,
        slow_levels=slow_levels,
        fast_words=on_gpu and sum(heap) + site_stride(job.n_sites) <= words_budget,
    )


def flips_per_block(job: Job) -> int:
    """Enough to hide the O(N) work that may end a block, and few enough to keep launches short."""
    if job.settings[0].rule == "EXTREMAL":
        return 256
    longest_row = int(job.glass._graph.rows.lengths.max())
    return round_up(min(max(256, job.n_sites // 16), 2**14, 2**20 // longest_row + 1), 32)


def _heap_sizes(n_sites: int, levels: int) -> list[int]:
    return [32 * -(-n_sites // 32 ** (level + 1)) for level in range(levels)]


def _expand(path: Path, seen: set[Path]) -> str:
    path = path.resolve()
    if path in seen:
        return ""
    seen.add(path)
    parts = []
    for number, line in enumerate(["", *path.read_text(encoding="utf-8").splitlines(keepends=True)]):
        included = re.match(r'#include "(.+)"', line)
        if included:
            parts.append(_expand(path.parent / included[1], seen))
        if included or number == 0 or line.startswith("#pragma once"):
            parts.append(f'#line {number + 1} "{path.name}"\n')
        else:
            parts.append(line)
    return "".join(parts)
