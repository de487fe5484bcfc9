// The WTM's clock, which must mix waits of any size without losing the short ones.
//
// Flipping times are doubles counted from an epoch that moves on now and then (a rebase, O(N)).
// When a wait is too short to be added to `now`, a burst opens instead, in O(1): `now` restarts
// from 0 at `origin`, and times before `horizon` are kept relative to that. They are stored
// negated, so that compared as integers they come in order, and before all the others.
#pragma once
#include "../core/tally.h"

constexpr i64 NEVER = 0x7ff0000000000000;  // the bits of infinity

// A wait below 2^-32 of `now` would keep fewer than 21 bits.
constexpr int CROWDED_EXPONENT = 32;

class Clock {
public:
    INLINE explicit Clock(Running& state) : state(state) {}

    INLINE bool in_burst() const { return high_half(state.horizon) != 0; }
    INLINE double elapsed() const { return state.epoch + (state.epoch_error + (state.origin + state.now)); }

    // In high halves.
    static INLINE i32 shortest_wait(i32 now) { return now - (CROWDED_EXPONENT << 20); }

    template <int WIDTH> INLINE u32 too_short(Halves<Lanes<i32, WIDTH>> wait) const {
        return ballot_less(wait.high, splat<WIDTH>(shortest_wait(high_half(state.now))));
    }

    template <class Integers> INLINE Halves<Integers> after(Halves<Integers> wait) const {
        auto due = map_doubles(wait, [&](auto length) { return length + state.now; });
        if (!rarely(in_burst()))
            return due;
        keep_branch();
        return map_doubles(due, [&](auto time) { return time < state.horizon ? -time : time + state.origin; });
    }

    // An absolute time, coded like a flipping time.
    INLINE i64 code_of(double time) const {
        const double reading = since_epoch(time), inside = greater(reading - state.origin, 0.0);
        return bit_cast<i64>(inside < state.horizon ? -inside : reading);
    }

    INLINE double time_until(double time) const { return greater((since_epoch(time) - state.origin) - state.now, 0.0); }

    INLINE double time_until_flip(i64 due) const {
        const double reading = bit_cast<double>(due);
        return (due < 0 ? -reading : reading - state.origin) - state.now;
    }

    // Moves to a flipping time and returns how long that took. A time past the horizon ends a burst.
    INLINE Interval advance_to(i64 due) {
        Interval dwell = {bit_cast<double>(due), state.now};
        if (rarely(in_burst())) {
            keep_branch();
            dwell = {time_until_flip(due), 0};
            if (due >= 0)
                state.origin = state.horizon = 0;
        }
        state.now = bit_cast<double>(due & I64_MAX);
        return dwell;
    }

    // Fails inside another burst, or if the `earliest` pending time would fall within this one.
    INLINE bool open_burst(i64 earliest) {
        const double end = state.now + state.now * 0x1p-32;
        if (in_burst() || earliest < bit_cast<i64>(end))
            return false;
        state.origin = state.now;
        state.horizon = end - state.now;
        state.now = 0;
        return true;
    }

    // Pending times are void after these two, unless they have been replaced by time_until_flip().
    INLINE void move_epoch() {
        add_to_epoch(state.origin);
        add_to_epoch(state.now);
        state.origin = state.horizon = state.now = 0;
    }

    INLINE void jump_to(double time) {
        state.epoch = time;
        state.epoch_error = state.origin = state.horizon = state.now = 0;
    }

private:
    Running& state;

    static INLINE i32 high_half(double value) { return i32(bit_cast<i64>(value) >> 32); }
    INLINE double since_epoch(double time) const { return greater((time - state.epoch) - state.epoch_error, 0.0); }

    // Knuth's two-sum, or a large epoch would never move by small steps.
    INLINE void add_to_epoch(double step) {
        const double sum = state.epoch + step, taken = sum - state.epoch;
        state.epoch_error += (state.epoch - (sum - taken)) + (step - taken);
        state.epoch = sum;
    }
};
