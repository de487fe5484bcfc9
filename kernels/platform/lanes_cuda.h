// Lane operations on a GPU: a team of TEAM threads owns a replica, and a "vector" is one value in each.
// A team is a whole warp, or a part of one that may go its own way.
//
// Scalar code runs redundantly in all its threads. So a scalar is stored by the leader alone, and
// sync_lanes() must separate a store from any other lane's access to the same place.
#pragma once
#include "types.h"

#define INLINE __device__ __forceinline__
#define OUTLINE __device__ __forceinline__
#define UNROLLED _Pragma("unroll")
#define IN_REGISTERS UNROLLED  // a loop over an array, which a GPU must not index at run time
#define ROLLED _Pragma("unroll 1")
#define rarely(condition) __builtin_expect(bool(condition), 0)

constexpr int WIDE = TEAM;       // lanes for heap nodes, random numbers and Metropolis attempts
constexpr int NARROW = TEAM;     // lanes for the neighbours of one site
constexpr int DRAW_BLOCK = 128;  // random numbers made at a time
constexpr int VECTORS_IN_FLIGHT = 1;
constexpr int SIDE_BY_SIDE = TEAM;  // turns of for_each that run at once
constexpr int TEAMS = 32 / TEAM;
constexpr u32 WHOLE_WARP = 0xffffffff;

template <class T, int WIDTH> using Lanes = T;
template <class T, class Vector> using Like = T;

// The emulator of the tests checks the bounds of scratch, which here would cost registers.
INLINE void note_scratch_ends(const i32*, const i32*) {}

INLINE int lane() { return threadIdx.x % TEAM; }
INLINE int team() { return threadIdx.x % 32 / TEAM; }
INLINE u32 team_mask() { return WHOLE_WARP >> (32 - TEAM) << TEAM * team(); }
template <class T> INLINE T from_lane(T values, int lane) { return __shfl_sync(team_mask(), values, lane, TEAM); }
INLINE u32 ballot(bool vote) { return (__ballot_sync(team_mask(), vote) & team_mask()) >> TEAM * team(); }
INLINE bool is_leader() { return lane() == 0; }
INLINE void sync_lanes() { __syncwarp(team_mask()); }
INLINE int count_bits(u32 bits) { return __popc(bits); }
INLINE int lowest_bit(u32 bits) { return __ffs(bits) - 1; }
INLINE int lowest_bit(u64 bits) { return __ffsll(bits) - 1; }
INLINE i32 nearest_integer(double value) { return __double2int_rn(value); }
INLINE i64 multiply_high(i64 a, i64 b) { return __mul64hi(a, b); }
// Without this, a rare block may become selects or be predicated, and its doubles are issued anyway.
// All lanes must take the branch.
INLINE void keep_branch() { __syncwarp(team_mask()); }
INLINE i64 ticks() { return from_lane(clock64(), 0); }

template <class To, class From> INLINE To bit_cast(From value) {
    static_assert(sizeof(To) == sizeof(From), "a cast of bits keeps the size");
    To result;
    memcpy(&result, &value, sizeof(To));
    return result;
}

template <int WIDTH> INLINE i32 lane_numbers() { return lane(); }
template <int WIDTH, class T> INLINE T splat(T value) { return value; }
template <class T, class From> INLINE T convert(From values) { return T(values); }
template <class T, class From> INLINE T reinterpret(From values) { return bit_cast<T>(values); }
INLINE float first_of(float values) { return values; }  // of lanes that all hold the same
template <class T> INLINE T lesser(T a, T b) { return b < a ? b : a; }
template <class T> INLINE T greater(T a, T b) { return a < b ? b : a; }

INLINE i64 joined(Halves<i32> values) { return i64(u64(u32(values.high)) << 32 | u32(values.low)); }

template <class Map> INLINE Halves<i32> map_doubles(Halves<i32> values, Map map) {
    const i64 bits = bit_cast<i64>(map(bit_cast<double>(joined(values))));
    return {i32(bits >> 32), i32(bits)};
}

INLINE void multiply_wide(u32 values, u32 factor, u32& high, u32& low) {
    const u64 product = u64(values) * factor;
    high = u32(product >> 32);
    low = u32(product);
}

template <int WIDTH, class T> INLINE T load(const T* from) { return from[lane()]; }
template <class T> INLINE void store(T* to, T values) { to[lane()] = values; }
INLINE void store_joined(i64* to, Halves<i32> values) { store(to, joined(values)); }
INLINE void store_one_of_32(i32* to, int at, i32 value) {
    if (is_leader()) to[at] = value;
}

INLINE void prefetch(const void*) {}  // other warps fill the wait

// In the operations with a count, only that many leading lanes take part.
template <int WIDTH> INLINE i32 load(const i32* from, int count) { return lane() < count ? from[lane()] : 0; }
INLINE i32 gather(const i32* from, i32 at, int count) { return lane() < count ? from[at] : 0; }
template <int WIDTH> INLINE i32 gather_listed(const i32* from, const i32* list, int count) {
    return gather(from, load<WIDTH>(list, count), count);
}
INLINE i32 gather_nearby(const i32* from, int, const i32* list, int count) {
    return gather_listed<32>(from, list, count);
}

