// Gathers and scatters on a CPU.
#pragma once
#include "vectors_cpu.h"

// Loads and gathers read every lane whatever the count: arrays are padded, and with valid indices.
template <int WIDTH> INLINE Lanes<i32, WIDTH> load(const i32* from, int) { return load<WIDTH>(from); }

INLINE void prefetch(const void* place) { __builtin_prefetch(place); }

// A vector's lanes as scalars. Going through memory is faster than extracting them one by one.
template <class T, class Vector> struct Spilled {
    alignas(Vector) T lanes[WIDTH_OF<Vector>];
    INLINE Spilled(Vector values) {
        store(lanes, values);
        asm("" : "+m"(lanes));
    }
};

// Scalar loads, which were faster than the gather instruction on a Skylake Xeon.
template <int WIDTH> INLINE Lanes<i32, WIDTH> gather_listed(const i32* from, const i32* list, int) {
    const u32* at = reinterpret_cast<const u32*>(list);
#if defined(__AVX2__)
    const auto one = [&](int lane) { return _mm256_set1_epi32(from[at[lane]]); };
    const auto pair = [&](int lane) { return _mm256_blend_epi32(one(lane), one(lane + 1), 0xaa); };
    const auto four = [&](int lane) { return _mm256_blend_epi32(pair(lane), pair(lane + 2), 0xcc); };
    return (Lanes<i32, WIDTH>)_mm256_blend_epi32(four(0), four(4), 0xf0);
#else
    return Lanes<i32, 4>{from[at[0]], from[at[1]], from[at[2]], from[at[3]]};
#endif
}

#if defined(HAS_AVX512)
template <> INLINE Lanes<i32, 16> gather_listed<16>(const i32* from, const i32* list, int) {
    const u32* at = reinterpret_cast<const u32*>(list);
    __m512i parts[2] = {_mm512_set1_epi32(from[at[0]]), _mm512_set1_epi32(from[at[8]])};
    UNROLLED
    for (int lane = 1; lane < 8; ++lane) {
        parts[0] = _mm512_mask_set1_epi32(parts[0], 0x101 << lane, from[at[lane]]);
        parts[1] = _mm512_mask_set1_epi32(parts[1], 0x101 << lane, from[at[lane + 8]]);
    }
    return (Lanes<i32, 16>)_mm512_mask_blend_epi32(0xff00, parts[0], parts[1]);
}
#endif

template <class Vector> INLINE Vector gather(const i32* from, Vector at, int count) {
    return gather_listed<WIDTH_OF<Vector>>(from, Spilled<i32, Vector>(at).lanes, count);
}

// Nearby places, such as one colour of a checkerboard, are picked out of a few whole vectors.
INLINE Lanes<i32, WIDE> gather_nearby(const i32* from, int size, const i32* list, int count) {
#if defined(__AVX2__)
    const int start = lesser(list[0], size - 3 * WIDE);  // arrays of sites hold at least 3 vectors
    const Lanes<i32, WIDE> at = load<WIDE>(list) - start;
    if (!rarely(ballot_less(splat<WIDE>(I32_MIN + 3 * WIDE - 1), at ^ I32_MIN))) {
        const auto part = [&](int number) { return load<WIDE>(from + start + number * WIDE); };
#if defined(HAS_AVX512)
        const __m512i low = _mm512_permutex2var_epi32((__m512i)part(0), (__m512i)at, (__m512i)part(1));
        return (Lanes<i32, WIDE>)_mm512_mask_permutexvar_epi32(low, ballot_less(splat<WIDE>(31), at), (__m512i)at,
                                                               (__m512i)part(2));
#else
        const auto pick = [&](int number) {
            return (Lanes<i32, WIDE>)_mm256_permutevar8x32_epi32((__m256i)part(number), (__m256i)at);
        };
        return at < WIDE ? pick(0) : at < 2 * WIDE ? pick(1) : pick(2);
#endif
    }
#endif
    return gather_listed<WIDE>(from, list, count);
}

template <class T, class Indices, class Vector, class Update>
INLINE void update_each(T* to, Indices at, Vector values, int count, Update update) {
    Spilled<u32, Indices> places(at);
    Spilled<T, Vector> news(values);
    UNROLLED
    for (int lane = 0; lane < WIDTH_OF<Vector>; ++lane)
        if (lane < count)
            update(to[places.lanes[lane]], news.lanes[lane]);
}

template <class T, class Indices, class Vector> INLINE void scatter(T* to, Indices at, Vector values, int count) {
#if defined(HAS_AVX512)
    const u32 active = (1u << count) - 1;
    if constexpr (WIDTH_OF<Vector> == 16)
        _mm512_mask_i32scatter_epi32(to, active, (__m512i)at, (__m512i)values, 4);
    else
        _mm256_mask_i32scatter_epi32(to, active, (__m256i)at, (__m256i)values, 4);
#else
    update_each(to, at, values, count, [](T& place, T value) { place = value; });
#endif
}

template <class Vector> INLINE void scatter_min(i32* to, Vector at, Vector values, int count) {
    update_each(to, at, values, count, [](i32& place, i32 value) { place = lesser(place, value); });
}

// Whole vectors are stored, because a vector load stalls after scalar stores to the same place.
template <class Vector> INLINE void scatter_min_32(i32* to, Vector at, Vector values, int count) {
#if defined(HAS_AVX512)
    Spilled<i32, Vector> places(at), news(values);
    UNROLLED
    for (int half = 0; half < 32; half += 16) {
        __m512i least = (__m512i)load<16>(to + half);
        UNROLLED
        for (int lane = 0; lane < WIDTH_OF<Vector>; ++lane) {
            const __mmask16 place = ballot_equal(lane_numbers<16>() + half, splat<16>(places.lanes[lane]));
            if (lane < count)
                least = _mm512_mask_min_epi32(least, place, least, _mm512_set1_epi32(news.lanes[lane]));
        }
        store(to + half, least);
    }
#else
    scatter_min(to, at, values, count);
#endif
}

INLINE void store_one_of_32(i32* to, int at, i32 value) {
    UNROLLED
    for (int part = 0; part < 32; part += WIDE)
        store(to + part, lane_numbers<WIDE>() + part == at ? splat<WIDE>(value) : load<WIDE>(to + part));
}

template <class Vector> INLINE void scatter_add(i32* to, Vector at, i32 amount, int count) {
    update_each(to, at, at, count, [amount](i32& place, i32) { place += amount; });
}
template <class Vector> INLINE void scatter_xor(i32* to, Vector at, Vector values, int count) {
    update_each(to, at, values, count, [](i32& place, i32 value) { place ^= value; });
}
