// The rate rules: from a site's cost and an exponential variable to its wait.
#pragma once
#include "clock.h"
#include "../core/elementary.h"

enum RateRule { METROPOLIS_RATES, SYMMETRIC_RATES, HEAT_BATH_RATES };

// Mean waits beyond 2^900 count as infinite, which leaves doubles room for sums and integrals.
constexpr int LONGEST_EXPONENT = 900;

// Waits below 2^-860 count as no time at all. Only the symmetric rule reaches them.
constexpr double INSTANT = 0x1p-860;

class Rates {
public:
    INLINE void set_temperature(double temperature, double unit) {
        constexpr double LOG2_E = 1.4426950408889634;
        slope = slope_at(temperature, unit, RATES == SYMMETRIC_RATES ? LOG2_E / 2 : LOG2_E);
    }

    // A double. Building it from integers spares the GPU's slow double units.
    template <int WIDTH>
    INLINE Halves<Lanes<i32, WIDTH>> wait(Lanes<i32, WIDTH> words, Lanes<i32, WIDTH> exponentials) const {
        auto tau = mean_wait<WIDTH>(convert<float>(words >> 1));
        const auto bits = reinterpret<i32>(tau.mantissa * reinterpret<float>(exponentials));
        auto high = (bits >> 3) + reinterpret<i32>(reinterpret<u32>(tau.exponent + (1023 - 127)) << 20);
        auto low = reinterpret<i32>(reinterpret<u32>(bits) << 29);
        if constexpr (RATES == SYMMETRIC_RATES) {
            // Below 2^-900 only the order matters, so the exponent is squeezed into the mantissa.
            const auto depth = tau.exponent + (bits >> 23) + (LONGEST_EXPONENT - 127);
            high = depth < 0 ? (depth >> 9) + ((1023 - LONGEST_EXPONENT) << 20) : high;
            low = depth < 0 ? reinterpret<i32>(reinterpret<u32>(depth) << 23) | (bits & 0x7fffff) : low;
        }
        const auto never = tau.exponent > LONGEST_EXPONENT;
        return {never ? splat<WIDTH>(i32(NEVER >> 32)) : high, never ? splat<WIDTH>(0) : low};
    }

private:
    float slope = 0;

    template <int WIDTH> INLINE Scaled<Lanes<float, WIDTH>> mean_wait(Lanes<float, WIDTH> cost) const {
        const auto y = lesser(cost * slope, splat<WIDTH>(LONGEST_EXPONENT + 1.0f));
        if constexpr (RATES == METROPOLIS_RATES) {  // max(1, exp(change / T))
            return power_of_two(greater(y, splat<WIDTH>(0.0f)));
        } else if constexpr (RATES == SYMMETRIC_RATES) {  // exp(change / 2T)
            // Costs stay below 2^29, so this floor keeps y in range and the steepest flip first at T = 0.
            return power_of_two(greater(y, lesser(cost, splat<WIDTH>(0.0f)) * 0x1p-8f));
        } else {  // 1 + exp(change / T)
            auto power = power_of_two(greater(y, splat<WIDTH>(-40.0f)));
            const auto exponent = greater(power.exponent, splat<WIDTH>(0));
            const auto small = [](Lanes<i32, WIDTH> n) {
                return reinterpret<float>((greater(n, splat<WIDTH>(-40)) + 127) << 23);
            };
            return {small(-exponent) + power.mantissa * small(power.exponent - exponent), exponent};
        }
    }
};
