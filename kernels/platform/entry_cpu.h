// The CPU entry point. Every thread calls it with scratch of its own, and takes replicas from the
// shared queue until its slice of time is used up. `taken` gets the words of fast and of slow scratch that it took.
#pragma once
#include "lanes_cpu.h"
#include "../core/advance.h"

extern "C" __attribute__((visibility("default"))) int replicas_at_once() { return Layout::AT_ONCE; }

extern "C" __attribute__((flatten, visibility("default"))) void
advance_replicas(const Settings* shared_settings, const Arrays* shared_arrays, i32* cursor, i32* scratch, i64* taken) {
    // Local copies, which the compiler knows that no store can change.
    const Settings settings = *shared_settings;
    const Arrays arrays = *shared_arrays;
    const Deadline deadline = {ticks(), settings.slice};
    i32* const slow = scratch + settings.fast_size;
    scratch_ends[0] = scratch;
    scratch_ends[1] = slow;
    do {
        const int turn = __atomic_fetch_add(cursor, settings.group, __ATOMIC_RELAXED);
        if (turn >= settings.n_queued)
            break;
        Layout::advance(settings, arrays, arrays.queue + turn, lesser<int>(settings.group, settings.n_queued - turn),
                        {scratch, slow}, deadline);
    } while (!deadline.has_passed());
    taken[0] = scratch_ends[0] - scratch;
    taken[1] = scratch_ends[1] - slow;
}
