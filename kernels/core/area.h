// The energy's integral over steps, as an exact integer, which no order of additions can change.
#pragma once
#include "structs.h"

INLINE void add_to_area(Running& state, i64 height, i64 steps) {
    const u64 low = u64(height) * u64(steps);
    state.area_low += low;
    state.area_high += multiply_high(height, steps) + (state.area_low < low);
}

// The present state lasted for that many steps.
INLINE void hold_for_steps(Running& state, i64 steps) {
    add_to_area(state, state.energy - state.reference, steps);
    state.span += double(steps);
}

// With a signed low half, small areas of either sign are exact.
INLINE double rounded_area(const Running& state) {
    const i64 low = i64(state.area_low);
    return double(state.area_high + (low < 0)) * 0x1p64 + double(low);
}
