// Lane operations on a CPU: a thread owns a replica, and lanes are a SIMD vector. lanes_cuda.h
// documents the operations. Those here are best done by plain loops.
#pragma once
#include "indexed_cpu.h"

template <class Body> INLINE void for_each(int count, Body body) {
    for (int index = 0; index < count; ++index) body(index);
}
INLINE void toggle(i32* word, i32 bits) { *word ^= bits; }
INLINE i64 merge_sums(i64 share) { return share; }

INLINE int locate(const i32* sizes, int, int& rank) {
    int group = 0;
    while (rank >= sizes[group]) rank -= sizes[group++];
    return group;
}

INLINE int nth_set_bit(const i32* bitmap, int, int rank) {
    int word = 0;
    while (rank >= count_bits(bitmap[word])) rank -= count_bits(bitmap[word++]);
    u32 bits = bitmap[word];
    while (rank--) bits &= bits - 1;
    return 32 * word + lowest_bit(bits);
}

INLINE void list_set_bits(const i32* bitmap, int, int count, i32* positions) {
    for (int first = 0, listed = 0; listed < count; first += WIDE) {
        u32 occupied = ballot_equal(load<WIDE>(bitmap + first), splat<WIDE>(0)) ^ ((1u << WIDE) - 1);
        for (; occupied && listed < count; occupied &= occupied - 1) {
            const int word = first + lowest_bit(occupied);
            for (u32 bits = bitmap[word]; bits; bits &= bits - 1) positions[listed++] = 32 * word + lowest_bit(bits);
        }
    }
}
