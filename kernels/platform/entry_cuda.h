// The GPU entry point: a warp for each replica in the queue. A block has several warps, or the
// limit on blocks per SM would hold small lattices back. They never wait for each other.
#pragma once
#include "lanes_cuda.h"
#include "../advance.h"

extern __shared__ i32 shared_memory[];

// 16 warps on an SM leave 128 registers a thread, which only the leanest variants fit without spills.
constexpr int RESIDENT_WARPS = LATTICE && !TRACED && LEVELS <= 3 ? 16 : 12;

extern "C" __global__ void __launch_bounds__(32 * WARPS_PER_BLOCK, RESIDENT_WARPS / WARPS_PER_BLOCK)
    advance_replicas(const Settings settings, const i32* queue, const Identity* identities, const Stop* stops,
                     const i32* row_starts, const i32* neighbors, const i32* lattice, const i32* sweep,
                     const i32* couplings, const i32* residuals, const i32* rank_thresholds, const double* edges,
                     Progress* progress, i32* words, i64* times, i32* best_spins, Observation* observations,
                     i32* snapshots, double* histogram, Record* records, i32* scratch) {
    // The shuffle tells the compiler that this is the same in all lanes, and so is all that follows.
    const int warp = __shfl_sync(WHOLE_WARP, int(threadIdx.x / 32), 0);
    const int turn = blockIdx.x * WARPS_PER_BLOCK + warp;
    if (turn >= settings.n_queued) return;
    const Arrays arrays = {queue,      identities,   stops,           row_starts, neighbors, lattice, sweep,
                           couplings,  residuals,    rank_thresholds, edges,      progress,  words,   times,
                           best_spins, observations, snapshots,       histogram,  records};
    advance(settings, arrays, queue[turn],
            {shared_memory + warp * settings.fast_size, scratch + turn * settings.slow_size}, ticks() + settings.slice);
}
