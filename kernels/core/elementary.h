// log and exp as explicit single-precision arithmetic, so that every back end gets the same bits.
// The polynomials are Chebyshev interpolants, good to 5e-7. No intermediate value is denormal.
#pragma once

// ln(y) for 2^-64 <= y <= 1. Near 1 the digits come from `shortfall` = 1 - y, where y has lost them.
template <class Floats> INLINE Floats logarithm(Floats y, Floats shortfall) {
    constexpr i32 ROOT_OF_HALF = 0x3f3504f3;
    const auto exponent = (reinterpret<i32>(y) - ROOT_OF_HALF) >> 23;
    const Floats mantissa = reinterpret<float>(reinterpret<i32>(y) - exponent * (1 << 23));
    const Floats f = exponent == 0 ? -shortfall : mantissa - 1.0f;
    Floats series = f * -0.09895351f + 0.16126248f;
    series = series * f - 0.17278206f;
    series = series * f + 0.19913349f;
    series = series * f - 0.24968907f;
    series = series * f + 0.33334607f;
    series = series * f - 0.50000376f;
    series = series * f + 1.0f;
    return series * f + convert<float>(exponent) * 0.6931472f;
}

// mantissa * 2^exponent: the precision of a float with far more range.
template <class Floats> struct Scaled {
    Floats mantissa;
    Like<i32, Floats> exponent;
};

// 2^y for |y| <= 2^22.
template <class Floats> INLINE Scaled<Floats> power_of_two(Floats y) {
    // Adding 1.5 * 2^23 leaves the nearest integer in the low bits.
    const Floats shifted = y + 12582912.0f;
    const Floats f = y - (shifted - 12582912.0f), square = f * f;
    const Floats tail = (f * 0.05550381f + 0.2402235f) + square * (f * 0.0013381303f + 0.009666368f);
    return {(f * 0.6931472f + 1.0f) + square * tail, reinterpret<i32>(shifted) - 0x4b400000};
}

// The factor that turns a cost (half an energy change, in fixed point) into scale * change / T.
// The clamps keep products finite at T = 0, and normal at huge T.
INLINE float slope_at(double temperature, double unit, double scale) {
    const double numerator = 2 * unit * scale;
    if (temperature <= numerator * 0x1p-40)
        return 0x1p40f;
    return temperature >= numerator * 0x1p60 ? 0.0f : float(numerator / temperature);
}
