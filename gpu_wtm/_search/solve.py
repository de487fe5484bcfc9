"""`solve`: the best state that many runs find within a budget."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .. import _backends
from .._base import checks
from .._base.files import AnyPath
from .._base.notices import warn
from .._instances import read_instance
from .._methods import Method
from .._model.glass import SpinGlass, terms_of
from .._run.progress import ProgressBar
from .._run.signals import Interruption
from .._run.unfinished import keeping
from .adaptive import Adaptive
from .best import BestSoFar
from .by_name import OneMethod

METHODS = ("auto", "metropolis", "wtm", "eo")
_DEFAULT_SECONDS = 5.0
_RUNS_WITH_STEPS = 16  # fixed, so that the answer does not depend on the machine


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns: the best state found, in the terms of the problem.

    Args:
        value: the energy, cut or objective, computed again from `spins` and the problem's own numbers.
        convention: what the value means.
        spins: the state, as ±1. For a QUBO, x = (1 + s) / 2.
        sites: the problem's own name for each spin.
        values: the best value of each run.
        hits: how many runs reached `value`. Short runs count too, so this is weaker evidence than the hits of
            `ground_states`.
        runs: how many runs there were.
        n_spins: the number of spins.
        n_bonds: the number of bonds.
        seconds: how long the search took.
        seed: the seed of the search.
        partial: whether it was ended early.

    Examples:
        >>> import gpu_wtm as gw
        >>> solution = gw.solve(gw.SpinGlass([(0, 1)], [-1], fields=[1, 0]), steps=10, seed=1)
        >>> dict(zip(solution.sites, solution.spins.tolist()))
        {0: 1, 1: -1}
    """

    value: float
    convention: str
    spins: np.ndarray = field(repr=False)
    sites: Sequence[Any] = field(repr=False)
    values: np.ndarray = field(repr=False)
    hits: int
    runs: int
    n_spins: int
    n_bonds: int
    seconds: float
    seed: int
    partial: bool = False


def solve(
    problem: SpinGlass | AnyPath,
    convention: str | None = None,
    *,
    maximize: bool = False,
    seconds: float | None = None,
    steps: float | None = None,
    runs: int | None = None,
    method: str | Method = "auto",
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] | None = None,
    target: float | None = None,
    progress: bool | None = None,
) -> Solution:
    """Searches for the optimum of one problem, such as a maximum cut or a QUBO.

    Nothing proves that the optimum was found. Ctrl-C ends the search, and returns the best state so far with `partial`
    set. SIGTERM ends the process.

    Args:
        problem: a glass of one sample, or the path of a file for `read_instance`.
        convention: what the numbers of a file mean, as in `read_instance`.
        maximize: whether to look for the maximum of a file's QUBO.
        seconds: how long to search; 5 by default. Reading the file and compiling come on top. Laying out a problem of
            millions of bonds takes a second or two however small the budget is.
        steps: instead of seconds, the length of each run: sweeps, or flips per spin for the WTM and EO. With a seed,
            the answer is then the same on any machine.
        runs: with `steps`, the number of runs; 16 by default. With `seconds`, the runs in each of a few ever longer
            rounds; by default enough to fill the machine.
        method: "auto" shares the time among anneals, tempering and crossover, and ends with a descent on the problem's
            own numbers. "metropolis" and "wtm" only anneal, "eo" is `EO(1.25)`, and a method of your own is used as it
            is. It must have no field.
        seed: the seed of the search. Without one, a seed is drawn and recorded.
        backend: "cuda", "cpu" or "numpy", which all give the same bits. "auto" takes the GPUs, unless they cannot be
            used or the job is too small for them.
        threads: how many cores to use; by default all that the process may.
        devices: the numbers of the GPUs to use; by default all that are visible.
        target: a value that is good enough to stop at, in the convention of the problem.
        progress: whether to show a bar; by default in a terminal and in Jupyter.

    Returns:
        A `Solution`.

    Note:
        The anneals of "metropolis" and "wtm" take their temperatures in units of √(Σ J² + h²) at a site. They go from
        between 0.5 and 0.9, the higher the denser the graph is, down to 0.2, and end with a quench.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.solve(gw.SpinGlass([(0, 1), (1, 2), (2, 0)], [1, 1, -1]), steps=10, seed=1).value
        -1.0
    """
    if seconds is not None and steps is not None:
        raise ValueError("give either seconds or steps, and not both")
    budget = checks.positive_number("seconds", _DEFAULT_SECONDS if seconds is None else seconds)
    steps = None if steps is None else checks.positive_number("steps", steps)
    runs = None if runs is None else checks.whole_number("runs", runs)
    if not isinstance(method, Method):
        checks.one_of("method", method, METHODS)
    elif method._lists():
        raise ValueError("solve takes a method with one value of its parameter, not a list")
    elif any(setting.largest_field for setting in method._settings()):
        raise ValueError(
            "the method has a field, with which it would search another problem; leave it out, or make it part of the "
            "glass. ground_states takes field="
        )
    target = None if target is None else checks.real_number("target", target)
    _backends.check_choice(backend, threads, devices)
    seed = checks.seed_or_drawn(seed)
    if isinstance(problem, str | os.PathLike):
        problem = read_instance(problem, convention, maximize=maximize)
    started, terms = time.perf_counter(), terms_of(problem)
    if convention not in (None, terms.convention) or (maximize and terms.sign > 0):
        raise ValueError("convention and maximize say how to read a file; this glass has been read or built already")

    best, machine, interruption = (
        BestSoFar(problem, terms, target, started),
        (backend, threads, devices),
        Interruption(),
    )
    search = Adaptive(best, seed, machine) if method == "auto" else OneMethod(best, method, seed, machine)
    solution = partial(_solution, problem, best, seed, descends=method == "auto")
    with keeping(partial(solution, is_partial=True)):
        with interruption.awaited() as is_interrupted, closing(ProgressBar(1, progress)) as bar:
            best.watch(is_interrupted, bar, budget if steps is None else math.inf)
            if steps is None:
                search.for_seconds(budget, runs)
            else:
                search.for_steps(steps, runs or _RUNS_WITH_STEPS)
            bar.show(not is_interrupted(), f"best {terms.quantity} {best.value:.12g}" * bool(best.energies))
        if interruption.has_come:
            if not best.energies:
                raise KeyboardInterrupt
            warn("the search was interrupted; this is the best state so far")
        return solution(is_partial=interruption.has_come)


def _solution(problem: SpinGlass, best: BestSoFar, seed: int, descends: bool, is_partial: bool) -> Solution:
    if not best.energies:
        raise ValueError("the search ended before it had found a state")
    terms, above_the_best = best.terms, np.array(best.energies) - min(best.energies)
    is_hit, values = above_the_best <= best.resolution, best.value + best.slope * above_the_best
    if descends:
        best.polish()
    values[is_hit] = best.value
    return Solution(
        value=best.value,
        convention=terms.convention,
        spins=best.spins,
        sites=terms.sites,
        values=values,
        hits=int(is_hit.sum()),
        runs=len(values),
        n_spins=problem.n_spins,
        n_bonds=len(terms.edges),
        seconds=time.perf_counter() - best.started,
        seed=seed,
        partial=is_partial,
    )