template <class T> INLINE void scatter(T* to, i32 at, T values, int count) {
    if (lane() < count) to[at] = values;
}
INLINE void scatter_joined(i64* to, i32 at, Halves<i32> values, int count) { scatter(to, at, joined(values), count); }

// Unlike scatter, these allow several lanes to name one place.
INLINE void scatter_min(i32* to, i32 at, i32 values, int count) {
    if (lane() < count) atomicMin(to + at, values);
}
INLINE void scatter_min_32(i32* to, i32 at, i32 values, int count) { scatter_min(to, at, values, count); }  // at < 32
INLINE void scatter_add(i32* to, i32 at, i32 amount, int count) {
    if (lane() < count) atomicAdd(to + at, amount);
}
INLINE void scatter_xor(i32* to, i32 at, i32 values, int count) {
    if (lane() < count) atomicXor(to + at, values);
}

INLINE u32 ballot_equal(i32 a, i32 b) { return ballot(a == b); }
template <class T> INLINE u32 ballot_less(T a, T b) { return ballot(a < b); }

// In the lanes whose bit is set.
INLINE i32 add_where(u32 bits, i32 sums, i32 values) { return bits >> lane() & 1 ? sums + values : sums; }

// True at least in the lanes where it holds.
template <class T> INLINE bool may_be_less(T a, T b) { return a < b; }

INLINE i32 sum_of(i32 values) {
#if __CUDA_ARCH__ >= 800
    return __reduce_add_sync(team_mask(), values);
#else
    UNROLLED for (int distance = TEAM / 2; distance; distance /= 2)
        values += __shfl_xor_sync(team_mask(), values, distance);
    return values;
#endif
}

INLINE i32 minimum(i32 values) {
#if __CUDA_ARCH__ >= 800
    return __reduce_min_sync(team_mask(), values);
#else
    UNROLLED for (int distance = TEAM / 2; distance; distance /= 2)
        values = lesser(values, __shfl_xor_sync(team_mask(), values, distance));
    return values;
#endif
}

// Loops whose turns are independent are dealt out to the lanes; merge_sums adds up their shares.
template <class Body> INLINE void for_each(int count, Body body) {
    ROLLED for (int index = lane(); index < count; index += TEAM) body(index);
}

// The leader alone takes the values of the lanes in turn.
template <class Body> INLINE void one_by_one(i32 firsts, i32 seconds, int count, Body body) {
    for (int index = 0; index < count; ++index) {
        const i32 first = from_lane(firsts, index), second = from_lane(seconds, index);
        if (is_leader()) body(first, second);
    }
}

INLINE void toggle(i32* word, i32 bits) { atomicXor(word, bits); }

INLINE i64 merge_sums(i64 share) {
    UNROLLED for (int distance = TEAM / 2; distance; distance /= 2) share += __shfl_xor_sync(team_mask(), share, distance);
    return from_lane(share, 0);  // tells the compiler that all lanes agree
}

// Adds neighbouring doubles to two sums, in order. Even and odd lanes take one sum each.
INLINE void add_pairs(double& first, double& second, const double* terms, int stride, int count) {
    double sum = lane() & 1 ? second : first;
    _Pragma("unroll 8") for (int term = 0; term < count; ++term) sum += terms[term * stride + (lane() & 1)];
    first = bit_cast<double>(from_lane(bit_cast<i64>(sum), 0));
    second = bit_cast<double>(from_lane(bit_cast<i64>(sum), 1));
}

template <class T> INLINE T running_sum(T values) {
    UNROLLED for (int distance = 1; distance < TEAM; distance *= 2) {
        const T earlier = __shfl_up_sync(team_mask(), values, distance, TEAM);
        if (lane() >= distance) values += earlier;
    }
    return values;
}

// Which of at most 32 groups of these sizes holds item `rank`. Leaves the rank inside that group.
template <int COUNT> INLINE int locate(const i32* sizes, int& rank) {
    const i32 size = load<32>(sizes, COUNT), end = running_sum(size);
    const int group = lowest_bit(ballot_less(rank, end));
    rank -= from_lane(end - size, group);
    return group;
}

// The position of set bit number `rank`, which must exist.
INLINE int nth_set_bit(const i32* bitmap, int n_words, int rank) {
    for (int first = 0;; first += 32) {
        const u32 bits = load<32>(bitmap + first, n_words - first);
        const i32 end = running_sum(count_bits(bits));
        if (const u32 past = ballot_less(rank, end)) {
            const int word = lowest_bit(past);
            rank -= from_lane(end - count_bits(bits), word);
            const u32 up_to_lane = from_lane(bits, word) << (31 - lane());
            return 32 * (first + word) + lowest_bit(ballot_less(rank, count_bits(up_to_lane)));
        }
        rank -= from_lane(end, 31);
    }
}

// Writes the positions of all `count` set bits, in order.
INLINE void list_set_bits(const i32* bitmap, int n_words, int count, i32* positions) {
    for (int first = 0, listed = 0; listed < count; first += 32) {
        u32 bits = load<32>(bitmap + first, n_words - first);
        const i32 end = listed + running_sum(count_bits(bits));
        for (; bits; bits &= bits - 1) positions[end - count_bits(bits)] = 32 * (first + lane()) + lowest_bit(bits);
        listed = from_lane(end, 31);
    }
}
