// Takes replicas through their stops, until the last one or the deadline.
//
// The host names a Layout, which says how replicas are laid on the lanes. All give the same bits.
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
    if (is_leader()) {
        replica.stored.temperature = stop.temperature;
        replica.stored.field = stop.field;
    }
    sync_lanes();
    return change;
}

// A new stage, or a restart of the best energy. After either, the present state may be the best.
template <class Dynamics> INLINE void begin_anew(Replica& replica, Tally& tally, Dynamics& dynamics, const Stop& stop) {
    Running& state = replica.state;
    i64 change = 0;
    if (stop.kind == STAGE) {
        const double dwell = dynamics.dwell_until(stop);
        if constexpr (Dynamics::COUNTS_STEPS) {
            hold_for_steps(state, i64(dwell));
            tally.probes.hold(dwell);
        } else
            tally.hold(dwell);
        change = set_conditions(replica, stop);
    } else {
        state.best = I64_MAX;
    }
    if (state.next_stop == 0)
        state.reference = state.energy + change;
    tally.shift_energy(change, [&] { return dynamics.elapsed_at(stop); });
    tally.close_block();
    if (stop.kind == STAGE)
        dynamics.begin_stage(stop);
}

// The host leaves the initial state in best_spins.
INLINE void start_if_fresh(Replica& replica) {
    if (replica.state.next_stop)
        return;
    replica.system.start(replica.best_spins());
    replica.state.energy = replica.system.energy(replica.best_spins());
    replica.state.best = I64_MAX;
}

// Does what is due at a stop that has been reached, and says whether it was the last.
template <class Dynamics> INLINE bool arrive(Replica& replica, Tally& tally, Dynamics& dynamics, const Stop& stop) {
    Running& state = replica.state;
    if ((stop.kind == STAGE && !state.ended) || stop.kind == RESTART)
        begin_anew(replica, tally, dynamics, stop);
    if (Measurements::COUNT && stop.kind == MARK)
        tally.probes.at_mark(stop.slot, dynamics.dwell_until(stop));
    if (stop.kind == SNAPSHOT || stop.kind == POINT)
        take_snapshot(replica, stop);
    if (stop.kind == POINT)
        observe<Dynamics::COUNTS_STEPS>(replica, stop.slot, dynamics.dwell_until(stop), dynamics.elapsed_at(stop),
                                        dynamics.is_frozen());
    return ++state.next_stop == replica.identity.n_stops;
}

// The usual layout: all lanes serve one replica. Those that are read out together take turns.
template <class Dynamics> struct OneByOne {
    static constexpr int AT_ONCE = 1;
    static constexpr bool IS_LEAN = Dynamics::IS_LEAN && !Readouts::EXIST;

    static INLINE void advance(const Settings& settings, const Arrays& arrays, const i32* queue, int, Scratch scratch,
                               Deadline deadline) {
        Readouts readouts(settings, arrays, scratch);
        const int first = *queue;
        if constexpr (!Readouts::EXIST)
            return void(advance_one(settings, arrays, first, scratch, deadline, NO_READOUT));
        do {
            const double readout = readouts.next(first);
            ROLLED
            for (int index = first; index < first + settings.bundle; ++index) {
                if (arrays.progress[index].running.next_stop == arrays.identities[index].n_stops)
                    continue;
                if (!advance_one(settings, arrays, index, scratch, deadline, readout))
                    return;
                sync_lanes();
            }
            if (readout == NO_READOUT)
                return;
            readouts.take(first, [&](int member, i32* packed) {
                pack_bits(arrays.words + i64(first + member) * settings.site_stride, 0, settings.n_sites, packed);
            });
        } while (!deadline.has_passed());
    }

private:
    // Says whether it got to the readout or to the end. Stops at the position of the readout come after that.
    static INLINE bool advance_one(const Settings& settings, const Arrays& arrays, int index, Scratch scratch,
                                   Deadline deadline, double readout) {
        Replica replica(settings, arrays, index, scratch);
        Running& state = replica.state;
        start_if_fresh(replica);
        Tally tally(replica);
        Dynamics dynamics(replica, tally);
        const Stop* stops = replica.stops();
        bool is_there = false;
        while (!tally.is_full()) {  // the host makes room and launches again
            const Stop& stop = stops[state.next_stop];
            if constexpr (Readouts::EXIST) {
                const bool readout_is_first =
                    state.next_stop && readout <= (Dynamics::COUNTS_STEPS ? stop.count : stop.time);
                const Stop goal = {readout_is_first ? readout : stop.time,
                                   readout_is_first && Dynamics::COUNTS_STEPS ? i64(readout) : stop.count,
                                   stop.temperature,
                                   stop.field,
                                   stop.kind,
                                   stop.slot};
                const bool reached = state.next_stop == 0 || dynamics.run(goal);
                tally.close_block();
                is_there = reached && !tally.is_full() && (readout_is_first || arrive(replica, tally, dynamics, stop));
            } else {
                const bool reached = state.next_stop == 0 || state.ended || dynamics.run(stop);
                tally.close_block();
                is_there = reached && !tally.is_full() && arrive(replica, tally, dynamics, stop);
            }
            if (is_there || deadline.has_passed())
                break;
        }
        dynamics.settle();
        if constexpr (!Measurements::COUNT) {  // only probes change these, so they need no registers meanwhile
            const Running& stored = replica.stored.running;
            state.peak = stored.peak;
            state.n_records = stored.n_records;
            state.bin = stored.bin;
        }
        replica.save();
        return is_there;
    }
};
