// Steepest descent, for inherent states and for the search. gpu_wtm/_model/descent.py is its reference.
//
// A site's cost is half the energy change of its flip, as a 64-bit integer.
#pragma once

// The costs are level 0. Each entry of the next is at most the least of 32, and is raised only when it is in the way.
struct CostTree {
    i64* const first;
    const int n_sites;
    int top = 0;

    static INLINE int padded(int count) { return (count + 31) & ~31; }
    static INLINE i64 room(int n_sites) { return n_sites + n_sites / 16 + 192; }
    INLINE int size(int level) const { return ((n_sites - 1) >> 5 * level) + 1; }
    INLINE i64* level(int number) const {
        i64* start = first;
        for (int below = 0; below < number; ++below)
            start += padded(size(below));
        return start;
    }

    INLINE void build() {
        for (;; ++top) {
            i64* const entries = level(top);
            const int count = size(top);
            for_each(padded(count) - count, [&](int extra) { entries[count + extra] = 0; });
            sync_lanes();
            if (count <= 32)
                return;
            for_each(size(top + 1), [&](int group) {
                i64 least = 0;
                for (int member = 0; member < 32; ++member)
                    least = lesser(least, entries[32 * group + member]);
                entries[padded(count) + group] = least;
            });
        }
    }

    INLINE void note_lower(int site, i64 cost) {
        for (int number = 1; number <= top; ++number)
            lower_to(level(number) + (site >> 5 * number), cost);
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
                if (is_leader())
                    level(number + 1)[place] = least;
                sync_lanes();
                ++number;
                place >>= 5;
                continue;
            }
            if (least == 0)
                return -1;
            for_each(32, [&](int each) { member = lesser<i64>(member, group[each] == least ? each : 32); });
            place = 32 * place + int(merge_lanes(member, lesser<i64>));
            if (!number--)
                return place;
        }
    }
};

// Flips the spin of the least cost until none is negative. `costs` needs CostTree::room.
// `for_each_bond(site, body)` calls body(other, coupling) on the lanes.
template <class Spin, class Bonds> INLINE void descend(int n_sites, Spin* spins, i64* costs, Bonds for_each_bond) {
    CostTree tree = {costs, n_sites};
    tree.build();
    for (int site; (site = tree.steepest()) >= 0;) {
        const int spin = spins[site];
        sync_lanes();
        if (is_leader()) {
            costs[site] = -costs[site];
            spins[site] = -spin;
        }
        for_each_bond(site, [&](int other, i64 coupling) {
            const i64 cost = costs[other] -= 2 * spin * spins[other] * coupling;
            if (cost < 0)
                tree.note_lower(other, cost);
        });
        sync_lanes();
    }
}
