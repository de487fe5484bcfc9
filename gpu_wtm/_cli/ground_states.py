"""Search for the ground state of each sample of an ensemble."""

import argparse
from contextlib import ExitStack

from . import common, output
from .model_options import add_model_options, glass_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    search = parser.add_argument_group("search (by default each sample until it has three hits)")
    budget = search.add_mutually_exclusive_group()
    budget.add_argument("--seconds", type=float, help="for all samples together")
    budget.add_argument("--steps", type=float, help="instead, the effort for each sample, in sweeps")
    search.add_argument("--field", type=float, default=0, metavar="H", help="a uniform field")
    common.add_job_options(search)
    common.add_machine_options(parser)
    output.add_options(parser, "ground-states", csv_has="a row for each sample")


def main(options: argparse.Namespace) -> int:
    from .._search.ground_states import ground_states

    picture = output.checked_picture(options, "ground-states")
    glass = glass_from(options)
    with ExitStack() as stack:
        stack.enter_context(output.keeping_finished_work(options, "ground-states"))
        status_if_partial = stack.enter_context(common.signals_as_ctrl_c())
        result = ground_states(
            glass,
            seconds=options.seconds,
            steps=options.steps,
            field=options.field,
            **common.job_arguments(options, stack),
        )
    output.deliver(result, glass, picture, options, "ground-states")
    return status_if_partial() if result.attrs["partial"] else 0
