// The GPU entry point: a team of lanes for each replica in the queue. A block has several warps,
// or the limit on blocks per SM would hold small lattices back. They never wait for each other.
#pragma once
#include "lanes_cuda.h"
#include "../core/advance.h"

extern __shared__ __align__(16) i32 shared_memory[];

// 16 warps on an SM leave 128 registers a thread, which only the leanest variants fit without spills.
constexpr int RESIDENT_WARPS = LATTICE && !Measurements::COUNT && Layout::IS_LEAN ? 16 : 12;

// The host spells out the members of Arrays, since CuPy passes each array on its own.
extern "C" __global__ void __launch_bounds__(32 * WARPS_PER_BLOCK, RESIDENT_WARPS / WARPS_PER_BLOCK)
    advance_replicas(const Settings settings, ARRAY_PARAMETERS, i32* scratch) {
    // The shuffle tells the compiler that this is the same in all lanes, and so is all that follows.
    const int warp = __shfl_sync(WHOLE_WARP, int(threadIdx.x / 32), 0);
    const int first = (blockIdx.x * WARPS_PER_BLOCK + warp) * TEAMS, turn = first + team();
    if (first >= settings.n_queued) return;
    const Arrays arrays = {ARRAY_NAMES};
    // A team past the end of the queue has no replica, but the others of its warp need its lanes.
    const bool has_replica = TEAMS == 1 || turn < settings.n_queued;
    Layout::advance(settings, arrays, queue + (has_replica ? turn : first), has_replica,
                    {shared_memory + (warp * TEAMS + team()) * settings.fast_size, scratch + turn * settings.slow_size},
                    {ticks(), settings.slice});
}
