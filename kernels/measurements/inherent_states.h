// Steepest descent from one state, in 64-bit integers. A site's cost is half the energy change of its flip.
//
// A row: the state, its sample, its uniform field in units, and the power of two of that unit.
// The results: the high and the low 31 bits of -2E, whose whole would overflow.
#pragma once
#include "../core/task.h"

// The costs are level 0. Each entry of the next is at most the least of 32, and is raised only when it is in the way.
struct CostTree {
    i64* const first;
    const int n_sites;
    int top = 0;

    static INLINE int padded(int count) { return (count + 31) & ~31; }
    INLINE int size(int level) const { return ((n_sites - 1) >> 5 * level) + 1; }
    INLINE i64* level(int number) const {
        i64* start = first;
        for (int below = 0; below < number; ++below) start += padded(size(below));
        return start;
    }

    INLINE void build() {
        for (;; ++top) {
            i64* const entries = level(top);
            const int count = size(top);
            for_each(padded(count) - count, [&](int extra) { entries[count + extra] = 0; });
            sync_lanes();
            if (count <= 32) return;
            for_each(size(top + 1), [&](int group) {
                i64 least = 0;
                for (int member = 0; member < 32; ++member) least = lesser(least, entries[32 * group + member]);
                entries[padded(count) + group] = least;
            });
        }
    }

    INLINE void note_lower(int site, i64 cost) {
        for (int number = 1; number <= top; ++number) lower_to(level(number) + (site >> 5 * number), cost);
    }

    // The lowest site of the least cost, or -1 if no cost is negative.
    INLINE int steepest() {
        for (int number = top, place = 0;;) {
            const i64* const group = level(number) + 32 * place;
            i64 least = 0, member = 32;
            for_each(32, [&](int each) { least = lesser(least, group[each]); });
            least = merge_lanes(least, lesser<i64>);
            if (number < top && level(number + 1)[place] != least) {
                sync_lanes();
                if (is_leader()) level(number + 1)[place] = least;
                sync_lanes();
                ++number, place >>= 5;
                continue;
            }
            if (least == 0) return -1;
            for_each(32, [&](int each) { member = lesser<i64>(member, group[each] == least ? each : 32); });
            place = 32 * place + int(merge_lanes(member, lesser<i64>));
            if (!number--) return place;
        }
    }
};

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
        for (int entry = own + 1; entry < end; ++entry) local += in_units(entry) * spins[neighbors[entry]];
        costs[site] = local * spins[site];
    });
    CostTree tree = {costs, n_sites};
    tree.build();

    for (int site; (site = tree.steepest()) >= 0;) {
        const int own = starts[site], spin = spins[site];
        sync_lanes();
        for_each(starts[site + 1] - own, [&](int place) {
            const int other = neighbors[own + place];
            if (place == 0) {
                costs[site] = -costs[site], spins[site] = -spin;
            } else if (other != site) {  // which pads the row
                const i64 cost = costs[other] -= 2 * spin * spins[other] * in_units(own + place);
                if (cost < 0) tree.note_lower(other, cost);
            }
        });
        sync_lanes();
    }

    i64 high = 0, low = 0;
    for_each(n_sites, [&](int site) {
        const i64 twice = costs[site] + (in_units(starts[site]) + field) * spins[site];
        high += twice >> 31, low += twice & I32_MAX;
    });
    store_sum(results, high);
    store_sum(results + 1, low);
}
