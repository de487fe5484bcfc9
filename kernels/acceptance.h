// The Metropolis test: accept if x = change / T is at most -ln(u).
//
// u has 47 bits, but its first 16 and a rough logarithm settle more than 99% of the tests. So only
// those are made for every attempt. The verdicts are the same as with the full test.
#pragma once
#include "random.h"
#include "system.h"

// An upper bound on -ln(u), from the 16 bits k. For k >= 256 it is at most DOUBT too high.
struct RoughThreshold {
    static constexpr int VALUES = 8;  // the high halves of the four words, then the low halves
    static constexpr float DOUBT = 0.02f;

    INLINE void operator()(const Identity& seed, u64 counter, Ints (&values)[8]) const {
        Bits words[4];
        philox(seed, ACCEPTANCE, counter, words);
        UNROLLED for (int part = 0; part < 8; ++part) {
            // A float's bits are log2, but for a bulge in the mantissa m: 0.3466 m (1 - m), to within 0.008.
            const Ints bits = reinterpret<i32>(convert<float>(reinterpret<i32>(part < 4 ? words[part] >> 16 : words[part - 4] & 0xffff)));
            const Floats centred = reinterpret<float>((bits & 0x7fffff) | 0x3f800000) - 1.5f;
            const Floats linear = convert<float>((127 + 16) * (1 << 23) - bits) * (0.6931472f * 0x1p-23f);
            values[part] = reinterpret<i32>(linear + (centred * centred * 0.2402f + (0.007f - 0.2402f / 4)));
        }
    }
};

class Acceptance {
public:
    INLINE Acceptance(const Identity& seed, Scratch& scratch, i64 position) : seed(seed), bounds({}, seed, scratch, position) {}

    // A bit for each of `count` attempts from `position` on. With one side positive, floats compare as integers.
    INLINE u32 accepted(Floats x, int count, i64 position) {
        constexpr float BELOW_256 = 5.5f;  // < -ln(256 / 2^16)
        const Ints bound = load<WIDE>(bounds.at(position));
        const Floats safe = lesser(reinterpret<float>(bound) - RoughThreshold::DOUBT, splat<WIDE>(BELOW_256));
        u32 found = ~ballot_less(bound, reinterpret<i32>(x)) & first_lanes(count);
        u32 doubtful = found & ballot_less(greater(reinterpret<i32>(safe), splat<WIDE>(0)), reinterpret<i32>(x));
        ROLLED for (; rarely(doubtful); doubtful &= doubtful - 1) {
            const int attempt = lowest_bit(doubtful);
            const Ints fails = x <= splat<WIDE>(threshold(seed, position + attempt)) ? splat<WIDE>(0) : splat<WIDE>(1);
            found &= ~(ballot_less(splat<WIDE>(0), fails) & 1u << attempt);
        }
        return found;
    }

private:
    const Identity& seed;
    Draws<RoughThreshold> bounds;

    static OUTLINE float threshold(const Identity& seed, i64 attempt) {
        const Bits pair = number_at(seed, ACCEPTANCE, (attempt >> 8 << 7) | (attempt & 127));
        const Floats k = convert<float>(reinterpret<i32>(attempt & 128 ? pair & 0xffff : pair >> 16));
        const Floats u = (k + midpoint(top_31_bits(number_at(seed, ACCEPTANCE | REFINED, attempt)))) * 0x1p-16f;
        return -first_of(logarithm(u, 1.0f - u));
    }
};
