"""Times gpu_wtm beside its peers, taking turns, and prints a table. It needs the extra `bench` and g++."""

import argparse
import warnings
from statistics import median

from gpu_wtm import ThermalWarning
from gpu_wtm._backends.compiler import processor

from .cases import Case, Timer, all_cases, on_avx2


def row(case: Case, rounds: int) -> list[str]:
    timers: dict[str, Timer] = {"ours": case.ours, **case.others}
    if case.with_avx2 and (timer := on_avx2(case.ours)):
        timers["avx2"] = timer
    times = [{name: timer() for name, timer in timers.items()} for _ in range(rounds * case.turns)]

    def typical(name: str) -> str:
        return f"{float(f'{median(each[name] for each in times):.3g}'):g} {case.unit}"

    def ratio(name: str) -> str:
        if not case.kind or name not in timers:
            return ""
        leads = [min(each[other] for other in case.others) / each[name] for each in times]
        ratios = leads if case.kind == "lead" else [1 / lead for lead in leads]
        return f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"

    others = ", ".join(f"{name} {typical(name)}" for name in case.others)
    return [case.work, typical("ours"), others, ratio("ours"), case.target, ratio("avx2")]


def main() -> None:
    warnings.simplefilter("ignore", ThermalWarning)
    cases = all_cases()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    parser.add_argument("--rounds", type=int, default=3, help="default: 3")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    print(f"{processor().get('model name')}; the median and range of at least {options.rounds} turns\n")
    columns = ["work", "gpu_wtm", "compared with", "ratio", "target", *["ratio, AVX2 build"] * bool(on_avx2(float))]
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for name in options.only:
        print(f"| {' | '.join(row(cases[name], options.rounds)[: len(columns)])} |", flush=True)


if __name__ == "__main__":
    main()
