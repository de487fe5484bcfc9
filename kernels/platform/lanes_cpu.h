// Lane operations on a CPU: a thread owns a replica, and lanes are a SIMD vector.
// lanes_cuda.h documents the operations. Compiler vector types carry most of them; intrinsics
// appear only where compilers make poor code from the plain form.
#pragma once
#include "types.h"

#include <time.h>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define INLINE inline __attribute__((always_inline))
#define OUTLINE __attribute__((noinline))
#define UNROLLED _Pragma("GCC unroll 32")
#define ROLLED
#define rarely(condition) __builtin_expect(bool(condition), 0)

#if defined(__AVX512F__) && defined(__AVX512VL__) && defined(__AVX512DQ__)
#define HAS_AVX512
constexpr int WIDE = 16, NARROW = 8;
#elif defined(__AVX2__)
constexpr int WIDE = 8, NARROW = 8;
#else
constexpr int WIDE = 4, NARROW = 4;
#endif
constexpr int DRAW_BLOCK = 512;

template <class T, int WIDTH> struct VectorOf {
    typedef T type __attribute__((vector_size(WIDTH * sizeof(T))));
};
template <class T, int WIDTH> using Lanes = typename VectorOf<T, WIDTH>::type;
template <class Vector> constexpr int WIDTH_OF = sizeof(Vector) / sizeof(Vector{}[0]);
template <class T, class Vector> using Like = Lanes<T, WIDTH_OF<Vector>>;

INLINE bool is_leader() { return true; }
INLINE void sync_lanes() {}
INLINE int count_bits(u32 bits) { return __builtin_popcount(bits); }
INLINE int lowest_bit(u32 bits) { return __builtin_ctz(bits); }
INLINE int lowest_bit(u64 bits) { return __builtin_ctzll(bits); }
INLINE i32 nearest_integer(double value) { return i32(__builtin_rint(value)); }

INLINE i64 ticks() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

template <class To, class From> INLINE To bit_cast(From value) {
    static_assert(sizeof(To) == sizeof(From), "a cast of bits keeps the size");
    To result;
    __builtin_memcpy(&result, &value, sizeof(To));
    return result;
}

template <int WIDTH, class T> INLINE Lanes<T, WIDTH> load(const T* from) {
    Lanes<T, WIDTH> values;
    __builtin_memcpy(&values, from, sizeof values);
    return values;
}
template <class T, class Vector> INLINE void store(T* to, Vector values) { __builtin_memcpy(to, &values, sizeof values); }

template <int WIDTH> INLINE Lanes<i32, WIDTH> lane_numbers() {
    constexpr i32 numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load<WIDTH>(numbers);
}
template <int WIDTH, class T> INLINE Lanes<T, WIDTH> splat(T value) { return value - Lanes<T, WIDTH>{}; }
template <class T, class From> INLINE Like<T, From> convert(From values) { return __builtin_convertvector(values, Like<T, From>); }
template <class T, class From> INLINE Like<T, From> reinterpret(From values) { return (Like<T, From>)values; }
INLINE float first_of(Lanes<float, WIDE> values) { return values[0]; }
template <class T> INLINE T lesser(T a, T b) { return b < a ? b : a; }
template <class T> INLINE T greater(T a, T b) { return a < b ? b : a; }
#if defined(__AVX2__)
INLINE Lanes<float, 8> lesser(Lanes<float, 8> a, Lanes<float, 8> b) { return _mm256_min_ps(b, a); }
INLINE Lanes<float, 8> greater(Lanes<float, 8> a, Lanes<float, 8> b) { return _mm256_max_ps(b, a); }
#endif
#if defined(HAS_AVX512)
INLINE Lanes<float, 16> lesser(Lanes<float, 16> a, Lanes<float, 16> b) { return _mm512_min_ps(b, a); }
INLINE Lanes<float, 16> greater(Lanes<float, 16> a, Lanes<float, 16> b) { return _mm512_max_ps(b, a); }
#endif

// Narrow lanes joined into two native vectors of doubles, in whatever order is cheapest.
struct Joined {
    using Integers = Lanes<i32, NARROW>;
    Lanes<double, NARROW / 2> parts[2];

#if defined(__AVX2__)
    static constexpr int PLACES[8] = {0, 1, 4, 5, 2, 3, 6, 7};
    INLINE explicit Joined(Halves<Integers> values)
        : parts{(__m256d)_mm256_unpacklo_epi32((__m256i)values.low, (__m256i)values.high),
                (__m256d)_mm256_unpackhi_epi32((__m256i)values.low, (__m256i)values.high)} {}
    INLINE Halves<Integers> halves() const {
        return {(Integers)_mm256_shuffle_ps((__m256)parts[0], (__m256)parts[1], 0xdd),
                (Integers)_mm256_shuffle_ps((__m256)parts[0], (__m256)parts[1], 0x88)};
    }
#else
    static constexpr int PLACES[4] = {0, 1, 2, 3};
    INLINE explicit Joined(Halves<Integers> values)
        : parts{(Lanes<double, 2>)Integers{values.low[0], values.high[0], values.low[1], values.high[1]},
                (Lanes<double, 2>)Integers{values.low[2], values.high[2], values.low[3], values.high[3]}} {}
    INLINE Halves<Integers> halves() const {
        const Integers a = (Integers)parts[0], b = (Integers)parts[1];
        return {Integers{a[1], a[3], b[1], b[3]}, Integers{a[0], a[2], b[0], b[2]}};
    }
#endif
};

