// One of the four earliest entries at the top of the heap, which a quarter of a warp follows down to its site.
#pragma once
#include "../platform/quarters_cuda.h"
#include "heap.h"

// A lane's claim to one site of its candidate's row.
struct Claim {
    bool is_held;  // no earlier candidate has the site in its row
    i32 old_key;   // whoever holds it must put a key back
    i32 rivals;    // a quarter's lanes have between them the least unclaimed key below its entry
};

class Candidate {
public:
    i32 key, least_key;  // the second is the first quarter's
    u32 site;
    bool is_tied;  // with another entry of the top
    bool is_real;  // it is due before `end`, and its bound was not stale

    INLINE Candidate(Heap& heap, const Quarter& quarter, i32 end) : heap(heap), quarter(quarter) {
        i32 own = heap.node_at<TOP>(0).parts[0];
        u32 holders;
        UNROLLED
        for (int place = 0; place < 4; ++place) {
            const i32 least = minimum(own);
            const u32 holding = ballot(own == least);
            if (place == 0)
                least_key = least;
            if (place == 0 || place == quarter.number) {
                key = least;
                holders = holding;
            }
            own = own == least ? I32_MAX : own;
        }
        is_tied = count_bits(holders) > 1;
        is_due = key < end;
        key = lesser(key, end);  // or it might match the padding
        entries[TOP] = highest_bit(is_due ? holders : 1);
        descend<TOP - 1>();
        site = entries[0];
    }

    INLINE Halves<i32> time() const { return {key, heap.lows[site]}; }

    // A tag takes the place of the site's key. Tags are above all keys, and the earliest quarter's is the highest.
    // So the bounds along the way are raised to what is left without the claimed sites, and a stale one is repaired.
    INLINE Claim claim(u32 claimed, bool is_wanted) const {
        i32* const place = heap.keys[0] + claimed;
        const i32 old_key = *place, tag = I32_MAX - quarter.number;
        sync_lanes();
        if (is_wanted)
            atomicMax(place, tag);
        sync_lanes();
        const bool is_held = (*place == tag) & is_wanted;
        return {is_held, old_key, raise<1>(least_of(node<0>()))};
    }

private:
    static constexpr int TOP = LEVELS - 1;
    Heap& heap;
    const Quarter& quarter;
    bool is_due;
    u32 entries[LEVELS];  // on the way down
    i32 others[LEVELS];   // the least of this lane's keys in each node, without the entry

    // A narrow node is repeated across the lanes.
    template <int LEVEL> INLINE u32 first_place() const { return 4 * quarter.member % Heap::width(LEVEL); }
    template <int LEVEL> INLINE Four node() const {
        return *reinterpret_cast<const Four*>(heap.keys[LEVEL] + first_place<LEVEL>() +
                                              Heap::width(LEVEL) * entries[LEVEL + 1]);
    }

    // Below a stale bound any way will do.
    template <int LEVEL> INLINE void descend() {
        Four keys = node<LEVEL>();
        const u32 matches = quarter.matches(keys, key);
        u32 place = Quarter::place_of(matches) % Heap::width(LEVEL);
        if (Heap::width(LEVEL) == 4)
            place = keys.values[3] == key ? 3 : keys.values[2] == key ? 2 : keys.values[1] == key;
        entries[LEVEL] = Heap::width(LEVEL) * entries[LEVEL + 1] + place;
        if constexpr (LEVEL == 0) {
            is_real = is_due & (matches != 0);
        } else {
            UNROLLED
            for (int part = 0; part < 4; ++part)
                keys.values[part] = first_place<LEVEL>() + part == place ? I32_MAX : keys.values[part];
            others[LEVEL] = least_of(keys);
            descend<LEVEL - 1>();
        }
    }

    template <int LEVEL> INLINE i32 raise(i32 below) const {
        if constexpr (LEVEL < TOP || Heap::HAS_TOP) {
            const i32 bound = quarter.least(below);
            if (is_due & !quarter.member)
                heap.keys[LEVEL][entries[LEVEL]] = bound;
        }
        if constexpr (LEVEL == TOP)
            return is_due ? below : I32_MAX;
        else
            return raise<LEVEL + 1>(lesser(below, others[LEVEL]));
    }
};
