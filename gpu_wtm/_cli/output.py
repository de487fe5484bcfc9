"""Where the result of a job goes."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Any

from .._base.errors import KEPT_IN_MEMORY
from . import common, plot


def add_options(parser: argparse.ArgumentParser, stem: str, csv_has: str) -> None:
    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="FILE", help=f"write the result as NetCDF, or {csv_has} if FILE ends in .csv")
    output.add_argument(
        "--plot", nargs="?", const="", metavar="FILE", help=f"draw it (default: beside --out, or {stem}.png)"
    )
    output.add_argument("--force", action="store_true", help="replace files that exist")
    output.add_argument("--no-spins", action="store_true", help="leave the states out")
    output.add_argument("--json", action="store_true", help="print JSON instead of a table")
    output.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")


def check_out(options: argparse.Namespace) -> None:
    from .._base.files import check_netcdf_name, check_writable

    if Path(options.out).suffix.lower() != ".csv":
        check_netcdf_name("--out", options.out)
    check_writable(options.out, options.force)


def checked_picture(options: argparse.Namespace, stem: str) -> str | Path | None:
    """Checks the other files too."""
    picture = None if options.plot is None else options.plot or Path(options.out or stem).with_suffix(".png")
    common.refuse_same_file(
        **{"--out": options.out, "--plot": picture, "--checkpoint": options.checkpoint, "--instance": options.instance}
    )
    if options.out is not None:
        check_out(options)
    if picture:
        plot.check_picture(picture, options.force)
    return picture


@contextmanager
def keeping_finished_work(
    options: argparse.Namespace, stem: str, with_earlier: Callable[[Any], Any] = lambda result: result
) -> Iterator[None]:
    """Without a checkpoint it would end with the process. Whoever stops a job that has no --out wants no file.

    `with_earlier` adds the finished sizes of a scan to a partial result, or to None.
    """
    from .._run.unfinished import partial_result

    try:
        yield
    except BaseException as error:
        is_kept, path = (
            KEPT_IN_MEMORY in getattr(error, "__notes__", ()),
            Path(options.out or stem).with_suffix(".partial.nc"),
        )
        if (options.out or isinstance(error, Exception)) and (
            is_kept or (not options.checkpoint and with_earlier(None))
        ):
            _rescue(lambda: with_earlier(partial_result() if is_kept else None), path, options.force, error)
        raise


def deliver(
    result: Any, glass: Any, picture: str | Path | None, options: argparse.Namespace, stem: str, effort: Any = None
) -> None:
    """A partial result must not stand where the whole one is expected."""
    from .._model.glass import model_of
    from . import report

    out, force = options.out, options.force
    if result.attrs["partial"]:
        out, force, picture = out and str(Path(out).with_suffix(f".partial{Path(out).suffix}")), True, None
        if out:
            print(f"gpu-wtm: note: the result is partial, and goes to {out}", file=sys.stderr)
    try:
        try:
            report.deliver(result, out, force, options.json, model_of(glass).terms, effort)
        finally:  # whoever has seen enough of the table still wants the picture
            if picture:
                plot.draw(result, picture)
    except Exception as error:
        if (not out or report.is_csv(out)) and not isinstance(error, BrokenPipeError):
            _rescue(lambda: result, Path(out or stem).with_suffix(".rescued.nc"), options.force, error)
        raise


def _rescue(work: Callable[[], Any], path: Path, force: bool, error: BaseException) -> None:
    """Adds to the error where the work went. The file of an earlier job stays."""
    from .._base.files import write_result

    names = chain([path], (path.with_suffix(f".{number}.nc") for number in count(2)))
    path = next(name for name in names if force or not name.exists())
    try:
        write_result(work(), path)
        error.add_note(f"Finished work is kept: it is in {path}")
    except Exception as failure:  # the first error is the one to report
        error.add_note(f"Finished work could not be kept: {failure}")
