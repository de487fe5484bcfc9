// Lane operations on a CPU: a thread owns a replica, and lanes are a SIMD vector. lanes_cuda.h
// documents the operations. Those here are best done by plain loops.
#pragma once
#include "indexed_cpu.h"

constexpr int SIDE_BY_SIDE = 1;
using Words = i32*;

// How far this thread has taken its fast and its slow scratch. The host compares that with what it has set aside.
static thread_local const i32* scratch_ends[2];
INLINE void note_scratch_ends(const i32* fast, const i32* slow) {
    if (fast > scratch_ends[0])
        scratch_ends[0] = fast;
    if (slow > scratch_ends[1])
        scratch_ends[1] = slow;
}

template <class Body> INLINE void for_each(int count, Body body) {
    for (int index = 0; index < count; ++index)
        body(index);
}
template <int STEP, class Body> INLINE void for_each_vector(int count, Body body) {
    for (int first = 0; first < count; first += STEP)
        body(first);
}
INLINE int warp_number() { return 0; }
INLINE bool leads_a_vector() { return true; }
template <class Merge> INLINE i64 merge_lanes(i64 share, Merge) { return share; }
template <class Merge> INLINE i64 merge_warps(i64 value, Merge) { return value; }
INLINE void toggle(i32* word, i32 bits) { *word ^= bits; }
INLINE void lower_to(i64* place, i64 value) { *place = lesser(*place, value); }
INLINE i64 merge_sums(i64 share) { return share; }

INLINE void add_pairs(double& first, double& second, const double* terms, int stride, int count) {
    for (int term = 0; term < count; ++term) {
        first += terms[term * stride];
        second += terms[term * stride + 1];
    }
}

template <class Vector, class Body> INLINE void one_by_one(Vector first, Vector second, int count, Body body) {
    Spilled<i32, Vector> firsts(first), seconds(second);
    UNROLLED
    for (int lane = 0; lane < WIDTH_OF<Vector>; ++lane)
        if (lane < count)
            body(firsts.lanes[lane], seconds.lanes[lane]);
}

template <int COUNT> INLINE int locate(const i32* sizes, int& rank) {
    int group = 0;
#if defined(__AVX2__)
    // A loop's exit cannot be predicted, and that costs more than all the sums.
    i32 starts[COUNT];
    __m256i carry = _mm256_setzero_si256();
    UNROLLED
    for (int first = 0; first < COUNT; first += 8) {
        const __m256i size = (__m256i)load<8>(sizes + first);
        __m256i end = _mm256_add_epi32(size, _mm256_slli_si256(size, 4));
        end = _mm256_add_epi32(end, _mm256_slli_si256(end, 8));
        const __m256i halves = _mm256_shuffle_epi32(end, 0xff);
        end = _mm256_add_epi32(_mm256_add_epi32(end, _mm256_permute2x128_si256(halves, halves, 0x08)), carry);
        carry = _mm256_add_epi32(carry, _mm256_add_epi32(halves, _mm256_permute2x128_si256(halves, halves, 0x01)));
        store(starts + first, _mm256_sub_epi32(end, size));
        group += count_bits(ballot_less((Lanes<i32, 8>)end, splat<8>(rank + 1)));
    }
    rank -= starts[group];
#else
    while (rank >= sizes[group])
        rank -= sizes[group++];
#endif
    return group;
}

INLINE int nth_set_bit(const i32* bitmap, int, int rank) {
    int word = 0;
    while (rank >= count_bits(bitmap[word]))
        rank -= count_bits(bitmap[word++]);
    u32 bits = bitmap[word];
    while (rank--)
        bits &= bits - 1;
    return 32 * word + lowest_bit(bits);
}

INLINE void list_set_bits(const i32* bitmap, int, int count, i32* positions) {
    for (int first = 0, listed = 0; listed < count; first += WIDE) {
        u32 occupied = ballot_equal(load<WIDE>(bitmap + first), splat<WIDE>(0)) ^ ((1u << WIDE) - 1);
        for (; occupied && listed < count; occupied &= occupied - 1) {
            const int word = first + lowest_bit(occupied);
            for (u32 bits = bitmap[word]; bits; bits &= bits - 1)
                positions[listed++] = 32 * word + lowest_bit(bits);
        }
    }
}
