// Finds the site with the earliest flipping time: a tournament tree with 32 keys a node.
//
// A key is the high half of a 64-bit time; the rest is read only on a tie. An entry above the
// leaves is just a lower bound on its node, so a redraw needs no more than a minimum per level.
// A search that meets a stale bound repairs it and starts again. The heap is rebuilt at each
// launch, and has no influence on the trajectory.
#pragma once
#include "clock.h"
#include "../core/replica.h"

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
        UNROLLED for (int part = 0; part < PARTS; ++part)
            found |= ballot_equal(parts[part], splat<WIDE>(key)) << part * WIDE;
        return found;
    }

    INLINE i32 least_without(int entry) const {
        Node rest = *this;
        UNROLLED for (int part = 0; part < PARTS; ++part)
            rest.parts[part] = lane_numbers<WIDE>() + part * WIDE == entry ? splat<WIDE>(I32_MAX) : parts[part];
        return rest.least();
    }
};

struct Earliest {
    int site;
    i32 key;
};

class Heap {
public:
    i64* times;
    i32* keys[LEVELS];

    INLINE explicit Heap(Replica& replica)
        : times(replica.arrays.times + replica.index * replica.settings.site_stride),
          n_sites(replica.settings.n_sites) {
        take_memory<0>(replica.scratch);
    }

    INLINE void rebuild() {
        sync_lanes();
        for_each(n_sites, [&](int site) { keys[0][site] = i32(times[site] >> 32); });
        build_from<0>(n_sites);
    }

    // Equal times go to the lowest site.
    INLINE Earliest earliest() {
        for (;;) {
            Node top(keys[TOP]);
            const i32 key = top.least();
            u32 ties = 0;
            int site = descend<TOP>(0, top.equal_to(key), key, ties);
            if (site < 0) continue;
            if (rarely(ties) && key < i32(NEVER >> 32)) break_tie<TOP>(0, key, site);
            return {site, key};
        }
    }

    // Takes a site out until it is set again.
    INLINE void remove(int site) {
        raise<0>(site, I32_MAX);
        sync_lanes();
    }

    INLINE void put(RowInts sites, Halves<RowInts> due, int count) {
        scatter(keys[0], sites, due.high, count);
        lower<1>(sites, due.high, count);
        scatter_joined(times, sites, due, count);
    }

    // Says whether that leaves `guess` the earliest.
    INLINE bool set(RowInts sites, Halves<RowInts> due, int count, Earliest guess = {}) {
        put(sites, due, count);
        const RowInts rivals = sites == guess.site ? splat<ROW_LANES>(I32_MIN) : due.high;
        return !(~ballot_less(splat<ROW_LANES>(guess.key), rivals) & first_lanes(count));
    }

    INLINE void set_all_to(RowInts sites, i64 due, int count) {
        set(sites, {splat<ROW_LANES>(i32(due >> 32)), splat<ROW_LANES>(i32(due))}, count);
    }

private:
    // Levels are template arguments, so that the keys' pointers stay in registers.
    static constexpr int TOP = LEVELS - 1;
    int n_sites;

    INLINE int size_of(int level) const { return (((n_sites - 1) >> 5 * (level + 1)) + 1) * 32; }

    template <int LEVEL> INLINE void take_memory(Scratch& scratch) {
        keys[LEVEL] = scratch.take(size_of(LEVEL), LEVEL >= SLOW_LEVELS);
        if constexpr (LEVEL < TOP) take_memory<LEVEL + 1>(scratch);
    }

    template <int LEVEL> INLINE void build_from(int used) {
        for_each(size_of(LEVEL) - used, [&](int spare) { keys[LEVEL][used + spare] = I32_MAX; });
        sync_lanes();
        if constexpr (LEVEL < TOP) {
            ROLLED for (int node = 0; node < size_of(LEVEL) / 32; ++node) {
                const i32 least = Node(keys[LEVEL] + 32 * node).least();
                if (is_leader()) keys[LEVEL + 1][node] = least;
            }
            build_from<LEVEL + 1>(size_of(LEVEL) / 32);
        }
    }

    // Follows `key` down from the entries `found` of a node. Returns -1 after repairing a stale bound.
    template <int LEVEL> INLINE int descend(int node, u32 found, i32 key, u32& ties) {
        ties |= found & (found - 1);
        const int entry = 32 * node + lowest_bit(found);
        if constexpr (LEVEL == 0) {
            return entry;
        } else {
            Node child(keys[LEVEL - 1] + 32 * entry);
            found = child.equal_to(key);
            if (!rarely(!found)) return descend<LEVEL - 1>(entry, found, key, ties);
            raise<LEVEL>(entry, child.least());
            sync_lanes();
            return -1;
        }
    }

    template <int LEVEL> INLINE void raise(int entry, i32 bound) {
        if constexpr (LEVEL == TOP) {
            sync_lanes();
            store_one_of_32(keys[TOP], entry, bound);
        } else {
            raise<LEVEL + 1>(entry >> 5, lesser(bound, Node(keys[LEVEL] + (entry & ~31)).least_without(entry & 31)));
            if (is_leader()) keys[LEVEL][entry] = bound;
        }
    }

    template <int LEVEL> INLINE void lower(RowInts sites, RowInts prefixes, int count) {
        if constexpr (LEVEL == TOP) {
            scatter_min_32(keys[TOP], sites >> 5 * TOP, prefixes, count);
        } else {
            scatter_min(keys[LEVEL], sites >> 5 * LEVEL, prefixes, count);
            lower<LEVEL + 1>(sites, prefixes, count);
        }
    }

    template <int LEVEL> INLINE void break_tie(int node, i32 key, int& winner) const {
        ROLLED for (u32 found = Node(keys[LEVEL] + 32 * node).equal_to(key); found; found &= found - 1) {
            const int entry = 32 * node + lowest_bit(found);
            if constexpr (LEVEL > 0) break_tie<LEVEL - 1>(entry, key, winner);
            else if (times[entry] < times[winner]) winner = entry;
        }
    }
};
