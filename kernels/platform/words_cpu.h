// On a CPU a word is a vector of 256 bits, and a thread takes the sites in turn. words_cuda.h documents the operations.
#pragma once
#include "lanes_cpu.h"

#define ALWAYS_INLINE __attribute__((always_inline))  // of a lambda

constexpr int WORD_LANES = 8, WORD_BITS = 32 * WORD_LANES;
using Word = Lanes<u32, WORD_LANES>;

template <class T> using Loaded = const T&;

INLINE Word parity(Word a, Word b, Word c) { return a ^ b ^ c; }
INLINE Word where(Word mask, Word if_set, Word otherwise) { return otherwise ^ (mask & (if_set ^ otherwise)); }
INLINE Word majority(Word a, Word b, Word c) { return (a & b) | ((a ^ b) & c); }
INLINE bool has_any(Word bits) { return bits[0] | bits[1] | bits[2] | bits[3] | bits[4] | bits[5] | bits[6] | bits[7]; }

template <int COUNT> INLINE Word lanes_from(const Word (&words)[COUNT], int first) {
    const auto at = [&](u32 step) {
        return first + step < COUNT * WORD_LANES ? words[(first + step) / WORD_LANES][(first + step) % WORD_LANES] : 0;
    };
    return Word{at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)};
}

template <class T> INLINE void add_to(T& sum, T term) { sum += term; }

template <class IsChosen> INLINE Word word_of(int members, IsChosen is_chosen) {
    Word word = {};
    for (int first = 0; first < members; first += 32) {
        u32 bits = 0;
        for (int member = lesser(first + 32, members) - 1; member >= first; --member)
            bits = 2 * bits + bool(is_chosen(member));
        word[first / 32] = bits;
    }
    return word;
}

INLINE void set_bits(Word* words, int first, Lanes<i32, WIDE> places, i32 nowhere) {
    unsigned char* bytes = reinterpret_cast<unsigned char*>(words) + first / 8;
    asm("" : "+r"(bytes));  // or the compiler adds its parts anew for each lane
    Spilled<i32, Lanes<i32, WIDE>> offsets(lesser(places, nowhere + lane_numbers<WIDE>()) * i32(sizeof(Word)));
    UNROLLED
    for (int lane = 0; lane < WIDE; ++lane)
        bytes[size_t(u32(offsets.lanes[lane])) + lane / 8] |= 1 << (lane % 8 + (WIDE < 8 ? first % 8 : 0));
}

template <class Map> INLINE Lanes<i32, WIDE> map_lanes(Lanes<u32, WIDE> values, Map map) {
    Spilled<u32, Lanes<u32, WIDE>> given(values);
    Lanes<i32, WIDE> mapped;
    UNROLLED
    for (int lane = 0; lane < WIDE; ++lane)
        mapped[lane] = map(given.lanes[lane], lane);
    return mapped;
}

// In each lane, bit b of row r becomes bit r of row b.
static OUTLINE void transpose(Word (&rows)[32]) {
    u32 low = 0xffff;
    UNROLLED
    for (int distance = 16; distance; distance /= 2, low ^= low << distance) {
        UNROLLED
        for (int row = 0; row < 32; ++row) {
            if (row & distance)
                continue;
            const Word swapped = (rows[row] >> distance ^ rows[row + distance]) & low;
            rows[row + distance] ^= swapped;
            rows[row] ^= swapped << distance;
        }
    }
}

template <class StringOf, class Put> INLINE void read_strings(int n_items, int members, StringOf string_of, Put put) {
    const i32* strings[WORD_BITS];
    for (int member = 0; member < members; ++member)
        strings[member] = string_of(member);
    for (int first = 0; first < n_items; first += 32) {
        Word rows[32] = {};
        for (u32 member = 0; member < members; ++member)
            rows[member % 32][member / 32] = strings[member][first / 32];
        transpose(rows);
        for (int item = first; item < lesser(first + 32, n_items); ++item)
            put(item, rows[item - first]);
    }
}

template <class StringOf, class Get> INLINE void write_strings(int n_items, int members, StringOf string_of, Get get) {
    i32* strings[WORD_BITS];
    for (int member = 0; member < members; ++member)
        strings[member] = string_of(member);
    for (int first = 0; first < n_items; first += 32) {
        Word rows[32] = {};
        for (int item = first; item < lesser(first + 32, n_items); ++item)
            rows[item - first] = get(item);
        transpose(rows);
        for (u32 member = 0; member < members; ++member)
            if (strings[member])
                strings[member][first / 32] = rows[member % 32][member / 32];
    }
}

// Harley and Seal's counter: adds 2^LEVEL words to the lowest bits of a count, and returns the carry.
template <int LEVEL> INLINE Word add_words(Word* bits, const Word* words) {
    if constexpr (LEVEL == 0) {
        return *words;
    } else {
        const Word a = add_words<LEVEL - 1>(bits, words), b = add_words<LEVEL - 1>(bits, words + (1 << (LEVEL - 1))),
                   c = bits[LEVEL - 1];
        bits[LEVEL - 1] = parity(a, b, c);
        return majority(a, b, c);
    }
}

constexpr int COUNTED_AT_A_TIME = 32, COUNT_BITS = 11;

static OUTLINE void add_to_count(Word* __restrict bits, const Word* __restrict words) {
    Word carry = add_words<5>(bits, words);
    UNROLLED
    for (int bit = 5; bit < COUNT_BITS; ++bit) {
        bits[bit] ^= carry;
        carry &= ~bits[bit];
    }
}

template <int COUNT, class Terms, class Take>
INLINE void count_items(int begin, int end, int members, int, Terms terms, Take take) {
    constexpr int MOST = 1 << (COUNT_BITS - 1);
    for (; begin < end; begin += MOST) {
        Word rows[(COUNT + 1) / 2][32] = {};  // two counts in each, so that they become the halves of a number
        for (int first = begin; first < lesser(begin + MOST, end); first += COUNTED_AT_A_TIME) {
            Word held[COUNT][COUNTED_AT_A_TIME + 2];
            const int length = lesser(end - first, COUNTED_AT_A_TIME);
            _Pragma("GCC unroll 1") for (int item = 0; item < length; ++item) {
                Word words[COUNT];
                terms(first + item, words);
                UNROLLED
                for (int kind = 0; kind < COUNT; ++kind)
                    held[kind][item] = words[kind];
            }
            for (int kind = 0; kind < COUNT; ++kind) {
                for (int item = length; item < COUNTED_AT_A_TIME; ++item)
                    held[kind][item] = Word{};
                add_to_count(rows[kind / 2] + kind % 2 * 16, held[kind]);
            }
        }
        for (auto& each : rows)
            transpose(each);
        for (int lane = 0; 32 * lane < members; ++lane) {
            for (int row = 0; row < lesser(members - 32 * lane, 32); ++row) {
                i32 counts[COUNT];
                UNROLLED
                for (int kind = 0; kind < COUNT; ++kind)
                    counts[kind] = rows[kind / 2][row][lane] >> kind % 2 * 16 & 0xffff;
                take(32 * lane + row, counts);
            }
        }
    }
}
