"""What release 4ac865a offers and computes, in a form that JSON holds.

fixtures/release-4ac865a.json holds what these functions gave under that release.
It must never be regenerated.
"""

import argparse
import hashlib
import inspect
import json
from functools import partial
from unittest import mock

import numpy as np
from support import RULES, every_measurement, method_of

import gpu_wtm as gw
from gpu_wtm import _cli

# Sums of doubles, whose order of additions a release may change.
AVERAGED = ("mean_energy_per_spin", "energy_density", "weight_below", "weight_above")


def interface():
    callables = {name: getattr(gw, name) for name in gw.__all__}
    callables |= {f"plot.{name}": getattr(gw.plot, name) for name in gw.plot.__all__}
    callables |= {f"dimod.{name}": getattr(gw.dimod, name) for name in gw.dimod.__all__}
    members = {}
    for name, kind in list(callables.items()):
        if inspect.isclass(kind):
            own = [each for each in vars(kind) if not each.startswith("_") or each in ("__len__", "__getitem__")]
            members[name] = sorted({*own, *(each for each in getattr(kind, "__match_args__", ()) if each[0] != "_")})
            callables |= {f"{name}.{each}": getattr(kind, each) for each in own if callable(getattr(kind, each))}
    signatures = {name: _parameters(each) for name, each in callables.items() if not _is_warning(each)}
    return json.loads(json.dumps({"signatures": signatures, "members": members, "commands": _commands()}))


def _is_warning(kind):
    return inspect.isclass(kind) and issubclass(kind, Warning)


def _parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def _commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", side_effect=_Built, autospec=True) as parse:
        try:
            _cli.main([])
        except _Built:
            (commands,) = [each for each in parse.call_args.args[0]._actions if each.choices]
    return {
        command: {
            flag: {"nargs": each.nargs, "default": repr(each.default), "choices": list(each.choices or ())}
            for each in parser._actions
            for flag in each.option_strings or [each.dest]
        }
        for command, parser in commands.choices.items()
    }


class _Built(Exception):
    pass


def _irregular():
    """Fields, uneven degrees, an isolated site, and values off the fixed-point grid."""
    edges = [(site, site + reach) for reach in (1, 3, 7) for site in range(0, 29 - reach, reach // 3 + 1)]
    values = gw.edwards_anderson((len(edges) + 30,), 2, seed=5).couplings / 1.1
    return gw.SpinGlass(edges, values[:, 30:], values[:, :30])


def _simulation(rule, glass, axis, temperature, field=0, measured=False, end=60, **options):
    measure = every_measurement(end) if measured else ()
    method = method_of(rule, temperature, field=field)
    return gw.simulate(glass(), method, **{axis: end}, runs=2, measure=measure, seed=7, **options)


def jobs():
    """For each rule: a quench, ties, and schedules with every measurement."""
    gaussian = partial(gw.edwards_anderson, (4, 4, 4), 3, seed=1)
    bimodal = partial(gw.edwards_anderson, (5, 3, 4), 2, couplings="bimodal", seed=2)
    scheduled = [gw.GemanGeman(2), gw.Ramp(2, 0.3, 20), gw.Steps({0: 1.5, 9: 0.05})]
    found = {}
    for rule in RULES:
        along_time = "flips_per_spin" if rule == "eo" else "time"
        found[f"{rule}, Gaussian"] = partial(_simulation, rule, gaussian, along_time, [0, 0.1, 0.65, 1.5], end=200)
        found[f"{rule}, bimodal"] = partial(_simulation, rule, bimodal, "flips_per_spin", 1.1, [0, 0.25], initial=1)
        found[f"{rule}, irregular"] = partial(
            _simulation, rule, _irregular, along_time, scheduled, gw.Steps({0: 0.3, 12: -0.1}), measured=True
        )
    return found


def trajectory(result):
    return {
        name: result[name].values.sum(axis=(-2, -1)).ravel().tolist() if name in AVERAGED else _digest(result[name])
        for name in sorted(result.data_vars)
    }


def _digest(variable):
    values = np.nan_to_num(variable.values.astype("<f8"), nan=-12345.0) + 0.0
    return hashlib.sha256(f"{variable.dims} {variable.dtype}".encode() + values.tobytes()).hexdigest()[:16]
