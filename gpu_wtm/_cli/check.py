"""Say which back ends work here, and compare each with the reference."""

import argparse
import sys
from typing import Any

from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend", choices=("cuda", "cpu", "numpy"), help="check this alone, and fail without it")
    parser.add_argument("--json", action="store_true")


def main(options: argparse.Namespace) -> int:
    findings = {}
    for name in [options.backend] if options.backend else ["numpy", "cpu", "cuda"]:
        findings[name] = status, detail = _check_reference() if name == "numpy" else _check_kernels(name)
        if not options.json:
            print(f"{name}: {status}: {detail}", flush=True)
    if options.json:
        common.print_json({name: {"status": status, "detail": detail} for name, (status, detail) in findings.items()})
    acceptable = {"works"} if options.backend else {"works", "unavailable"}
    return int(any(status not in acceptable for status, _ in findings.values()))


def _check_reference() -> tuple[str, str]:
    """Three free spins in a field relax as 1 - exp(-t) under heat-bath rates."""
    import math

    from .._base.random import philox
    from .._methods import WTM
    from .._model.glass import SpinGlass
    from .._run.simulate import simulate

    if [int(word) for word in philox((0, 0, 0, 0), 0)] != [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]:
        return "WRONG", "Philox does not give its known answer; try another version of NumPy"
    runs, method = 4000, WTM(1, rates="heat-bath", field=0.7)
    result = simulate(
        SpinGlass([], [], n_spins=3), method, time=[1], runs=runs, seed=1, backend="numpy", progress=False
    )
    found, exact = float(result["magnetization"].mean()), math.tanh(0.7) * (1 - math.exp(-1))
    status = "works" if abs(found - exact) < 4 / math.sqrt(3 * runs) else "WRONG"
    return status, f"it is the reference; free spins relax to {found:.3f}, against {exact:.3f} exactly"


def _check_kernels(name: str) -> tuple[str, str]:
    """Each GPU on its own, so that a bad one neither hides nor is hidden by the others."""
    from .._backends.card import visible_devices
    from .._backends.interface import BackendUnavailable

    try:
        devices: list[Any] = [[device] for device in visible_devices()] if name == "cuda" else [None]
    except BackendUnavailable as reason:
        return "unavailable", f"{reason}."
    findings = [_compare(name, each) for each in devices]
    status = next(each for each in ("WRONG", "FAILS", "works", "unavailable") if each in dict(findings))
    return status, " ".join(dict.fromkeys(detail for _, detail in findings))


def _compare(name: str, devices: list[int] | None) -> tuple[str, str]:
    from tqdm import tqdm

    from .._backends import choose, task_runner, verify
    from .._backends.interface import BackendDisagrees, BackendUnavailable, BatchTooLarge, DeviceFailed
    from .._backends.variant import forcing

    def fail(line: str) -> None:
        raise BackendDisagrees(line)

    jobs, where = list(verify.thorough_jobs()), f"GPU {devices[0]}" if devices else "the CPU"
    layouts: dict[str, None] = {}
    try:
        for label, job in tqdm(
            jobs, f"compiling and comparing on {where}", leave=False, disable=not sys.stderr.isatty()
        ):
            for layout in choose(job, name, None, devices)[0].layouts:
                with forcing(layout):
                    (backend,) = choose(job, name, None, devices)
                    if wrong := ", ".join(verify.differences(backend, job, task_runner(name, None, [backend], fail))):
                        what = f"{label} (layout {layout})"
                        return "WRONG", f"On {where}, {what} differs from the reference in {wrong}. Please report this."
                layouts[layout] = None
    except (BackendUnavailable, BatchTooLarge) as reason:
        status = "FAILS" if isinstance(reason, DeviceFailed) else "unavailable"
        status = "WRONG" if isinstance(reason, BackendDisagrees) else status
        return status, str(reason).removeprefix(f"the {name} back end cannot run: ").rstrip(".") + "."
    where = where if devices else f"{backend.threads} threads"
    return "works", f"The same bits as the reference in {len(jobs)} jobs, on {where}. Layouts: {', '.join(layouts)}."
