"""`write_instance`."""

import gzip
from pathlib import Path

import numpy as np

from .._base.files import AnyPath, check_writable, written_whole
from .._model.glass import SpinGlass, terms_of


def write_instance(glass: SpinGlass, path: AnyPath, convention: str | None = None) -> None:
    """Writes one sample so that `read_instance` gives the same numbers back, and knows the convention.

    The suffix chooses the format: .mtx, .qubo, .dimacs, and otherwise an `i j J` list under an `N M`
    header. Add .gz to compress. Sites are numbered from 1, but from 0 in a .qubo file. The convention is
    by default the one that the glass came in, else "physics". Turning spins into a QUBO rounds its diagonal.
    """
    if isinstance(path, SpinGlass):
        raise TypeError("write_instance takes the glass first, and then the path")
    name = Path(path).name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    if suffix == ".qubo" and convention not in (None, "qubo"):
        raise ValueError(f"a .qubo file has the convention qubo, not {convention}")
    terms = terms_of(glass, "qubo" if suffix == ".qubo" else convention)
    check_writable(path, force=True)

    n_sites, n_bonds, with_field = len(terms.sites), len(terms.edges), np.flatnonzero(terms.diagonal)
    total = n_bonds + len(with_field)
    mark = f"gpu_wtm convention: {terms.convention}{' maximize' if terms.maximize else ''}"
    edges, prefix, first = terms.edges, "", 1
    remarks = [mark, f"offset {terms.offset!r}"] if terms.offset else [mark]
    if suffix == ".mtx":
        symmetry = "general" if terms.convention == "qubo" else "symmetric"  # so that other programs get xᵀQx right
        banner = f"%%MatrixMarket matrix coordinate real {symmetry}"
        lines = [banner, *(f"% {each}" for each in remarks), f"{n_sites} {n_sites} {total}"]
        edges = np.sort(edges, axis=1)[:, ::-1]
    elif suffix == ".qubo":
        lines = [*(f"c {each}" for each in remarks), f"p qubo 0 {n_sites} {len(with_field)} {n_bonds}"]
        edges, first = np.sort(edges, axis=1), 0
    elif suffix == ".dimacs":
        lines, prefix = [*(f"c {each}" for each in remarks), f"p edge {n_sites} {total}"], "e "
    else:
        lines = [*(f"# {each}" for each in remarks), f"{n_sites} {total}"]
    pairs = np.concatenate([np.column_stack([with_field, with_field]), edges]) + first
    values = np.concatenate([terms.diagonal[with_field], terms.weights / (1 + (terms.convention == "qubo-symmetric"))])
    for (one, other), value in zip(pairs.tolist(), values.tolist(), strict=True):
        lines.append(f"{prefix}{one} {other} {repr(value).removesuffix('.0')}")

    data = "\n".join([*lines, ""]).encode()
    with written_whole(path) as draft:
        draft.write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)
