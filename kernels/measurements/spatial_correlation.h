// A row: two states. The results: for each distance along one axis, the pairs of sites whose overlaps differ.
//
// The overlap is one bit a site. A copy of it is rolled along the axis, a step at a time, and compared with it.
// The table `onward` has the sites that have a next one, and `wrapped` the last ones, if the axis is periodic.
#pragma once
#include "../core/task.h"

// The 64 bits from each word on, moved by `bits`. Where that leaves the array, they are rubbish for a mask to clear.
struct Shifted {
    const u64* words;
    int offset;
    INLINE Shifted(const u64* array, int bits) : words(array + (bits >> 6)), offset(bits & 63) {}
    INLINE u64 operator[](int word) const { return words[word] >> offset | words[word + 1] << 1 << (63 - offset); }
};

INLINE void run_task(const Arrays& arrays, const i64* row, i64* results, i64* scratch) {
    const i64* const numbers = arrays.numbers;
    const int n_words = numbers[N_WORDS], count = (n_words + 1) / 2, side = numbers[SIDE], stride = numbers[STRIDE];
    const bool wraps = numbers[WRAPS];
    const i32 *const one = arrays.states + row[0] * n_words, *const other = arrays.states + row[1] * n_words;
    const auto differing = [&](int word) { return word < n_words ? u64(u32(one[word] ^ other[word])) : 0; };
    const auto copy = [&](int number) { return reinterpret_cast<u64*>(scratch) + (2 * number + 1) * (count + 1); };

    // A pass counts a set bit that follows a clear one. Around a ring there are as many the other way round.
    for (int pass = 0; pass < (wraps ? 1 : 2); ++pass) {
        u64* const overlap = copy(2);
        const u64 inverted = pass ? ~0ull : 0;
        for_each(count,
                 [&](int word) { overlap[word] = (differing(2 * word) | differing(2 * word + 1) << 32) ^ inverted; });
        const u64* before = overlap;
        for (int distance = 1; distance <= side / 2; ++distance) {
            sync_lanes();
            u64* const rolled = copy(distance & 1);
            const Shifted next(before, stride), first(before, -(side - 1) * stride);
            for_each(count, [&](int word) {
                rolled[word] = next[word] & arrays.onward[word] | first[word] & arrays.wrapped[word];
            });
            i64 unlike = 0;
            for_each(count, [&](int word) { unlike += count_long_bits(rolled[word] & ~overlap[word]); });
            unlike = merge_sums(unlike);
            if (is_leader())
                results[distance] = unlike + (wraps ? unlike : pass ? results[distance] : 0);
            before = rolled;
        }
        sync_lanes();
    }
    if (is_leader())
        results[0] = 0;
}
