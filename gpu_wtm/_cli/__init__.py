"""The command `gpu-wtm`. Each subcommand has a module with `add_arguments` and `main`, which imports lazily."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from .._base.version import __version__
from . import bench, check, ground_states, merge, paper, plot, run, solve


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def launch() -> NoReturn:
    """The entry point of a process that does nothing else."""
    # xarray imports Dask wherever that is installed, which would double the time of a small job.
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        sys.modules.update(dask=None, distributed=None)  # type: ignore[call-overload]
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
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"gpu-wtm: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
    except (KeyboardInterrupt, SystemExit) as stop:
        saved = getattr(options, "checkpoint", None)
        advice = f"; the same command resumes from {saved}" if saved else ""
        print(f"gpu-wtm: interrupted{advice}", file=sys.stderr)
        return stop.code if isinstance(stop, SystemExit) and isinstance(stop.code, int) else 130


def _show_notice(said: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in said:
        said.add(str(message))
        print(f"gpu-wtm: note: {message}", file=sys.stderr)
