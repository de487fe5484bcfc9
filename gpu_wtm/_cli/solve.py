"""Search for the optimum of an instance file."""

import argparse
import textwrap
from contextlib import suppress
from typing import Any

from .._base.errors import KEPT_IN_MEMORY
from . import common
from .method_options import add_method_options, given_parameters, method_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a list of bonds or a matrix, in any format that the manual names")
    common.add_instance_options(parser)
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--seconds", type=float, help="how long to search (default: 5)")
    budget.add_argument("--steps", type=float, help="instead, sweeps or flips per spin in each run; reproducible")
    parser.add_argument("--runs", type=common.count, help="default: 16 with --steps, else enough to fill the machine")
    parser.add_argument("--seed", type=int, help="default: drawn, and reported")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--target", type=float, metavar="VALUE", help="stop at a value as good as this")
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")
    add_method_options(parser, "auto", "auto", with_defaults=False)
    common.add_machine_options(parser)


def main(options: argparse.Namespace) -> int:
    from .._model.glass import terms_of
    from .._run.unfinished import partial_result
    from .._search.solve import solve

    if options.method == "auto" and (options.temperature or options.order):
        options.method = "metropolis"
    given = given_parameters(options)
    if given and options.method != "eo" and "temperature" not in given:
        raise ValueError(f"--{next(iter(given))} needs --temperature; without both, solve chooses them")
    method = method_from(options) if given else options.method
    glass = common.read_instance(options.file, options)
    passed_on = ("seconds", "steps", "runs", "seed", "backend", "threads", "devices", "target", "progress")
    with common.signals_as_ctrl_c() as status_if_partial:
        try:
            solution = solve(glass, method=method, **{name: getattr(options, name) for name in passed_on})
        except Exception as error:
            if KEPT_IN_MEMORY in getattr(error, "__notes__", ()):
                with suppress(ValueError):  # it had found no state yet
                    _show(partial_result(), terms_of(glass), options.json)
            raise
    _show(solution, terms_of(glass), options.json)
    return status_if_partial() if solution.partial else 0


def _show(solution: Any, terms: Any, as_json: bool) -> None:
    is_qubo = solution.convention.startswith("qubo")
    state = (solution.spins + 1) // 2 if is_qubo else solution.spins
    if as_json:
        document = {name: value for name, value in vars(solution).items() if name != "values"}
        return common.print_json(document | ({"x": state} if is_qubo else {}))
    print(common.what_was_read(terms))
    print(f"best {terms.quantity}: {solution.value:.15g}" + " (partial: interrupted)" * solution.partial)
    print(f"reached by {solution.hits} of {solution.runs} runs in {solution.seconds:.1f} s, seed {solution.seed}")
    chosen = " ".join(str(site) for site, value in zip(solution.sites, state, strict=True) if value == 1)
    print(f"sites with {'x = 1' if is_qubo else 'spin +1'}:\n{textwrap.fill(chosen or 'none', common.WIDTH)}")
