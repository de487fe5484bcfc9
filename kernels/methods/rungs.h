// What every kind of tempering keeps of a temperature, and the terms of an exchange.
#pragma once
#include "../core/random.h"

enum Heading { UNKNOWN, WARMING, COOLING };  // it has been at the cold end; and since then at the hot end

struct Rung {
    i64 exchanges;    // with the next higher temperature
    i64 round_trips;  // that ended here
    i64 heading;      // of the walker that is here
};

// An exchange is accepted if the hot energy less the cold one, times their gap, is at most the threshold.
INLINE double gap_between(const Progress& cold, const Progress& hot) {
    return (1 / cold.temperature - 1 / hot.temperature) * cold.unit;
}

// The bits of floats.
INLINE Ints exchange_thresholds(Bits random) {
    const Floats uniform = midpoint(top_31_bits(random));
    return reinterpret<i32>(-logarithm(uniform, 1.0f - uniform));
}

INLINE void note_exchange(Rung& cold, Rung& hot, bool accepted, bool is_coldest, bool is_hottest) {
    const i64 swapped = (cold.heading ^ hot.heading) * accepted;
    i64 below = cold.heading ^ swapped, above = hot.heading ^ swapped;
    if (is_coldest) {
        cold.round_trips += below == COOLING;
        below = WARMING;
    }
    if (is_hottest)
        above += above == WARMING;
    cold.exchanges += accepted;
    cold.heading = below;
    hot.heading = above;
}
