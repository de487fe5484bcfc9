// Takes one replica through its stops, until the last one or the deadline.
// The host puts one method's header before this one, and that defines Dynamics.
#pragma once
#include "observe.h"
#include "tally.h"

// A GPU's clocks count per SM, and a warp that is pre-empted may resume on another. Without a sign,
// a reading from before the start is a long way off too, and ends the launch early instead of never.
struct Deadline {
    i64 start, slice;
    INLINE bool has_passed() const { return u64(ticks() - start) >= u64(slice); }
};

// Returns the change of energy.
INLINE i64 set_conditions(Replica& replica, const Stop& stop) {
    i64 change = 0;
    if (const i32 step = replica.fixed_point(stop.field) - replica.fixed_point(replica.stored.field)) {
        replica.system.add_field(step);
        change = -i64(step) * replica.system.magnetization();
    }
    sync_lanes();
    if (is_leader()) replica.stored.temperature = stop.temperature, replica.stored.field = stop.field;
    sync_lanes();
    return change;
}

// A new stage, or a restart of the best energy. After either, the present state may be the best.
INLINE void begin_anew(Replica& replica, Tally& tally, Dynamics& dynamics, const Stop& stop) {
    Running& state = replica.state;
    i64 change = 0;
    if (stop.kind == STAGE) {
        tally.hold(dynamics.dwell_until(stop));
        change = set_conditions(replica, stop);
    } else {
        state.best = I64_MAX;
    }
    if (state.next_stop == 0) state.reference = state.energy + change;
    tally.shift_energy(change, [&] { return dynamics.elapsed_at(stop); });
    tally.close_block();
    if (stop.kind == STAGE) dynamics.begin_stage(stop);
}

INLINE void run_through_stops(Replica& replica, Deadline deadline) {
    Running& state = replica.state;
    if (state.next_stop == 0) {  // the host leaves the initial state in best_spins
        replica.system.start(replica.best_spins());
        state.energy = replica.system.energy(replica.best_spins());
        state.best = I64_MAX;
    }
    Tally tally(replica);
    Dynamics dynamics(replica, tally);
    const Stop* stops = replica.arrays.stops + i64(replica.identity.parameter) * replica.settings.stop_stride;

    while (!tally.is_full()) {  // the host makes room and launches again
        const Stop& stop = stops[state.next_stop];
        const bool reached = state.next_stop == 0 || state.ended || dynamics.run(stop);
        tally.close_block();
        if (reached && !tally.is_full()) {
            if ((stop.kind == STAGE && !state.ended) || stop.kind == RESTART) begin_anew(replica, tally, dynamics, stop);
            if (Measurements::COUNT && stop.kind == MARK) tally.probes.at_mark(stop.slot, dynamics.dwell_until(stop));
            if (stop.kind == SNAPSHOT || stop.kind == POINT) take_snapshot(replica, stop);
            if (stop.kind == POINT)
                observe(replica, stop.slot, dynamics.dwell_until(stop), dynamics.elapsed_at(stop),
                        dynamics.is_frozen());
            if (++state.next_stop == replica.identity.n_stops) break;
        }
        if (deadline.has_passed()) break;
    }
}

INLINE void advance(const Settings& settings, const Arrays& arrays, int index, Scratch scratch, Deadline deadline) {
    Replica replica(settings, arrays, index, scratch);
    run_through_stops(replica, deadline);
    replica.save();
}
