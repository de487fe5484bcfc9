"""Draw a result file."""

import argparse
import sys
from pathlib import Path
from typing import Any

from . import common

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".eps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", help="a NetCDF file from run or merge")
    parser.add_argument("--out", metavar="FILE", help="the picture (default: beside the result, as .png)")
    parser.add_argument("--force", action="store_true", help="replace a picture that exists")


def main(options: argparse.Namespace) -> None:
    from .._base.files import read_result

    result = read_result(options.result)
    picture = options.out or Path(options.result).with_suffix(".png")
    common.refuse_same_file(**{"the result": options.result, "--out": picture})
    check_picture(picture, options.force)
    draw(result, picture)


def check_picture(path: str | Path, force: bool) -> None:
    from .._base.files import check_writable

    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"the picture {path} must end in one of {', '.join(_SUFFIXES)}")
    check_writable(path, force)


def draw(result: Any, path: str | Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    from .._analysis.plots.summary import summary
    from .._base.files import written_whole

    with written_whole(path) as draft:
        summary(result).savefig(draft, dpi=130)
    print(f"wrote {path}", file=sys.stderr)
