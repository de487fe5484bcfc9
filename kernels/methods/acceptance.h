// The Metropolis test: accept if x = change / T is at most -ln(u).
//
// u has 47 bits, but its first 16 and a rough logarithm settle more than 99% of the tests. So only
// those are made for every attempt. The verdicts are the same as with the full test.
#pragma once
#include "../core/random.h"

// An upper bound on -ln(u), from the 16 bits k. For k >= 256 it is at most DOUBT too high.
struct RoughThreshold {
    static constexpr Stream STREAM = ACCEPTANCE;
    static constexpr int VALUES = 8;  // the high halves of the four words, then the low halves
    static constexpr float DOUBT = 0.02f;

    INLINE void operator()(const Bits (&words)[4], Ints (&values)[8], const Identity&, u64) const {
        UNROLLED
        for (int part = 0; part < 8; ++part) {
            // A float's bits are log2, but for a bulge in the mantissa m: 0.3466 m (1 - m), to within 0.008.
            const Ints bits = reinterpret<i32>(
                convert<float>(reinterpret<i32>(part < 4 ? words[part] >> 16 : words[part - 4] & 0xffff)));
            const Floats centred = reinterpret<float>((bits & 0x7fffff) | 0x3f800000) - 1.5f;
            const Floats linear = convert<float>((127 + 16) * (1 << 23) - bits) * (0.6931472f * 0x1p-23f);
            values[part] = reinterpret<i32>(linear + (centred * centred * 0.2402f + (0.007f - 0.2402f / 4)));
        }
    }
};

// The x of the test. With the constant GIBBS it is ln(1 + exp(x)) instead, so that 1 / (1 + exp(x)) are accepted.
INLINE Floats exponent_of(Ints costs, Floats slopes) {
    const Floats x = convert<float>(costs) * slopes;
    if constexpr (!GIBBS)
        return x;
    const Scaled<Floats> power = power_of_two(greater(lesser(x, -x) * 1.442695f, splat<WIDE>(-40.0f)));
    const Floats odds = reinterpret<float>(reinterpret<i32>(power.mantissa) + power.exponent * (1 << 23));
    const Floats likelier = 1.0f / (1.0f + odds);
    return greater(x, Floats{}) - logarithm(likelier, odds * likelier);
}

// A bit for each attempt. Those that are doubtful may have been accepted wrongly.
struct Verdicts {
    u32 accepted, doubtful;
};

class Acceptance {
public:
    INLINE Acceptance(const Identity& seed, Scratch& scratch, i64 position)
        : seed(seed), bounds({}, seed, scratch, position) {}

    INLINE Floats bounds_from(i64 attempt) { return reinterpret<float>(load<WIDE>(bounds.at(attempt))); }

    // Up to here an attempt is accepted for certain.
    static INLINE Floats certain(Floats bound) {
        constexpr float BELOW_256 = 5.5f;  // < -ln(256 / 2^16)
        return lesser(bound - RoughThreshold::DOUBT, splat<WIDE>(BELOW_256));
    }

    INLINE Verdicts rough_test(Floats x, i64 first_attempt) {
        const Floats bound = bounds_from(first_attempt);
        return {ballot_less(x, bound), ballot_less(certain(bound), x)};
    }

    INLINE bool full_test(float x, i64 attempt) const { return x <= threshold(seed, attempt); }

    static OUTLINE float threshold(const Identity& seed, i64 attempt) {
        const Bits pair = number_at(seed, ACCEPTANCE, (attempt >> 8 << 7) | (attempt & 127));
        const Floats k = convert<float>(reinterpret<i32>(attempt & 128 ? pair & 0xffff : pair >> 16));
        const Floats u = (k + midpoint(top_31_bits(number_at(seed, ACCEPTANCE | REFINED, attempt)))) * 0x1p-16f;
        return -first_of(logarithm(u, 1.0f - u));
    }

private:
    const Identity& seed;
    Draws<RoughThreshold> bounds;
};
