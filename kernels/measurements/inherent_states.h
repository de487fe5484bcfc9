// Steepest descent from one state, in 64-bit integers. A site's cost is half the energy change of its flip.
//
// A row: the state, its sample, its uniform field in units, and the power of two of that unit.
// The results: the high and the low 31 bits of -2E, whose whole would overflow.
#pragma once
#include "../core/descent.h"
#include "../core/task.h"

INLINE void run_task(const Arrays& arrays, const i64* row, i64* results, i64* scratch) {
    const int n_sites = arrays.numbers[N_SITES];
    const i32 *const packed = arrays.states + row[0] * arrays.numbers[N_WORDS], *const starts = arrays.row_starts;
    const double* const values = arrays.values + row[1] * arrays.numbers[N_ENTRIES];
    const i32* const neighbors = arrays.neighbors + row[1] * arrays.numbers[GRAPH_STRIDE];
    const i64 field = row[2];
    const double scale = bit_cast<double>((1023 - row[3]) << 52);
    const auto in_units = [&](int entry) { return nearest_long(values[entry] * scale); };
    i32* const spins = reinterpret_cast<i32*>(scratch);
    i64* const costs = scratch + (n_sites + 1) / 2;

    for_each(n_sites, [&](int site) { spins[site] = 1 - 2 * (packed[site >> 5] >> (site & 31) & 1); });
    sync_lanes();
    for_each(n_sites, [&](int site) {
        const int own = starts[site], end = starts[site + 1];
        i64 local = in_units(own) + field;
        for (int entry = own + 1; entry < end; ++entry)
            local += in_units(entry) * spins[neighbors[entry]];
        costs[site] = local * spins[site];
    });
    descend(n_sites, spins, costs, [&](int site, auto body) {
        const int first = starts[site] + 1;
        for_each(starts[site + 1] - first, [&](int place) {
            const int other = neighbors[first + place];
            if (other != site)
                body(other, in_units(first + place));  // the site itself pads the row
        });
    });

    i64 high = 0, low = 0;
    for_each(n_sites, [&](int site) {
        const i64 twice = costs[site] + (in_units(starts[site]) + field) * spins[site];
        high += twice >> 31;
        low += twice & I32_MAX;
    });
    store_sum(results, high);
    store_sum(results + 1, low);
}
