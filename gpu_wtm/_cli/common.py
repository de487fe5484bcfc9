"""Options and output that several subcommands share."""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def add_machine_options(parser: argparse.ArgumentParser, devices: bool = True) -> None:
    group = parser.add_argument_group("where to run")
    group.add_argument("--backend", choices=("auto", "cuda", "cpu", "numpy"), default="auto")
    group.add_argument("--threads", type=int, help="for the cpu back end (default: every allowed core)")
    if devices:
        group.add_argument("--devices", type=int, nargs="+", metavar="N", help="GPUs to use (default: all visible)")


def add_instance_options(group: Any) -> None:
    group.add_argument(
        "--convention",
        choices=("physics", "dwave", "maxcut", "qubo"),
        help="physics minimises -sum Jss - sum hs; dwave minimises +sum Jss + sum hs; maxcut maximises the cut; "
        "qubo minimises sum Qxx",
    )
    group.add_argument("--maximize", action="store_true", help="look for a QUBO's maximum")
    group.add_argument("--sum-repeats", action="store_true", help="add up the lines of a bond that is listed again")


def read_instance(path: str, options: argparse.Namespace) -> Any:
    from .._instances import read_instance

    return read_instance(path, options.convention, maximize=options.maximize, sum_repeats=options.sum_repeats)


def refuse_same_file(**paths: Any) -> None:
    seen: dict[Path, str] = {}
    for name, path in paths.items():
        if path and seen.setdefault(Path(path).resolve(), name) != name:
            raise ValueError(f"{seen[Path(path).resolve()]} and {name} are the same file, {path}")


def print_json(document: Any) -> None:
    print(json.dumps(_plain(document), allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
