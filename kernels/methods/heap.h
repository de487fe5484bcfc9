// Finds the site with the earliest flipping time: a tournament tree with 32 keys a node.
//
// A key is the high half of a 64-bit time; the rest is read only on a tie. An entry above the
// leaves is just a lower bound on its node, so a redraw needs no more than a minimum per level.
// A search that meets a stale bound repairs it and starts again. The heap is rebuilt at each
// launch, and has no influence on the trajectory. Levels are template arguments, so that the keys'
// pointers stay in registers.
#pragma once
#include "clock.h"
#include "../core/replica.h"

struct Node {
    static constexpr int PARTS = 32 / WIDE;
    Ints parts[PARTS];

    // Only a whole warp has narrow ones.
    INLINE explicit Node(const i32* keys, int width) {
        UNROLLED
        for (int part = 0; part < PARTS; ++part)
            parts[part] = load<WIDE>(keys + part * WIDE, width);
        if (width < 32)
            parts[0] = lane_numbers<WIDE>() < width ? parts[0] : splat<WIDE>(I32_MAX);
    }

    template <class Fours> INLINE explicit Node(const Fours* keys) : parts{least_of(load<WIDE>(keys))} {}

    INLINE i32 least() const {
        Ints keys = parts[0];
        UNROLLED
        for (int part = 1; part < PARTS; ++part)
            keys = lesser(keys, parts[part]);
        return minimum(keys);
    }

    INLINE u32 equal_to(i32 key) const {
        u32 found = 0;
        UNROLLED
        for (int part = 0; part < PARTS; ++part)
            found |= ballot_equal(parts[part], splat<WIDE>(key)) << part * WIDE;
        return found;
    }

