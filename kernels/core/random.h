// Philox4x32-10, and a buffer that serves any stretch of a replica's streams.
//
// Number n of a stream is word (n / 32) % 4 of counter 32 * (n / 128) + n % 32. So lanes of any
// width up to 32 make it with whole-vector stores. A distribution turns each counter into VALUES numbers.
#pragma once
#include "elementary.h"
#include "structs.h"
#include "scratch.h"

// The same list as gpu_wtm/_base/random.py, which alone draws the first two.
enum Stream : u32 {
    DISORDER = 1,
    INITIAL,
    WAITS,
    SITES,
    ACCEPTANCE,
    RANKS,
    TIES,
    HEAT_BATH,
    EXCHANGES,
    KICKS = 32,
    REFINED = 128
};

using Ints = Lanes<i32, WIDE>;
using Bits = Lanes<u32, WIDE>;
using Floats = Lanes<float, WIDE>;

// Turns counters into random words. A key is the same in all lanes, or a vector.
template <int VECTORS, class Key> INLINE void philox_rounds(Bits (&results)[VECTORS][4], Key low_key, Key high_key) {
    UNROLLED
    for (u32 round = 0; round < 10; ++round) {
        UNROLLED
        for (auto& words : results) {
            Bits high0, low0, high1, low1;
            multiply_wide(words[0], 0xd2511f53, high0, low0);
            multiply_wide(words[2], 0xcd9e8d57, high1, low1);
            words[0] = high1 ^ words[1] ^ (low_key + round * 0x9e3779b9);
            words[1] = low1;
            words[2] = high0 ^ words[3] ^ (high_key + round * 0xbb67ae85);
            words[3] = low0;
        }
    }
}

// Consecutive vectors of counters.
template <int VECTORS>
INLINE void philox(const Identity& seed, u32 stream, u64 counter, Bits (&results)[VECTORS][4], u32 step = 1) {
    UNROLLED
    for (int vector = 0; vector < VECTORS; ++vector) {
        results[vector][0] = reinterpret<u32>(lane_numbers<WIDE>() + vector * WIDE) * step + u32(counter);
        results[vector][1] = splat<WIDE>(u32(counter >> 32) | stream << 24);
        results[vector][2] = splat<WIDE>(seed.sample);
        results[vector][3] = splat<WIDE>(seed.run);
    }
    philox_rounds(results, u32(seed.key), u32(seed.key >> 32));
}

// One number, in every lane.
INLINE Bits number_at(const Identity& seed, u32 stream, i64 position) {
    Bits results[1][4];
    philox(seed, stream, (position >> 7 << 5) | (position & 31), results, 0);
    const auto& words = results[0];
    return position & 64 ? (position & 32 ? words[3] : words[2]) : (position & 32 ? words[1] : words[0]);
}

INLINE Ints top_31_bits(Bits bits) { return reinterpret<i32>(bits >> 1); }
INLINE Floats midpoint(Ints steps) { return (convert<float>(steps) + 0.5f) * 0x1p-31f; }

// A standard exponential variable. A slow spin among fast neighbours flips only when this is tiny,
// so it gets 31 more bits when the first 31 are nearly 0.
struct Exponential {
    static constexpr Stream STREAM = WAITS;
    static constexpr int VALUES = 4;
    static constexpr i32 COARSE = 4096;

    INLINE void operator()(const Bits (&words)[4], Ints (&values)[4], const Identity& seed, u64 counter) const {
        Floats uniform[4];
        Ints least = splat<WIDE>(I32_MAX);
        UNROLLED
        for (int word = 0; word < 4; ++word) {
            uniform[word] = midpoint(top_31_bits(words[word]));
            least = lesser(least, top_31_bits(words[word]));
        }
        if (rarely(may_be_less(least, splat<WIDE>(COARSE)))) {
            Bits more[1][4];
            philox(seed, WAITS | REFINED, counter, more);
            UNROLLED
            for (int word = 0; word < 4; ++word) {
                const Ints steps = top_31_bits(words[word]);
                const Floats finer = (convert<float>(steps) + midpoint(top_31_bits(more[0][word]))) * 0x1p-31f;
                uniform[word] = steps < COARSE ? finer : uniform[word];
            }
        }
        UNROLLED
        for (int word = 0; word < 4; ++word) {
            const Floats rest = midpoint(top_31_bits(~words[word]));
            values[word] = reinterpret<i32>(-logarithm(rest, uniform[word]));
        }
    }
};

// A uniform integer below `bound`, or all 32 bits if that is 0.
template <Stream SOURCE> struct Uniform {
    static constexpr Stream STREAM = SOURCE;
    static constexpr int VALUES = 4;
    u32 bound;

    INLINE void operator()(const Bits (&words)[4], Ints (&values)[4], const Identity&, u64) const {
        Bits high, low;
        UNROLLED
        for (int word = 0; word < 4; ++word) {
            multiply_wide(words[word], bound, high, low);
            values[word] = reinterpret<i32>(bound ? high : words[word]);
        }
    }
};

// Holds one block of a stream and the 32 numbers before it, so that a read never wraps around.
template <class Distribution> class Draws {
protected:
    static constexpr int VECTORS = VECTORS_IN_FLIGHT;
    static constexpr int VALUES = Distribution::VALUES, BLOCK = DRAW_BLOCK < 32 * VALUES ? 32 * VALUES : DRAW_BLOCK;

public:
    INLINE Draws(Distribution distribution, const Identity& seed, Scratch& scratch, i64 position)
        : distribution(distribution), seed(seed), buffer(scratch.take(BLOCK + 32, true)), start(position + (1 << 30)) {}

    // Numbers position .. position + 31 can be read from the result, until the next call.
    INLINE const i32* at(i64 position) {
        if (rarely(u32(position) - u32(start) > BLOCK))
            seek(position);
        return buffer + (u32(position) - u32(start));
    }

    template <int WIDTH> INLINE Lanes<i32, WIDTH> vector_at(i64 position) { return load<WIDTH>(at(position)); }

protected:
    Distribution distribution;
    const Identity& seed;
    i32* buffer;
    i64 start;  // the position of buffer[0]; out of reach until the first fill

    INLINE void seek(i64 position) {
        const i64 wanted = (position + 31) & -i64(BLOCK);
        i64 block = start + 32 + BLOCK == wanted ? wanted : wanted - BLOCK;
        ROLLED
        for (; block <= wanted; block += BLOCK)
            append(distribution, seed, buffer, block);
        start = wanted - 32;
    }

    static OUTLINE void append(Distribution distribution, const Identity& seed, i32* buffer, i64 first) {
        sync_lanes();
        UNROLLED
        for (int kept = 0; kept < 32; kept += WIDE)
            store(buffer + kept, load<WIDE>(buffer + BLOCK + kept));
        for (int group = 0; group < BLOCK; group += 32 * VALUES)
            ROLLED
        for (int column = 0; column < 32; column += VECTORS * WIDE)
            make(distribution, seed, buffer + 32 + group + column, u64(first + group) / VALUES + column);
        sync_lanes();
    }

    static INLINE void make(Distribution distribution, const Identity& seed, i32* place, u64 counter) {
        Bits words[VECTORS][4];
        philox(seed, Distribution::STREAM, counter, words);
        UNROLLED
        for (int vector = 0; vector < VECTORS; ++vector) {
            Ints values[VALUES];
            distribution(words[vector], values, seed, counter + vector * WIDE);
            UNROLLED
            for (int word = 0; word < VALUES; ++word)
                store(place + 32 * word + vector * WIDE, values[word]);
        }
    }
};
