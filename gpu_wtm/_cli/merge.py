"""Join the results of a job array."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="+", metavar="PART", help="results of one job on different --samples")
    parser.add_argument("--out", required=True, metavar="FILE", help="NetCDF, or the averages if it ends in .csv")
    parser.add_argument("--force", action="store_true", help="replace a file that exists")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def main(options: argparse.Namespace) -> None:
    from .._analysis.results.merge import merge
    from . import output, report

    output.check_out(options)
    result = merge(options.parts)
    report.deliver(result, options.out, options.force, options.json)
