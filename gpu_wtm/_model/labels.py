"""A glass in one line of text, which a result carries as the coordinate `glass`."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

_EXTRAS = {"dilution": float, "random_field": float, "antiperiodic": int, "negative": float}
_PATTERN = (
    r"(?:([\dx]+)|SK (\d+)|(\d+)-regular (\d+)) (\w+)(?: (periodic|open|[01x]+))?((?: \w+=\S+?)*)"
    r"(?:, seed (\d+)|, digest \w+)?"
)
_KINDS = {"gaussian": "Gaussian", "bimodal": "±J", "ferro": "ferromagnet"}


def label_of(attributes: Mapping[str, Any]) -> str:
    kind = kind_of(attributes)
    if attributes["model"] != "given":
        return kind if is_one_system(attributes) else f"{kind}, seed {attributes['disorder_seed']}"
    digest = f"{attributes['graph_digest']:.8}{attributes['disorder_digest']:.8}"
    return f"{kind}, digest {digest}" if "shape" in attributes else f"{kind}, {attributes['n_spins']} spins, {digest}"


def kind_of(attributes: Mapping[str, Any]) -> str:
    """The start of the label, which leaves out the seed or the digest."""
    extras = "".join(f" {name}={kind(attributes[name])!r}" for name, kind in _EXTRAS.items() if name in attributes)
    if "shape" in attributes:
        boundaries = {1: "periodic", 0: "open"}.get(attributes["periodic"], attributes["periodic"])
        return f"{attributes['shape']} {attributes.get('couplings', 'given')} {boundaries}{extras}"
    if attributes["model"] == "given":
        return "given"
    graph = f"{attributes['degree']}-regular" if attributes["model"] == "random_regular" else "SK"
    return f"{graph} {attributes['n_spins']} {attributes['couplings']}{extras}"


def is_one_system(arguments: Mapping[str, Any]) -> bool:
    """Whether a generator with these arguments makes all its samples alike."""
    return arguments.get("couplings") == "ferro" and not {"dilution", "random_field", "degree"} & set(arguments)


def identity(value: Any) -> int:
    """A number that is only compared. It is small enough for a float, which a join may make of it."""
    return int.from_bytes(hashlib.blake2b(repr(value).encode(), digest_size=6).digest())


def arguments_of(label: str) -> dict[str, Any] | None:
    """The name of the generator, as "model", and its arguments; None for a graph that was given as arrays."""
    if not (found := re.fullmatch(_PATTERN, label)):
        return None
    shape, complete, degree, n_spins, couplings, boundaries, extras, seed = found.groups()
    common = {"couplings": couplings, "seed": int(seed or 0)}
    common |= {name: _EXTRAS[name](value) for name, value in (each.split("=") for each in extras.split())}
    if complete:
        return {"model": "sherrington_kirkpatrick", "n_spins": int(complete), **common}
    if degree:
        return {"model": "random_regular", "n_spins": int(n_spins), "degree": int(degree), **common}
    periodic = tuple(each == "1" for each in boundaries.split("x")) if "x" in boundaries else boundaries == "periodic"
    return {"model": "edwards_anderson", "shape": tuple(map(int, shape.split("x"))), "periodic": periodic, **common}


def without_twist(label: str) -> str:
    """The same for a periodic lattice and its antiperiodic twins."""
    return re.sub(r" antiperiodic=\d+", "", label)


def model_in_short(label: str) -> str:
    """For a title."""
    if not (given := arguments_of(label)):
        return label.split(", ")[1] if label.startswith("given, ") else label
    kind = _KINDS.get(given["couplings"], "with couplings of your own")
    extras = [f"{name.replace('_', ' ')} {given[name]:g}" for name in _EXTRAS if name in given]
    if "shape" not in given:
        return ", ".join([f"{label.split()[0]} {kind}, {given['n_spins']} spins", *extras])
    boundaries = [] if given["periodic"] is True else ["partly open" if given["periodic"] else "open"]
    title = ", ".join([f"{'×'.join(map(str, given['shape']))} {kind}", *boundaries, *extras])
    return title.replace("antiperiodic", "antiperiodic along axis")
