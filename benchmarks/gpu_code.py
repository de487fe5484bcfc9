"""Static counts from the compiled CUDA kernels. They are not timings, and need no GPU.

python -m benchmarks.gpu_code
"""

import gpu_wtm as gw
from gpu_wtm._backends.variant import WARPS_PER_BLOCK, variant_for
from gpu_wtm._base.layout import round_up
from gpu_wtm._job.job import make_job

from .nvrtc import compile_variant
from .sass import disassemble, event_loop, load_rounds

METHODS = {
    "WTM": gw.WTM(1),
    "WTM, symmetric": gw.WTM(1, rates="symmetric"),
    "WTM, heat-bath": gw.WTM(1, rates="heat-bath"),
    "Metropolis": gw.Metropolis(1),
    "Metropolis, sweep": gw.Metropolis(1, order="sweep"),
    "EO": gw.EO(1),
}
# Per SM: bytes of shared memory, warps and blocks. Both have 65,536 registers, and reserve 1 KB a block.
LIMITS = {86: (100 * 1024, 48, 16), 90: (228 * 1024, 64, 32)}


def resident_replicas(registers: int, shared_bytes: int, architecture: int) -> int:
    shared_limit, warp_limit, block_limit = LIMITS[architecture]
    warps = min(warp_limit, 4 * (16384 // (32 * round_up(registers, 8))))
    by_memory = shared_limit // (round_up(shared_bytes * WARPS_PER_BLOCK, 128) + 1024)
    return WARPS_PER_BLOCK * min(warps // WARPS_PER_BLOCK, by_memory, block_limit)


def main() -> None:
    columns = "kernel|L|sm|registers|spilled bytes|shared bytes|resident|loop|global loads|load rounds|double"
    print(f"| {columns.replace('|', ' | ')} |\n|{'---|' * 11}")
    for name, method in METHODS.items():
        for side in (10, 32):
            job = make_job(gw.edwards_anderson((side,) * 3), method, flips_per_spin=1)
            variant = variant_for(job, "cuda")
            shared_bytes = 4 * variant.scratch_sizes(job)[0]
            for architecture in LIMITS:
                compiled = compile_variant(variant, architecture)
                loop = event_loop(disassemble(compiled.cubin))
                cells = (
                    *(name, side, architecture, compiled.registers, compiled.spilled_bytes, shared_bytes),
                    resident_replicas(compiled.registers, shared_bytes, architecture),
                    *(len(loop), sum(each.is_global_load for each in loop), load_rounds(loop)),
                    sum(each.is_double for each in loop),
                )
                print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
