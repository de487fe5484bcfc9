"""Reproduce the results of Dall and Sibani."""

import argparse
from pathlib import Path

from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--figures",
        "--figure",
        nargs="+",
        type=int,
        choices=range(1, 8),
        default=list(range(1, 8)),
        metavar="N",
        help="1 P(energy); 2 short runs; 3 intrinsic time and a(T); 4 run time against N; 5 WTM against EO; "
        "6 T_opt and gamma_opt; 7 WTM against Metropolis (default: all)",
    )
    parser.add_argument("--quick", action="store_true", help="fewer samples and shorter runs than the paper's")
    parser.add_argument("--out", type=Path, default=Path("paper"), metavar="FOLDER", help="default: paper")
    parser.add_argument("--force", action="store_true", help="replace figures that the folder has")
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    common.add_machine_options(parser, devices=False)


def main(options: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("agg")
    from .._paper import Study, reproduce

    study = Study(options.quick, options.seed, {"backend": options.backend, "threads": options.threads})
    print(reproduce(sorted(set(options.figures)), study, options.out, options.force), end="")
