"""The options that describe a method, and the spelling of lists and schedules."""

import argparse
from typing import Any

_SCHEDULES = (
    "geman-geman:T0, ramp:START:END:DURATION[:STEPS], sine:AMPLITUDE:PERIOD[:START[:OFFSET]] or "
    "steps:0=VALUE:POSITION=VALUE..., "
    "whose values may be schedules with / for :"
)
_DEFAULT_TEMPERATURE, _DEFAULT_GAMMA = "0.65", "1.1"
_APPLIES_TO = {
    "temperature": ("wtm", "metropolis", "tempering"),
    "field": ("wtm", "metropolis", "tempering"),
    "ladder": ("tempering",),
    "cluster_moves": ("tempering",),
    "multispin": ("metropolis", "tempering"),
    "rates": ("wtm",),
    "order": ("metropolis",),
    "gamma": ("eo",),
}


def add_method_options(parser: argparse.ArgumentParser, default: str, extra: str, with_defaults: bool) -> Any:
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method", choices=("wtm", "metropolis", "eo", extra), default=default, help=f"default: {default}"
    )
    temperature, gamma = (
        f" (default: {each})" if with_defaults else "" for each in (_DEFAULT_TEMPERATURE, _DEFAULT_GAMMA)
    )
    group.add_argument("--temperature", "-T", nargs="+", metavar="T", help=f"a number, or {_SCHEDULES}{temperature}")
    group.add_argument("--gamma", nargs="+", help=f"EO's exponent{gamma}")
    group.add_argument("--rates", choices=("metropolis", "symmetric", "heat-bath"), help="of the WTM")
    group.add_argument("--order", choices=("random", "sweep"), help="of Metropolis")
    return group


def given_parameters(options: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in _APPLIES_TO if getattr(options, name, None) is not None}
    for name in given:
        if options.method not in _APPLIES_TO[name]:
            raise ValueError(
                f"--{name.replace('_', '-')} is for --method {' or '.join(_APPLIES_TO[name])}, not {options.method}"
            )
    return {name: values_of(name, value) if isinstance(value, list) else value for name, value in given.items()}


def method_from(options: argparse.Namespace, glass: Any = None) -> Any:
    from .._methods import EO, WTM, Metropolis, Tempering

    given = given_parameters(options)
    if options.method == "eo":
        return EO(given.get("gamma", float(_DEFAULT_GAMMA)))
    if options.method == "tempering":
        if ("temperature" in given) == ("ladder" in given):
            raise ValueError("--method tempering takes either --ladder LOW HIGH or a list of --temperature")
        if "ladder" in given:
            given["temperature"] = _ladder(glass, given.pop("ladder"), given.get("field", 0), options)
        return Tempering(given.pop("temperature"), **given)
    if "multispin" in given:
        given.setdefault("order", "sweep")
    given.setdefault("temperature", float(_DEFAULT_TEMPERATURE))
    return WTM(**given) if options.method == "wtm" else Metropolis(**given)


def _ladder(glass: Any, ends: list[float], fields: Any, options: argparse.Namespace) -> Any:
    """From the model alone, so that the parts of a job array and a resumed job all get the same.

    Of several fields, the one that needs the most temperatures decides.
    """
    from .._methods import Tempering
    from .._model.glass import glass_from_model, model_of
    from .._search.ladder import ladder

    machine = {name: getattr(options, name) for name in ("backend", "threads", "devices")}
    if options.scheduler and options.backend == "cuda":  # the GPUs are the workers'
        machine["backend"] = "auto"
    Tempering([1, 2], field=fields)  # refuses a schedule in its own words
    typical, each_field = glass_from_model(model_of(glass).typical()), fields if isinstance(fields, list) else [fields]
    return max((ladder(typical, ends[0], ends[1], seed=0, field=field, **machine) for field in each_field), key=len)


def values_of(name: str, words: list[str]) -> Any:
    """One value, or a list if there are several, separated by spaces or commas."""
    values = [_value(name, word) for joined in words for word in joined.split(",")]
    return values[0] if len(values) == 1 else values


def _value(name: str, word: str) -> Any:
    from .._model.schedules import GemanGeman, Ramp, Sine, Steps

    kind, *parts = word.split(":")
    if (
        kind == "steps"
        and "/" in word
        and name in ("temperature", "field")
        and all(part.count("=") == 1 for part in parts)
    ):
        steps = {
            _value("steps", key): _value(name, value.replace("/", ":"))
            for key, value in (part.split("=") for part in parts)
        }
        if len(steps) == len(parts):
            return Steps(steps)
    try:
        if not parts:
            return float(word)
        numbers = [[float(number) for number in part.split("=")] for part in parts]
    except ValueError:
        numbers = []
    shape = [len(each) for each in numbers]
    if name in ("temperature", "field"):
        if kind == "geman-geman" and shape == [1]:
            return GemanGeman(numbers[0][0])
        if kind == "ramp" and shape == [1, 1, 1]:
            return Ramp(numbers[0][0], numbers[1][0], numbers[2][0])
        if kind == "ramp" and shape == [1, 1, 1, 1] and numbers[3][0].is_integer():
            return Ramp(numbers[0][0], numbers[1][0], numbers[2][0], int(numbers[3][0]))
        if kind == "sine" and shape in ([1] * 2, [1] * 3, [1] * 4):
            return Sine(*(each[0] for each in numbers))
        if kind == "steps" and set(shape) == {2} and len({each[0] for each in numbers}) == len(numbers):
            return Steps({start: value for start, value in numbers})
        raise ValueError(f"--{name} takes numbers, or {_SCHEDULES}, not {word!r}")
    raise ValueError(f"--{name} takes numbers, not {word!r}")