template <class Map> INLINE Halves<Joined::Integers> map_doubles(Halves<Joined::Integers> values, Map map) {
    Joined joined(values);
    joined.parts[0] = map(joined.parts[0]);
    joined.parts[1] = map(joined.parts[1]);
    return joined.halves();
}

INLINE void store_joined(i64* to, Halves<Lanes<i32, WIDE>> values) {
    UNROLLED for (int lane = 0; lane < WIDE; ++lane) to[lane] = i64(u64(u32(values.high[lane])) << 32 | u32(values.low[lane]));
}

template <class Vector> INLINE void multiply_wide(Vector values, u32 factor, Vector& high, Vector& low) {
#if defined(HAS_AVX512)
    const __m512i factors = _mm512_set1_epi32(factor), even = _mm512_mul_epu32((__m512i)values, factors);
    const __m512i odd = _mm512_mul_epu32(_mm512_srli_epi64((__m512i)values, 32), factors);
    high = (Vector)_mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_CDAB);
    low = (Vector)_mm512_mask_shuffle_epi32(even, 0xaaaa, odd, _MM_PERM_CDAB);
#elif defined(__AVX2__)
    const __m256i factors = _mm256_set1_epi32(factor), even = _mm256_mul_epu32((__m256i)values, factors);
    const __m256i odd = _mm256_mul_epu32(_mm256_shuffle_epi32((__m256i)values, 0xb1), factors);
    high = (Vector)_mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xb1), odd, 0xaa);
    low = (Vector)_mm256_blend_epi32(even, _mm256_shuffle_epi32(odd, 0xb1), 0xaa);
#else
    high = convert<u32>(convert<u64>(values) * factor >> 32);
    low = values * factor;
#endif
}

template <class Vector> INLINE u32 sign_bits(Vector values) {
#if defined(__AVX2__)
    return _mm256_movemask_ps((__m256)values);
#elif defined(__SSE2__)
    return _mm_movemask_ps((__m128)values);
#else
    values &= Vector{1, 2, 4, 8};
    return values[0] | values[1] | values[2] | values[3];
#endif
}

template <class Vector> INLINE u32 ballot_equal(Vector a, Vector b) {
#if defined(HAS_AVX512)
    if constexpr (WIDTH_OF<Vector> == 16) return _mm512_cmpeq_epi32_mask((__m512i)a, (__m512i)b);
    else
#endif
    return sign_bits(a == b);
}

template <class Vector> INLINE u32 ballot_less(Vector a, Vector b) {
#if defined(HAS_AVX512)
    if constexpr (WIDTH_OF<Vector> == 16) return _mm512_cmplt_epi32_mask((__m512i)a, (__m512i)b);
    else
#endif
    return sign_bits(a < b);
}

INLINE u32 ballot_less(Lanes<float, WIDE> a, Lanes<float, WIDE> b) {
#if defined(HAS_AVX512)
    return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
#else
    return sign_bits(a < b);
#endif
}

// Loads and gathers read every lane whatever the count: arrays are padded, and with valid indices.
template <int WIDTH> INLINE Lanes<i32, WIDTH> load(const i32* from, int) { return load<WIDTH>(from); }

// A vector's lanes as scalars. Going through memory is faster than extracting them one by one.
template <class T, class Vector> struct Spilled {
    alignas(Vector) T lanes[WIDTH_OF<Vector>];
    INLINE Spilled(Vector values) {
        store(lanes, values);
        asm("" : "+m"(lanes));
    }
};

