// The CPU entry point for tasks. Each thread calls it for some of them, with scratch of its own.
#pragma once

extern "C" __attribute__((flatten, visibility("default"))) void run_tasks(const Arrays* shared_arrays, i64 first,
                                                                          i64 end, i64* scratch) {
    const Arrays arrays = *shared_arrays;
    for (i64 task = first; task < end; ++task)
        run_numbered_task(arrays, task, scratch);
}
