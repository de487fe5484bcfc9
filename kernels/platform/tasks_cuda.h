// The GPU entry point for tasks. A block is one warp, and takes one task.
#pragma once

extern "C" __global__ void __launch_bounds__(32) run_tasks(ARRAY_PARAMETERS, i64* scratch) {
    run_numbered_task({ARRAY_NAMES}, blockIdx.x, scratch + blockIdx.x * numbers[SCRATCH_SIZE]);
}
