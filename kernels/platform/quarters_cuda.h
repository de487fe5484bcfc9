// A warp that serves one replica, as four quarters of 8 lanes. All 32 lanes must make each call together.
#pragma once
#include "lanes_cuda.h"

struct Quarter {
    static constexpr u32 LEADERS = 0x01010101;
    const u32 number = pinned(lane() / 8), member = pinned(lane() % 8);
    const u32 earlier_lanes = pinned((1u << lane()) - 1), earlier_leaders = pinned(LEADERS & ((1u << 8 * number) - 1));
    const u32 own_bytes = pinned(0x40 + 0x11 * number);

    INLINE i32 least(i32 values) const {
        UNROLLED
        for (int distance = 4; distance; distance /= 2)
            values = lesser(values, __shfl_xor_sync(WHOLE_WARP, values, distance));
        return values;
    }

    // Its lanes have four values each. Bit 8 * part + member is set for each that equals `value`.
    INLINE u32 matches(Four four, i32 value) const {
        u32 votes[4];
        UNROLLED
        for (int part = 0; part < 4; ++part)
            votes[part] = ballot(four.values[part] == value);
        return __byte_perm(__byte_perm(votes[0], votes[1], own_bytes), __byte_perm(votes[2], votes[3], own_bytes),
                           0x5410);
    }

    // Of one of those among the 32 values, or 0.
    static INLINE u32 place_of(u32 matches) {
        const u32 bit = highest_bit(matches | 1);
        return (4 * bit & 28) | bit / 8;
    }
};