    INLINE i32 least_without(int entry) const {
        Node rest = *this;
        UNROLLED
        for (int part = 0; part < PARTS; ++part)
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
    static constexpr int TOP = LEVELS - 1;
    // A lane can find the least of four keys as fast as it can read one, so such a top is not stored.
    static constexpr bool HAS_TOP = LEVELS != 3 || UPPER_BITS > 2;
    Words lows;
    i32* keys[LEVELS];

    INLINE explicit Heap(Replica& replica)
        : lows(PAIRED_WORDS ? replica.copy + 1 : replica.scratch.take(replica.settings.site_stride, false)),
          n_sites(replica.settings.n_sites) {
        take_memory<0>(replica.scratch);
    }

    // Of a level's nodes.
    static INLINE constexpr int bits(int level) { return level == TOP - 1 ? UPPER_BITS : 5; }
    static INLINE constexpr int width(int level) { return 1 << bits(level); }

    INLINE i64 time_of(int site) const { return i64(u64(u32(keys[0][site])) << 32 | u32(lows[site])); }

    template <class Time> INLINE void set_each(Time time_for) {
        sync_lanes();
        for_each(n_sites, [&](int site) {
            const i64 time = time_for(site);
            keys[0][site] = i32(time >> 32);
            lows[site] = i32(time);
        });
        rebuild();
    }

    // From the leaves.
    INLINE void rebuild() {
        sync_lanes();
        build_from<0>(n_sites);
    }

    template <int LEVEL> INLINE Node node_at(int node) const {
        if constexpr (LEVEL == TOP && !HAS_TOP)
            return Node(reinterpret_cast<const Four*>(keys[TOP - 1]));
        else
            return Node(keys[LEVEL] + width(LEVEL) * node, width(LEVEL));
    }

    // Equal times go to the lowest site.
    INLINE Earliest earliest() {
        for (;;) {
            const Node top = node_at<TOP>(0);
            const i32 key = top.least();
            u32 ties = 0;
            int site = descend<TOP>(0, top.equal_to(key), key, ties);
            if (site < 0)
                continue;
            if (rarely(ties) && key < i32(NEVER >> 32))
                break_tie<TOP>(0, key, site);
            return {site, key};
        }
    }

    // Takes a site out until it is set again.
    INLINE void remove(int site) {
        raise<0>(site, I32_MAX);
        sync_lanes();
    }

    INLINE void put_keys(RowInts sites, RowInts new_keys, int count) {
        scatter(keys[0], sites, new_keys, count);
        lower<1>(sites, new_keys, count);
    }

    INLINE void put(RowInts sites, Halves<RowInts> due, int count) {
        put_keys(sites, due.high, count);
        scatter(lows, sites, due.low, count);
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
    int n_sites;

    static INLINE constexpr int site_bits(int level) {
        return level ? 5 * (level - 1) + bits(level - 1) : 0;
    }  // below an entry
    INLINE int size_of(int level) const {
        if (!HAS_TOP && level)
            return level < TOP ? 4 * 32 : 0;
        return (((n_sites - 1) >> (site_bits(level) + 5)) + 1) * 32;
    }

    template <int LEVEL> INLINE void take_memory(Scratch& scratch) {
        keys[LEVEL] = scratch.take(size_of(LEVEL), LEVEL >= SLOW_LEVELS);
        if constexpr (LEVEL < TOP)
            take_memory<LEVEL + 1>(scratch);
    }

    template <int LEVEL> INLINE void build_from(int used) {
        for_each(size_of(LEVEL) - used, [&](int spare) { keys[LEVEL][used + spare] = I32_MAX; });
        sync_lanes();
        if constexpr (LEVEL < TOP - !HAS_TOP) {
            const int n_nodes = ((used - 1) >> bits(LEVEL)) + 1;
            ROLLED
            for (int node = 0; node < n_nodes; ++node) {
                const i32 least = node_at<LEVEL>(node).least();
                if (is_leader())
                    keys[LEVEL + 1][node] = least;
            }
            build_from<LEVEL + 1>(n_nodes);
        }
    }

    // Follows `key` down from the entries `found` of a node. Returns -1 after repairing a stale bound.
    template <int LEVEL> INLINE int descend(int node, u32 found, i32 key, u32& ties) {
        ties |= found & (found - 1);
        const int entry = width(LEVEL) * node + lowest_bit(found);
        if constexpr (LEVEL == 0) {
            return entry;
        } else {
            const Node child = node_at<LEVEL - 1>(entry);
            found = child.equal_to(key);
            if (!rarely(!found))
                return descend<LEVEL - 1>(entry, found, key, ties);
            raise<LEVEL>(entry, child.least());
            sync_lanes();
            return -1;
        }
    }

    template <int LEVEL> INLINE void raise(int entry, i32 bound) {
        if constexpr (LEVEL == TOP) {
            sync_lanes();
            if (HAS_TOP)
                store_one_of_32(keys[TOP], entry, bound);
        } else {
            const int node = entry >> bits(LEVEL);
            raise<LEVEL + 1>(node, lesser(bound, node_at<LEVEL>(node).least_without(entry & (width(LEVEL) - 1))));
            if (is_leader())
                keys[LEVEL][entry] = bound;
        }
    }

    template <int LEVEL> INLINE void lower(RowInts sites, RowInts prefixes, int count) {
        if constexpr (LEVEL == TOP) {
            if (HAS_TOP)
                scatter_min_32(keys[TOP], sites >> site_bits(TOP), prefixes, count);
        } else {
            scatter_min(keys[LEVEL], sites >> site_bits(LEVEL), prefixes, count);
            lower<LEVEL + 1>(sites, prefixes, count);
        }
    }

    template <int LEVEL> INLINE void break_tie(int node, i32 key, int& winner) const {
        ROLLED
        for (u32 found = node_at<LEVEL>(node).equal_to(key); found; found &= found - 1) {
            const int entry = width(LEVEL) * node + lowest_bit(found);
            if constexpr (LEVEL > 0)
                break_tie<LEVEL - 1>(entry, key, winner);
            else if (u32(lows[entry]) < u32(lows[winner]))
                winner = entry;
        }
    }
};
