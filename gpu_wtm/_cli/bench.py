"""Measure this machine's speed on each back end."""

import argparse
import sys
from typing import Any

from . import common

_TEMPERATURES = (0.035, 0.1, 0.25, 0.65, 1.0, 2.0)
_LAYOUTS_AT = 0.65
# Samples, and the length of a run. NumPy needs many replicas, and is too slow for long runs.
_WORK = {"cuda": (8192, 1000.0), "cpu": (16, 1000.0), "numpy": (100, 0.5)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", type=int, default=10, metavar="L", help="of the Gaussian cubic lattice (default: 10)")
    parser.add_argument("--seconds", type=float, default=0.3, help="for each figure (default: 0.3)")
    parser.add_argument("--backend", choices=tuple(_WORK), help="default: all that work here")
    parser.add_argument("--threads", type=int, help="for the cpu back end (default: every allowed core)")
    parser.add_argument("--json", action="store_true")


def main(options: argparse.Namespace) -> None:
    from .._backends.interface import BackendUnavailable
    from .._base import checks

    checks.positive_number("--seconds", options.seconds)
    findings = {}
    for name in [options.backend] if options.backend else _WORK:
        try:
            findings[name] = _measure(name, options)
        except BackendUnavailable as reason:
            if options.backend:
                raise
            print(f"gpu-wtm: note: {reason}", file=sys.stderr)
            continue
        if not options.json:
            _show(name, options.size, findings[name])
    if options.json:
        common.print_json(findings)


def _measure(name: str, options: argparse.Namespace) -> dict[str, Any]:
    from .._base.resources import allowed_cores
    from .._methods import EO
    from .._model.lattice import edwards_anderson
    from .._run import timing

    samples, length = _WORK[name]
    if name == "cpu":
        samples = max(samples, 16 * (options.threads or allowed_cores()))
    glass = edwards_anderson((options.size,) * 3, samples, seed=1)
    length *= min(1, 1000 / glass.n_spins)
    where = {"backend": name, "threads": options.threads}
    speeds = timing.race(glass, _TEMPERATURES, length, options.seconds, **where)
    leads = {rival: timing.lead_over(speeds, rival) for rival in list(timing.RIVALS)[1:]}
    return {
        "temperature": _TEMPERATURES,
        "aged_for": length,
        **{
            key: dict(zip(timing.RIVALS, speeds[key].values, strict=True))
            for key in ("flips_per_second", "time_per_second")
        },
        "eo_flips_per_second": timing.speed(glass, EO(1.1), length / 20, options.seconds, **where)[0],
        "flips_per_second_by_layout": timing.by_layout(glass, _LAYOUTS_AT, length, options.seconds, **where),
        "states_per_second": timing.of_states(glass, options.seconds, **where),
        "crossover": {rival: timing.crossover(lead) for rival, lead in leads.items()},
        "wtm_is_faster": {rival: timing.describe_crossover(lead) for rival, lead in leads.items()},
    }


def _show(name: str, size: int, found: dict[str, Any]) -> None:
    print(f"{name}: L = {size}, Gaussian, aged for a time of {found['aged_for']:g}, summed over replicas")
    rows = [["", "T", *(f"{temperature:g}" for temperature in found["temperature"])]]
    for key, title in (("flips_per_second", "flips/s"), ("time_per_second", "time/s")):
        rows += [[method, title, *(f"{value:.2e}" for value in values)] for method, values in found[key].items()]
    common.print_table(rows)
    for method, speeds in found["flips_per_second_by_layout"].items():
        each = ", ".join(f"{layout} {speed:.2e}" for layout, speed in speeds.items())
        print(f"{method} at T = {_LAYOUTS_AT:g}, flips/s in each layout: {each}")
    print(f"EO: {found['eo_flips_per_second']:.2e} flips/s")
    print(
        "States measured in a second:",
        ", ".join(f"{kind} {speed:.2e}" for kind, speed in found["states_per_second"].items()),
    )
    for rival, verdict in found["wtm_is_faster"].items():
        print(f"The WTM beats {rival}: {verdict}")
    print(flush=True)
