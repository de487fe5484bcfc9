"""The results of Dall and Sibani, a function for each figure."""

import json
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt

from .._base.files import check_netcdf_name, check_writable, write_result, written_whole
from . import densities, kinetics, optimization, speed
from .study import Study

__all__ = ["Study", "reproduce"]

_FIGURES = {
    1: densities.long_runs,
    2: densities.short_runs,
    3: kinetics.intrinsic_time,
    4: speed.cost_against_size,
    5: optimization.three_methods,
    6: optimization.optimal_parameters,
    7: speed.against_metropolis,
}


def reproduce(numbers: list[int], study: Study, folder: Path, force: bool) -> str:
    """Writes each figure as it is done. Returns the table, which also covers those made earlier in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        check_netcdf_name("the folder", folder)
        check_writable(folder / f"figure{number}.json", force)
    for number in numbers:
        started = time.perf_counter()
        finding = _FIGURES[number](study)
        for name, data in finding.data.items():
            write_result(data, folder / f"figure{number}_{name}.nc")
        with written_whole(folder / f"figure{number}.png") as draft:
            finding.figure.savefig(draft, dpi=110)
        plt.close(finding.figure)
        with written_whole(folder / f"figure{number}.json") as draft:
            draft.write_text(json.dumps({"quick": study.quick, "rows": finding.rows}))
        with written_whole(folder / "table.md") as draft:
            draft.write_text(_table(folder), encoding="utf-8")
        print(f"figure {number} is in {folder} ({time.perf_counter() - started:.0f} s)", file=sys.stderr)
    return _table(folder)


def _table(folder: Path) -> str:
    lines = ["| figure | claim | paper | measured |", "|---|---|---|---|"]
    for number in _FIGURES:
        if (path := folder / f"figure{number}.json").exists():
            saved = json.loads(path.read_text())
            lines += [f"| {number}{' (quick)' * saved['quick']} | {' | '.join(row)} |" for row in saved["rows"]]
    return "\n".join([*lines, ""])
