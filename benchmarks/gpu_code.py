"""Static counts from the compiled CUDA kernels. They are not timings, and need no GPU.

python -m benchmarks.gpu_code
"""

import argparse
import itertools
from typing import NamedTuple

import gpu_wtm as gw
from gpu_wtm._backends.variant import WARPS_PER_BLOCK, Variant, variants_for
from gpu_wtm._base.layout import round_up
from gpu_wtm._job.job import Job, make_job

from .nvrtc import compile_variant
from .sass import disassemble, event_loop, load_rounds

METHODS = {
    "WTM": gw.WTM(1),
    "WTM, symmetric": gw.WTM(1, rates="symmetric"),
    "WTM, heat-bath": gw.WTM(1, rates="heat-bath"),
    "Metropolis": gw.Metropolis(1),
    "Metropolis, sweep": gw.Metropolis(1, order="sweep"),
    "EO": gw.EO(1),
    "Tempering": gw.Tempering(range(1, 33)),
    "Tempering, cluster moves": gw.Tempering(range(1, 17), cluster_moves=True),
}
# For sm_86 at L = 10: instructions and double-precision ones for a step, and resident replicas.
TARGETS = {
    ("WTM", "serial"): "240, 3",
    ("WTM", "teams"): "90, 2, 48",
    ("Metropolis", "serial"): "-, 1",
    ("Metropolis, sweep", "colours"): "5, 0",
}


class Loop(NamedTuple):
    marks: tuple[str, ...]  # of a store in it
    steps: float = 1  # flips or attempts in a turn
    steps_per_refill: float = 0  # of random numbers; 0 leaves those out
    copies: int = 1  # of the store in a turn


_FLIP = r"journal\[logged\] =|tally.flipped.*double\(step \+ 1"  # EO's store keeps only its caller's line
LOOPS = {
    "serial": Loop((_FLIP,)),
    # Each of 6 neighbours is the earliest of its node once in 32 times, and then costs a turn of repair.
    "teams": Loop((_FLIP, r"tally.flipped\(site, pending"), 4 / (1 + 6 / 32), 128 / 7),
    "colours": Loop((r"turns\[turn\] =",), 32, 256),
    "ladders": Loop((r"words\[site\] = after",), 8 * 32, copies=8),
}
# Per SM: bytes of shared memory, warps and blocks. Both have 65,536 registers, and reserve 1 KB a block.
LIMITS = {86: (100 * 1024, 48, 16), 90: (228 * 1024, 64, 32)}


def resident_replicas(job: Job, variant: Variant, registers: int, architecture: int) -> int:
    shared_limit, warp_limit, block_limit = LIMITS[architecture]
    per_block = WARPS_PER_BLOCK * 32 // variant.layout.team
    warps = min(warp_limit, 4 * (16384 // (32 * round_up(registers, 8))))
    by_memory = shared_limit // (round_up(4 * variant.scratch_sizes(job)[0] * per_block, 128) + 1024)
    return per_block * min(warps // WARPS_PER_BLOCK, by_memory, block_limit)


def counts(job: Job, variant: Variant, architecture: int) -> list[object]:
    compiled, kind = compile_variant(variant, architecture), LOOPS[variant.layout.name]
    code = disassemble(compiled.cubin)
    loop = event_loop(code, kind.marks, copies=kind.copies)
    instructions = len(loop) / kind.steps
    if kind.steps_per_refill:
        refilling = event_loop(code, kind.marks, through=r"store\(place \+ 32 \* word")
        instructions += (len(refilling) - len(loop)) / kind.steps_per_refill
    # A warp's WTM adds up its time averages after each block: one addition a flip, and three operations in 32.
    doubles = sum(each.is_double for each in loop) / kind.steps + (1 + 3 / 32) * (variant.constant("JOURNAL") > 1)
    return [
        *(compiled.registers, compiled.spilled_bytes, 4 * variant.scratch_sizes(job)[0]),
        resident_replicas(job, variant, compiled.registers, architecture),
        *(len(loop), load_rounds(loop), f"{instructions:.3g}", f"{doubles:.2g}"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu_code", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--sizes", nargs="+", type=int, default=[10, 32])
    parser.add_argument("--architectures", nargs="+", type=int, choices=LIMITS, default=list(LIMITS))
    options = parser.parse_args()
    columns = (
        "kernel|layout|L|sm|registers|spilled bytes|shared bytes|resident|loop|load rounds|instructions|doubles|target"
    )
    print(f"| {columns.replace('|', ' | ')} |\n|{'---|' * 13}")
    for name, side in itertools.product(options.only, options.sizes):
        job = make_job(
            gw.edwards_anderson((side,) * 3), METHODS[name], **{METHODS[name]._axes[0]: 1}, runs=1 + ("cluster" in name)
        )
        for variant, architecture in itertools.product(variants_for(job, "cuda"), options.architectures):
            target = TARGETS.get((name, variant.layout.name), "") * ((side, architecture) == (10, 86))
            cells = name, variant.layout.name, side, architecture, *counts(job, variant, architecture), target
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
