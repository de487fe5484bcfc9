// The AVX-512 intrinsics of the kernels as plain loops, so that their 16 lanes can be tested with AVX2 alone.
#include <immintrin.h>
#define __AVX512F__ 1
#define __AVX512VL__ 1
#define __AVX512DQ__ 1

typedef int Sixteen __attribute__((vector_size(64)));
typedef signed char Bytes __attribute__((vector_size(16)));
typedef int Eight __attribute__((vector_size(32)));
typedef unsigned long long Pairs __attribute__((vector_size(64)));

template <class Lane> inline __m512i lane_by_lane(Lane lane) {
    Sixteen result;
    for (int i = 0; i < 16; ++i)
        result[i] = lane(i);
    return (__m512i)result;
}
inline int at(__m512i values, int i) { return ((Sixteen)values)[i]; }
inline __m512i all(int value) { return (__m512i)(Sixteen{} + value); }
inline __m512i blend(unsigned mask, __m512i unset, __m512i set) {
    return lane_by_lane([&](int i) { return at(mask >> i & 1 ? set : unset, i); });
}
inline __m512i pick(__m512i low, __m512i places, __m512i high) {
    return lane_by_lane([&](int i) { return at(at(places, i) & 16 ? high : low, at(places, i) & 15); });
}
inline __m512i shuffle(__m512i values, int order) {
    return lane_by_lane([&](int i) { return at(values, (i & 12) + (order >> 2 * (i & 3) & 3)); });
}
inline unsigned as_mask(Sixteen truths) {
    unsigned mask = 0;
    for (int i = 0; i < 16; ++i)
        mask |= (truths[i] & 1) << i;
    return mask;
}
inline int least_of(__m512i values) {
    int least = at(values, 0);
    for (int i = 1; i < 16; ++i)
        least = at(values, i) < least ? at(values, i) : least;
    return least;
}
template <class Vector> inline void scatter_by_lane(void* to, unsigned mask, Vector places, Vector values) {
    for (unsigned i = 0; i < sizeof(Vector) / 4; ++i)
        if (mask >> i & 1)
            static_cast<int*>(to)[places[i]] = values[i];
}
template <class Vector> inline Vector smaller(Vector a, Vector b) { return a < b ? a : b; }
template <class Vector> inline Vector larger(Vector a, Vector b) { return a > b ? a : b; }

#define _mm512_set1_epi32 all
#define _mm512_mask_set1_epi32(old, mask, value) blend(mask, old, all(value))
#define _mm512_mask_blend_epi32 blend
#define _mm512_permutex2var_epi32 pick
#define _mm512_mask_permutexvar_epi32(old, mask, places, values) blend(mask, old, pick(values, places, values))
#define _mm512_mask_shuffle_epi32(old, mask, values, order) blend(mask, old, shuffle(values, order))
#define _mm512_mask_min_epi32(old, mask, a, b) blend(mask, old, (__m512i)smaller((Sixteen)(a), (Sixteen)(b)))
#define _mm512_mask_add_epi32(old, mask, a, b) blend(mask, old, (__m512i)((Sixteen)(a) + (Sixteen)(b)))
#define _mm512_cvtepi32_epi8(values) __builtin_convertvector((Sixteen)(values), Bytes)
#define _mm512_cvtepi8_epi32(values) __builtin_convertvector((Bytes)(values), Sixteen)
#define _mm512_min_ps smaller
#define _mm512_max_ps larger
#define _mm512_mul_epu32(a, b) (__m512i)(((Pairs)(a) & 0xffffffff) * ((Pairs)(b) & 0xffffffff))
#define _mm512_srli_epi64(values, count) (__m512i)((Pairs)(values) >> (count))
#define _mm512_cmpeq_epi32_mask(a, b) as_mask((Sixteen)(a) == (Sixteen)(b))
#define _mm512_cmplt_epi32_mask(a, b) as_mask((Sixteen)(a) < (Sixteen)(b))
#define _mm512_cmp_ps_mask(a, b, less) as_mask((a) < (b))
#define _mm512_reduce_min_epi32 least_of
#define _mm512_mask_i32scatter_epi32(to, mask, places, values, _)                                                      \
    scatter_by_lane(to, mask, (Sixteen)(places), (Sixteen)(values))
#define _mm256_mask_i32scatter_epi32(to, mask, places, values, _)                                                      \
    scatter_by_lane(to, mask, (Eight)(places), (Eight)(values))
