// The GPU entry point. Either a block of WARPS warps shares one replica or one pack, or each team of lanes has its own.
// Then the host picks the size of a block, and its warps never wait for each other.
#pragma once
#include "lanes_cuda.h"
#include "../core/advance.h"

// 16 warps on an SM leave 128 registers a thread, which only the leanest variants fit without spills.
constexpr int RESIDENT_WARPS = WARPS > 1 || (LATTICE && !Measurements::COUNT && Layout::IS_LEAN) ? 16 : 12;
constexpr int LARGEST_BLOCK = WARPS > 1 ? WARPS : RESIDENT_WARPS;

// The host spells out the members of Arrays, since CuPy passes each array on its own.
extern "C" __global__ void __launch_bounds__(32 * LARGEST_BLOCK, RESIDENT_WARPS / LARGEST_BLOCK)
    advance_replicas(const Settings settings, ARRAY_PARAMETERS, i32* scratch) {
    // The shuffle tells the compiler that this is the same in all lanes, and so is all that follows.
    const int in_block = WARPS > 1 ? 0 : __shfl_sync(WHOLE_WARP, int(threadIdx.x / 32), 0) * TEAMS;
    const int first = blockIdx.x * settings.group + in_block, turn = first + team();
    if (first >= settings.n_queued)
        return;
    const Arrays arrays = {ARRAY_NAMES};
    // A team past the end of the queue has no replica, but the others of its warp need its lanes.
    const bool has_replica = TEAMS == 1 || turn < settings.n_queued;
    const int count = WARPS > 1 ? lesser(settings.group, settings.n_queued - first) : has_replica;
    Layout::advance(settings, arrays, queue + (has_replica ? turn : first), count,
                    {shared_memory + MERGE_WORDS + (in_block + team()) * settings.fast_size,
                     scratch + (WARPS > 1 ? blockIdx.x : turn) * settings.slow_size},
                    {ticks(), settings.slice});
}
