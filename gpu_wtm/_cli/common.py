"""Options and output that several subcommands share."""

import argparse
import json
import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

WIDTH = 80
INSTANCE_OPTIONS = ("convention", "maximize", "sum_repeats", "index", "layout", "offset")


def count(word: str) -> int:
    """A whole number, which may be spelled like 1e3."""
    if not (number := float(word)).is_integer():
        raise ValueError(word)
    return int(number)


def add_machine_options(parser: argparse.ArgumentParser, devices: bool = True) -> None:
    group = parser.add_argument_group("where to run")
    group.add_argument("--backend", choices=("auto", "cuda", "cpu", "numpy"), default="auto")
    group.add_argument("--threads", type=int, help="for the cpu back end (default: every allowed core)")
    if devices:
        group.add_argument("--devices", type=int, nargs="+", metavar="N", help="GPUs to use (default: all visible)")


def add_job_options(group: Any) -> None:
    group.add_argument("--seed", type=int, help="default: drawn, and recorded")
    group.add_argument("--disorder-seed", type=int, help="default: the same as --seed")
    group.add_argument("--checkpoint", metavar="PATH", help="save progress there, and resume from it")
    group.add_argument("--checkpoint-every", type=float, default=60, metavar="SECONDS", help="default: 60")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def job_arguments(options: argparse.Namespace, stack: ExitStack) -> dict[str, Any]:
    passed_on = ("seed", "backend", "threads", "devices", "progress", "checkpoint", "checkpoint_every")
    client = stack.enter_context(_client(options.scheduler)) if options.scheduler else None
    return {name: getattr(options, name) for name in passed_on} | {"client": client, "keep_spins": not options.no_spins}


@contextmanager
def signals_as_ctrl_c() -> Iterator[Callable[[], int]]:
    """So that a search returns what it has after SIGTERM too. Yields the status to exit with if that is partial."""
    from .._run.signals import handled_by

    status = 1

    def interrupt(number: int, _: Any) -> None:
        nonlocal status
        status = 128 + number
        raise KeyboardInterrupt(status)

    with handled_by(interrupt):
        yield lambda: status


def add_instance_options(group: Any) -> None:
    group.add_argument(
        "--convention",
        choices=("physics", "dwave", "maxcut", "qubo", "qubo-symmetric"),
        help="physics minimises -sum Jss - sum hs; dwave minimises +sum Jss + sum hs; maxcut maximises the cut; "
        "qubo minimises sum Qxx; qubo-symmetric is that with each line off the diagonal counted twice",
    )
    group.add_argument("--maximize", action="store_true", help="look for a QUBO's maximum")
    group.add_argument("--sum-repeats", action="store_true", help="add up the lines of a bond that is listed again")
    group.add_argument("--offset", type=float, help="a constant added to each value, in place of any in the file")
    group.add_argument("--index", type=int, metavar="K", help="which instance of a file that holds several, from 1")
    group.add_argument(
        "--layout",
        choices=("list", "header", "matrix"),
        help="where a file can be read in two ways: a bond on every line, a header and then bonds, or a dense matrix",
    )


def read_instance(path: str, options: argparse.Namespace) -> Any:
    from .._instances import read_instance

    return read_instance(path, **{name: getattr(options, name) for name in INSTANCE_OPTIONS})


def what_was_read(terms: Any) -> str:
    counts = f"{len(terms.sites)} spins, {len(terms.edges)} bonds, convention {terms.convention}"
    offset = f", offset {terms.offset:g}" * bool(terms.offset)
    return f"{counts}\nread as {terms.read_as}; sites with a linear term: {(terms.diagonal != 0).sum()}{offset}"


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


def print_columns(columns: Mapping[str, Sequence[str]]) -> None:
    """In as many tables as it takes to fit the width, each beginning with the first column."""
    first, *others = ([title, *cells] for title, cells in columns.items())
    tables = [[first]]
    for column in others:
        if len(tables[-1]) > 1 and sum(max(map(len, each)) + 2 for each in (*tables[-1], column)) - 2 > WIDTH:
            tables.append([first])
        tables[-1].append(column)
    for number, table in enumerate(tables):
        print("\n" * bool(number), end="")
        print_table(list(zip(*table, strict=True)))


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed (the extra 'dask')") from None
    try:
        return Client(address, timeout=10)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None


def say(text: str) -> None:
    print(textwrap.fill(text, WIDTH))


def with_error(mean: float, error: float) -> str:
    """Two digits of the error, and the mean to the same place."""
    if math.isnan(mean):
        return "-"
    if not error > 1e-9 * abs(mean):
        return f"{mean:.6g}"
    if not 1e-8 < error < 1e5:
        return f"{mean:.3e} ± {error:.1e}"
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{mean:.{places}f} ± {error:.{places}f}"


def heading(*parts: str, attributes: Mapping[str, Any]) -> str:
    seeds = [
        f"{name.replace('_', ' ')} {attributes[name]}"
        for name in ("scan_seed", "seed", "disorder_seed")
        if attributes.get(name, -1) >= 0
    ]
    return ", ".join([*parts, *seeds, f"back end {attributes['backend']}"])
