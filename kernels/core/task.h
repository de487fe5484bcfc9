// Work on states that were written down, such as a steepest descent. gpu_wtm/_model/tasks.py describes it.
//
// A CPU's thread or a GPU's warp takes one task at a time. The task's header defines
//   void run_task(const Arrays&, const i64* row, i64* results, i64* scratch)
// and the host defines, ahead of the source,
//   struct Arrays  `numbers`, `rows`, each of the tables, and `results`
//   enum Number    places in Arrays::numbers
#pragma once

INLINE void run_task(const Arrays& arrays, const i64* row, i64* results, i64* scratch);

INLINE void run_numbered_task(const Arrays& arrays, i64 task, i64* scratch) {
    const i64* const numbers = arrays.numbers;
    run_task(arrays, arrays.rows + task * numbers[ROW_WIDTH], arrays.results + task * numbers[RESULT_WIDTH], scratch);
}

INLINE void store_sum(i64* result, i64 share) {
    const i64 sum = merge_sums(share);
    if (is_leader())
        *result = sum;
}
