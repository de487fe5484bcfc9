"""`write_instance`."""

from __future__ import annotations

import gzip
from pathlib import Path

import numpy as np

from .._base.files import AnyPath, check_writable, written_whole
from .._model.glass import SpinGlass, terms_of


def write_instance(glass: SpinGlass, path: AnyPath, convention: str | None = None) -> None:
    """Writes one sample to a file, from which `read_instance` gets the same numbers back and knows the convention.

    Args:
        glass: a glass of one sample, such as `glass[0]`.
        path: the file. Its suffix chooses the format: .mtx, .qubo or .dimacs, and otherwise lines `i j J` under a
            header `N M`. Add .gz to compress it. Sites are numbered from 1, but from 0 in a .qubo file.
        convention: what the numbers are to mean. By default it is the convention that the glass came in, or else
            "physics". Turning spins into a QUBO rounds its diagonal.

    Returns:
        None.

    Examples:
        >>> import gpu_wtm as gw
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gw.write_instance(gw.edwards_anderson((3, 3), seed=1), f"{folder}/sample.txt")
        ...     gw.read_instance(f"{folder}/sample.txt")
        <SpinGlass: 9 spins, 18 bonds, samples 0:1>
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
