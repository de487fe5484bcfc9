"""A glass in one line of text, which a result carries as the coordinate `glass`."""

import re
from collections.abc import Mapping
from typing import Any


def label_of(attributes: Mapping[str, Any]) -> str:
    if attributes["model"] == "given":
        return (
            f"given, {attributes['n_spins']} spins, {attributes['graph_digest']:.8}{attributes['disorder_digest']:.8}"
        )
    seed = "" if attributes["couplings"] == "ferro" else f", seed {attributes['disorder_seed']}"
    return f"{attributes['shape']} {attributes['couplings']} {'periodic' if attributes['periodic'] else 'open'}{seed}"


def lattice_arguments(label: str) -> dict[str, Any] | None:
    """Those of `edwards_anderson`; None for a glass that was given as arrays."""
    if not (found := re.fullmatch(r"([\dx]+) (\w+) (periodic|open)(?:, seed (\d+))?", label)):
        return None
    shape = tuple(map(int, found[1].split("x")))
    return {"shape": shape, "couplings": found[2], "periodic": found[3] == "periodic", "seed": int(found[4] or 0)}


def samples_are_alike(label: str) -> bool:
    return (lattice_arguments(label) or {}).get("couplings") == "ferro"


def model_in_short(label: str) -> str:
    """For a title."""
    if not (lattice := lattice_arguments(label)):
        return label.split(", ")[1]
    kind = {"gaussian": "Gaussian", "bimodal": "±J", "ferro": "ferromagnet"}[lattice["couplings"]]
    return f"{'×'.join(map(str, lattice['shape']))} {kind}{'' if lattice['periodic'] else ', open'}"