// The gather instruction is slower than this on AMD, and on Intel with the microcode against Downfall.
template <int WIDTH> INLINE Lanes<i32, WIDTH> gather_listed(const i32* from, const i32* list, int count) {
    const u32* at = reinterpret_cast<const u32*>(list);
#if defined(HAS_AVX512)
    if constexpr (WIDTH == 16) {
        __m512i parts[2] = {_mm512_set1_epi32(from[at[0]]), _mm512_set1_epi32(from[at[8]])};
        UNROLLED for (int lane = 1; lane < 8; ++lane) {
            parts[0] = _mm512_mask_set1_epi32(parts[0], 0x101 << lane, from[at[lane]]);
            parts[1] = _mm512_mask_set1_epi32(parts[1], 0x101 << lane, from[at[lane + 8]]);
        }
        return (Lanes<i32, 16>)_mm512_mask_blend_epi32(0xff00, parts[0], parts[1]);
    } else
#endif
#if defined(__AVX2__)
    {
        const auto one = [&](int lane) { return _mm256_set1_epi32(from[at[lane]]); };
        const __m256i low = _mm256_blend_epi32(_mm256_blend_epi32(one(0), one(1), 2), _mm256_blend_epi32(one(2), one(3), 8), 12);
        const __m256i high = _mm256_blend_epi32(_mm256_blend_epi32(one(4), one(5), 32), _mm256_blend_epi32(one(6), one(7), 128), 192);
        return (Lanes<i32, 8>)_mm256_blend_epi32(low, high, 240);
    }
#else
    return Lanes<i32, 4>{from[at[0]], from[at[1]], from[at[2]], from[at[3]]};
#endif
}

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
        return (Lanes<i32, WIDE>)_mm512_mask_permutexvar_epi32(low, ballot_less(splat<WIDE>(31), at), (__m512i)at, (__m512i)part(2));
#else
        const auto pick = [&](int number) { return (Lanes<i32, WIDE>)_mm256_permutevar8x32_epi32((__m256i)part(number), (__m256i)at); };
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
    UNROLLED for (int lane = 0; lane < WIDTH_OF<Vector>; ++lane)
        if (lane < count) update(to[places.lanes[lane]], news.lanes[lane]);
}

template <class T, class Indices, class Vector> INLINE void scatter(T* to, Indices at, Vector values, int count) {
#if defined(HAS_AVX512)
    const u32 active = (1u << count) - 1;
    if constexpr (WIDTH_OF<Vector> == 16) _mm512_mask_i32scatter_epi32(to, active, (__m512i)at, (__m512i)values, 4);
    else _mm256_mask_i32scatter_epi32(to, active, (__m256i)at, (__m256i)values, 4);
#else
    update_each(to, at, values, count, [](T& place, T value) { place = value; });
#endif
}

INLINE void scatter_joined(i64* to, Joined::Integers at, Halves<Joined::Integers> values, int count) {
    Joined joined(values);
    Spilled<u32, Joined::Integers> places(at);
    Spilled<i64, Lanes<double, NARROW / 2>> parts[2] = {joined.parts[0], joined.parts[1]};
    UNROLLED for (int lane = 0; lane < NARROW; ++lane)
        if (lane < count) to[places.lanes[lane]] = parts[Joined::PLACES[lane] / (NARROW / 2)].lanes[Joined::PLACES[lane] % (NARROW / 2)];
}

template <class Vector> INLINE void scatter_min(i32* to, Vector at, Vector values, int count) {
    update_each(to, at, values, count, [](i32& place, i32 value) { place = lesser(place, value); });
}

// Whole vectors are stored, because a vector load stalls after scalar stores to the same place.
template <class Vector> INLINE void scatter_min_32(i32* to, Vector at, Vector values, int count) {
#if defined(HAS_AVX512)
    Spilled<i32, Vector> places(at), news(values);
    UNROLLED for (int half = 0; half < 32; half += 16) {
        __m512i least = (__m512i)load<16>(to + half);
        UNROLLED for (int lane = 0; lane < WIDTH_OF<Vector>; ++lane) {
            const __mmask16 place = ballot_equal(lane_numbers<16>() + half, splat<16>(places.lanes[lane]));
            if (lane < count) least = _mm512_mask_min_epi32(least, place, least, _mm512_set1_epi32(news.lanes[lane]));
        }
        store(to + half, least);
    }
#else
    scatter_min(to, at, values, count);
#endif
}

INLINE void store_one_of_32(i32* to, int at, i32 value) {
    UNROLLED for (int part = 0; part < 32; part += WIDE)
        store(to + part, lane_numbers<WIDE>() + part == at ? splat<WIDE>(value) : load<WIDE>(to + part));
}

template <class Vector> INLINE void scatter_add(i32* to, Vector at, i32 amount, int count) {
    update_each(to, at, at, count, [amount](i32& place, i32) { place += amount; });
}
template <class Vector> INLINE void scatter_xor(i32* to, Vector at, Vector values, int count) {
    update_each(to, at, values, count, [](i32& place, i32 value) { place ^= value; });
}

INLINE i32 minimum(Lanes<i32, WIDE> values) {
#if defined(HAS_AVX512)
    return _mm512_reduce_min_epi32((__m512i)values);
#elif defined(__AVX2__)
    __m128i half = _mm_min_epi32(_mm256_castsi256_si128((__m256i)values), _mm256_extracti128_si256((__m256i)values, 1));
    half = _mm_min_epi32(half, _mm_shuffle_epi32(half, 0x4e));
    return _mm_cvtsi128_si32(_mm_min_epi32(half, _mm_shuffle_epi32(half, 0xb1)));
#else
    return lesser<i32>(lesser<i32>(values[0], values[1]), lesser<i32>(values[2], values[3]));
#endif
}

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
