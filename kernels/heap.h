// Finds the site with the earliest flipping time: a tournament tree with 32 keys a node.
//
// A key is the high half of a 64-bit time; the rest is read only on a tie. An entry above the
// leaves is just a lower bound on its node, so a redraw needs no more than a minimum per level.
// A search that meets a stale bound repairs it and starts again. The heap is rebuilt at each
// launch, and has no influence on the trajectory.
#pragma once
#include "clock.h"
#include "replica.h"

struct Node {
    static constexpr int PARTS = 32 / WIDE;
    Ints parts[PARTS];

    INLINE explicit Node(const i32* keys) {
        UNROLLED for (int part = 0; part < PARTS; ++part) parts[part] = load<WIDE>(keys + part * WIDE);
    }

    INLINE i32 least() const {
        Ints keys = parts[0];
        UNROLLED for (int part = 1; part < PARTS; ++part) keys = lesser(keys, parts[part]);
        return minimum(keys);
    }

    INLINE u32 equal_to(i32 key) const {
        u32 found = 0;
        UNROLLED for (int part = 0; part < PARTS; ++part) found |= ballot_equal(parts[part], splat<WIDE>(key)) << part * WIDE;
        return found;
    }

    INLINE i32 least_without(int entry) const {
        Node rest = *this;
        UNROLLED for (int part = 0; part < PARTS; ++part)
            rest.parts[part] = lane_numbers<WIDE>() + part * WIDE == entry ? splat<WIDE>(I32_MAX) : parts[part];
        return rest.least();
    }
};

class Heap {
public:
    i64* const times;

    INLINE explicit Heap(Replica& replica)
        : times(replica.arrays.times + replica.index * replica.settings.site_stride), n_sites(replica.settings.n_sites) {
        UNROLLED for (int level = 0; level < LEVELS; ++level) keys[level] = replica.scratch.take(size_of(level), level >= SLOW_LEVELS);
    }

    INLINE void rebuild() {
        sync_lanes();
        for_each(n_sites, [&](int site) { keys[0][site] = i32(times[site] >> 32); });
        UNROLLED for (int level = 0; level < LEVELS; ++level) {
            const int used = level ? size_of(level - 1) / 32 : n_sites;
            if (level)
                for (int node = 0; node < used; ++node) {
                    const i32 least = Node(keys[level - 1] + 32 * node).least();
                    if (is_leader()) keys[level][node] = least;
                }
            for_each(size_of(level) - used, [&](int spare) { keys[level][used + spare] = I32_MAX; });
            sync_lanes();
        }
    }

    // Equal times go to the lowest site.
    INLINE int earliest() {
        for (;;) {
            const Node top(keys[LEVELS - 1]);
            const i32 key = top.least();
            u32 found = top.equal_to(key), ties = found & (found - 1);
            int entry = lowest_bit(found);
            UNROLLED for (int level = LEVELS - 2; level >= 0; --level) {
                const Node node(keys[level] + 32 * entry);
                found = node.equal_to(key);
                if (rarely(!found)) {
                    const i32 least = node.least();
                    sync_lanes();
                    if (is_leader()) keys[level + 1][entry] = least;
                    sync_lanes();
                    break;
                }
                ties |= found & (found - 1);
                entry = 32 * entry + lowest_bit(found);
            }
            if (!found) continue;
            if (rarely(ties) && key != i32(NEVER >> 32)) break_tie<LEVELS - 1>(0, key, entry);
            return entry;
        }
    }

    // Raises the bounds above a site that is about to get a new time, since they are sure to be stale.
    INLINE void release(int site) {
        i32 bounds[LEVELS], least = I32_MAX;
        UNROLLED for (int level = 1; level < LEVELS; ++level) {
            const int entry = site >> 5 * (level - 1);
            bounds[level] = least = lesser(least, Node(keys[level - 1] + (entry & ~31)).least_without(entry & 31));
        }
        sync_lanes();
        if (is_leader()) {
            UNROLLED for (int level = 1; level < LEVELS; ++level) keys[level][site >> 5 * level] = bounds[level];
        }
    }

    INLINE void set(RowInts sites, Lanes<i64, ROW_LANES> due, int count) {
        const RowInts prefixes = high_halves(due);
        UNROLLED for (int level = LEVELS - 1; level > 0; --level) scatter_min(keys[level], sites >> 5 * level, prefixes, count);
        scatter(keys[0], sites, prefixes, count);
        scatter(times, sites, due, count);
    }

private:
    const int n_sites;
    i32* keys[LEVELS];

    INLINE int size_of(int level) const { return (((n_sites - 1) >> 5 * (level + 1)) + 1) * 32; }

    template <int LEVEL> INLINE void break_tie(int node, i32 key, int& winner) const {
        ROLLED for (u32 found = Node(keys[LEVEL] + 32 * node).equal_to(key); found; found &= found - 1) {
            const int entry = 32 * node + lowest_bit(found);
            if constexpr (LEVEL > 0) break_tie<LEVEL - 1>(entry, key, winner);
            else if (times[entry] < times[winner]) winner = entry;
        }
    }
};
