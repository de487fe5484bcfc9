// Words of multispin coding: a Word has a bit for each of WORD_BITS replicas, which are called its members.
// On a GPU a lane holds the word of one site, and the warps of a block share the sites.
#pragma once
#include "lanes_cuda.h"

#define ALWAYS_INLINE

using Word = u32;
constexpr int WORD_LANES = 1, WORD_BITS = 32;

// A struct is copied to registers, by wide loads.
template <class T> using Loaded = const T;

// Any function of three bits is one instruction.
template <u32 TABLE> INLINE Word by_table(Word a, Word b, Word c) {
#if defined(__CUDACC__)
    asm("lop3.b32 %0, %0, %1, %2, %3;" : "+r"(a) : "r"(b), "r"(c), "n"(TABLE));
    return a;
#else
    Word result = 0;
    for (int row = 0; row < 8; ++row)
        result |= TABLE >> row & 1 ? (row & 4 ? a : ~a) & (row & 2 ? b : ~b) & (row & 1 ? c : ~c) : 0;
    return result;
#endif
}

INLINE Word parity(Word a, Word b, Word c) { return by_table<0x96>(a, b, c); }
INLINE Word majority(Word a, Word b, Word c) { return by_table<0xe8>(a, b, c); }
INLINE Word where(Word mask, Word if_set, Word otherwise) { return by_table<0xca>(mask, if_set, otherwise); }
INLINE bool has_any(Word bits) { return bits; }

// The 32-bit parts of consecutive words, from number `first` on. Those outside are zero.
template <int COUNT> INLINE Word lanes_from(const Word (&words)[COUNT], int first) {
    return 0 <= first && first < COUNT ? words[first] : 0;
}

// Several warps may add to one place.
INLINE void add_to(i32& sum, i32 term) { atomicAdd(&sum, term); }
INLINE void add_to(i64& sum, i64 term) { atomicAdd(reinterpret_cast<u64*>(&sum), u64(term)); }

// The members for which is_chosen(member) holds.
template <class IsChosen> INLINE Word word_of(int members, IsChosen is_chosen) {
    return ballot(lane() < members && is_chosen(lane()));
}

// A vector's worth of members, from `first` on, each set their bit in words[place]. The place `nowhere` is never read.
INLINE void set_bits(Word* words, int first, i32 place, i32 nowhere) {
    if (place < nowhere)
        atomicOr(words + place, 1u << lane());
}

template <class Map> INLINE i32 map_lanes(u32 values, Map map) { return map(values, lane()); }

// Bit b of lane l becomes bit l of lane b.
INLINE u32 transposed(u32 bits) {
    u32 low = 0xffff;
    UNROLLED
    for (int distance = 16; distance; distance /= 2, low ^= low << distance) {
        const bool is_upper = lane() & distance;
        const u32 other = __shfl_xor_sync(WHOLE_WARP, bits, distance);
        bits = where(is_upper ? ~low : low, bits, __funnelshift_l(other, other, is_upper ? 32 - distance : distance));
    }
    return bits;
}

// Each member has a string of bits, at string_of(member). put(item, word) gets the bit of that number from all.
template <class StringOf, class Put> INLINE void read_strings(int n_items, int members, StringOf string_of, Put put) {
    const i32* const string = string_of(lesser(lane(), members - 1));
    for_each_vector<32>(n_items, [&](int first) {
        const Word word = transposed(string[first / 32]);
        if (first + lane() < n_items)
            put(first + lane(), word);
    });
}

// The reverse, for the members whose string is not null.
template <class StringOf, class Get> INLINE void write_strings(int n_items, int members, StringOf string_of, Get get) {
    i32* const string = lane() < members ? string_of(lane()) : nullptr;
    for_each_vector<32>(n_items, [&](int first) {
        const u32 bits = transposed(first + lane() < n_items ? get(first + lane()) : 0);
        if (string)
            string[first / 32] = bits;
    });
}

// Counts, for each member, the items that have its bit set in each of some words: terms(item, words) fills these in.
// take(member, counts) gets the counts in parts, which it must add up by add_to. Calls with different `turn`s that
// have few items go to different warps.
template <int COUNT, class Terms, class Take>
INLINE void count_items(int begin, int end, int members, int turn, Terms terms, Take take) {
    constexpr int EACH = 3;  // items of a lane, whose sum has two bits
    ROLLED
    for (int first = begin + (warp_number() + turn) % WARPS * 32 * EACH; first < end; first += WARPS * 32 * EACH) {
        Word words[EACH][COUNT] = {};
        UNROLLED
        for (int own = 0; own < EACH; ++own)
            if (const int item = first + 32 * own + lane(); item < end)
                terms(item, words[own]);
        i32 counts[COUNT];
        UNROLLED
        for (int kind = 0; kind < COUNT; ++kind) {
            const Word a = words[0][kind], b = words[1][kind], c = words[2][kind];
            counts[kind] = count_bits(transposed(parity(a, b, c))) + 2 * count_bits(transposed(majority(a, b, c)));
        }
        if (lane() < members)
            take(lane(), counts);
    }
}
