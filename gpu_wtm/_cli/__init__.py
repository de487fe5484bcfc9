"""The command `gpu-wtm`. Each subcommand has a module with `add_arguments` and `main`, which imports lazily."""

import argparse
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from .._base.errors import KEPT_IN_MEMORY, is_refusal
from .._base.version import __version__
from . import bench, check, ground_states, merge, paper, plot, run, solve


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def launch() -> NoReturn:
    """The entry point of a process that does nothing else."""
    # Importing makes many objects and no garbage, and collecting them again at exit is wasted too.
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has χ
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="gpu-wtm", description="Spin glasses at low temperature.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"gpu-wtm {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (run, solve, ground_states, plot, paper, merge, bench, check):
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
        command.set_defaults(main=module.main)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_notice, set())
            status = options.main(options) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        if options.traceback:
            traceback.print_exc()
        line = _in_one_line(error)
        for note in getattr(error, "__notes__", ()):  # what is kept in memory ends with this process
            line = line if note == KEPT_IN_MEMORY else f"{line.rstrip('.')}. {note}"
        print(f"gpu-wtm: {line}", file=sys.stderr)
        if isinstance(error, Exception):
            return 1
        return next((status for status in error.args if isinstance(status, int)), 130)


def _in_one_line(error: BaseException) -> str:
    text = " ".join(str(error).splitlines())
    if not isinstance(error, Exception):
        return "interrupted"
    if is_refusal(error) or isinstance(error, OSError | MemoryError):
        return f"error: {text or 'out of memory'}"
    return (
        f"unexpected error: {type(error).__name__}: {text[:300]}. This may be a bug of gpu_wtm: add --traceback to see "
        "where it arose, and please report it"
    )


def _show_notice(said: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in said:
        said.add(str(message))
        print(f"gpu-wtm: note: {message}", file=sys.stderr)
