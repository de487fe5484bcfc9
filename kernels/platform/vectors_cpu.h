// SIMD vectors and their arithmetic. Compiler vector types carry most of it; intrinsics appear only
// where compilers make poor code from the plain form.
#pragma once
#include "types.h"

#include <time.h>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define INLINE inline __attribute__((always_inline))
#define OUTLINE __attribute__((noinline))
#define UNROLLED _Pragma("GCC unroll 32")
#define IN_REGISTERS _Pragma("GCC unroll 1")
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
constexpr int VECTORS_IN_FLIGHT = 2;  // of random numbers, since each round waits for the last

template <class T, int WIDTH> struct VectorOf {
    typedef T type __attribute__((vector_size(WIDTH * sizeof(T))));
};
template <class T, int WIDTH> using Lanes = typename VectorOf<T, WIDTH>::type;
template <class Vector> constexpr int WIDTH_OF = sizeof(Vector) / sizeof(Vector{}[0]);
template <class T, class Vector> using Like = Lanes<T, WIDTH_OF<Vector>>;

INLINE bool is_leader() { return true; }
INLINE void sync_lanes() {}
INLINE int count_bits(u32 bits) { return __builtin_popcount(bits); }
INLINE int count_long_bits(u64 bits) { return __builtin_popcountll(bits); }
INLINE int lowest_bit(u32 bits) { return __builtin_ctz(bits); }
INLINE int lowest_bit(u64 bits) { return __builtin_ctzll(bits); }
INLINE i32 nearest_integer(double value) { return i32(__builtin_rint(value)); }
INLINE i64 nearest_long(double value) { return __builtin_llrint(value); }

INLINE i64 multiply_high(i64 a, i64 b) { return i64(__int128(a) * b >> 64); }
INLINE void keep_branch() {}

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
template <class T, class Vector> INLINE void store(T* to, Vector values) {
    __builtin_memcpy(to, &values, sizeof values);
}

template <int WIDTH> INLINE Lanes<i32, WIDTH> lane_numbers() {
    constexpr i32 numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load<WIDTH>(numbers);
}
template <int WIDTH, class T> INLINE Lanes<T, WIDTH> splat(T value) { return value - Lanes<T, WIDTH>{}; }
template <class T, class From> INLINE Like<T, From> convert(From values) {
    return __builtin_convertvector(values, Like<T, From>);
}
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
    INLINE explicit Joined(Halves<Integers> values)
        : parts{(__m256d)_mm256_unpacklo_epi32((__m256i)values.low, (__m256i)values.high),
                (__m256d)_mm256_unpackhi_epi32((__m256i)values.low, (__m256i)values.high)} {}
    INLINE Halves<Integers> halves() const {
        return {(Integers)_mm256_shuffle_ps((__m256)parts[0], (__m256)parts[1], 0xdd),
                (Integers)_mm256_shuffle_ps((__m256)parts[0], (__m256)parts[1], 0x88)};
    }
#else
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
    if constexpr (WIDTH_OF<Vector> == 16)
        return _mm512_cmpeq_epi32_mask((__m512i)a, (__m512i)b);
    else
#endif
        return sign_bits(a == b);
}

template <class Vector> INLINE u32 ballot_less(Vector a, Vector b) {
#if defined(HAS_AVX512)
    if constexpr (WIDTH_OF<Vector> == 16)
        return _mm512_cmplt_epi32_mask((__m512i)a, (__m512i)b);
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

INLINE Lanes<i32, WIDE> add_where(u32 bits, Lanes<i32, WIDE> sums, Lanes<i32, WIDE> values) {
#if defined(HAS_AVX512)
    return (Lanes<i32, WIDE>)_mm512_mask_add_epi32((__m512i)sums, bits, (__m512i)sums, (__m512i)values);
#else
    const Lanes<i32, WIDE> own = splat<WIDE>(1) << lane_numbers<WIDE>();
    return sums + (values & ((i32(bits) & own) == own));
#endif
}

// Between words and bytes. Compilers would go lane by lane.
INLINE Lanes<signed char, WIDE> narrowed(Lanes<i32, WIDE> values) {
#if defined(HAS_AVX512)
    return (Lanes<signed char, WIDE>)_mm512_cvtepi32_epi8((__m512i)values);
#elif defined(__AVX2__)
    const __m128i shorts =
        _mm_packs_epi32(_mm256_castsi256_si128((__m256i)values), _mm256_extracti128_si256((__m256i)values, 1));
    return bit_cast<Lanes<signed char, WIDE>>(_mm_cvtsi128_si64(_mm_packs_epi16(shorts, shorts)));
#else
    return convert<signed char>(values);
#endif
}

INLINE Lanes<i32, WIDE> widened(Lanes<signed char, WIDE> values) {
#if defined(HAS_AVX512)
    return (Lanes<i32, WIDE>)_mm512_cvtepi8_epi32((__m128i)values);
#elif defined(__AVX2__)
    return (Lanes<i32, WIDE>)_mm256_cvtepi8_epi32(_mm_cvtsi64_si128(bit_cast<i64>(values)));
#else
    return convert<i32>(values);
#endif
}

INLINE i32 sum_of(Lanes<i32, WIDE> values) {
    i32 sum = 0;
    UNROLLED
    for (int lane = 0; lane < WIDE; ++lane)
        sum += values[lane];
    return sum;
}

template <class Vector> INLINE bool may_be_less(Vector a, Vector b) { return ballot_less(a, b); }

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
