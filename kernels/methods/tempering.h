// Parallel tempering. A step is a sweep, with the constant CLUSTER_MOVES a move of Houdayer's, and exchanges.
//
// A bundle's rows go from cold to hot, and at each temperature by run. An exchange swaps which walker is at which row.
// Points, probes and the best energy see the state that a temperature holds after each step.
#pragma once
#include "houdayer.h"
#include "rungs.h"

class Tempering {
public:
    static constexpr int AT_ONCE = 1;
    static constexpr bool IS_LEAN = false, COUNTS_STEPS = true;

    static INLINE void advance(const Settings& settings, const Arrays& arrays, const i32* queue, int, Scratch scratch,
                               Deadline deadline) {
        Tempering(settings, arrays, *queue, scratch).run(deadline);
    }

    // For `arrive`.
    INLINE double dwell_until(const Stop&) const { return 0; }
    INLINE double elapsed_at(const Stop& stop) const { return double(stop.count); }
    INLINE bool is_frozen() const { return false; }
    INLINE void begin_stage(const Stop&) const {}

private:
    const Settings& settings;
    const Arrays& arrays;
    const i64 first;
    Scratch scratch;
    Walkers walkers;
    const Houdayer houdayer;
    Readouts readouts;
    i32 *thresholds, *cluster_seeds, *improved;
    double* gaps;  // in 1/T to the next higher temperature, times the unit of energy

    INLINE Tempering(const Settings& settings, const Arrays& arrays, i64 first, Scratch memory)
        : settings(settings), arrays(arrays), first(first), scratch(memory), walkers(settings, arrays, first, scratch),
          houdayer(settings, scratch), readouts(settings, arrays, scratch) {
        const int room = (settings.bundle + 31) & -32;
        gaps = reinterpret_cast<double*>(scratch.take(2 * room, false));
        thresholds = scratch.take(room, false);
        cluster_seeds = scratch.take(room, false);
        improved = scratch.take(room, false);
    }

    INLINE int width() const { return settings.bundle / settings.numbers[N_RUNGS]; }

    INLINE void run(Deadline deadline) {
        const Running& lead = walkers.stored(0).running;
        const Identity& identity = arrays.identities[first];
        const Stop* const stops = arrays.stops + i64(identity.parameter) * settings.stop_stride;
        bool is_loaded = false;
        do {
            const i64 done = lead.draws;
            if (lead.next_stop && !is_loaded) {
                load_rows();
                is_loaded = true;
            }
            if (Measurements::COUNT && is_full())
                break;  // the host makes room and launches again
            if (Readouts::EXIST && is_loaded && readouts.next(first) == double(done)) {
                ROLLED
                for (int row = 0; row < settings.bundle; row += readouts.runs())
                    readouts.take(first + row, [&](int member, i32* packed) { walkers.pack(row + member, packed); });
            } else if (stops[lead.next_stop].count == done) {
                if (is_loaded)
                    walkers.store_rows();
                pass_stop();
                if (lead.next_stop == identity.n_stops)
                    return;
            } else {
                step(done);
            }
        } while (!deadline.has_passed());
        if (is_loaded)
            walkers.store_rows();
    }

    INLINE void load_rows() {
        for_each(settings.bundle - width(),
                 [&](int row) { gaps[row] = gap_between(walkers.stored(row), walkers.stored(row + width())); });
        walkers.load_rows();
    }

    INLINE bool is_full() const {
        bool full = false;
        ROLLED
        for (int row = 0; row < settings.bundle; ++row) {
            Replica replica(settings, arrays, int(first + row), scratch);
            full |= Measurements(replica).room(1) == 0;
        }
        return full;
    }

    INLINE void pass_stop() {
        ROLLED
        for (int row = 0; row < settings.bundle; ++row) {
            Replica replica(settings, arrays, int(first + row), scratch);
            start_if_fresh(replica);
            Tally tally(replica);
            const Stop& stop = replica.stops()[replica.state.next_stop];
            if (stop.kind == POINT && is_leader())
                arrays.rungs_at_points[replica.index * settings.n_points + stop.slot] = arrays.rungs[replica.index];
            arrive(replica, tally, *this, stop);
            replica.save();
        }
        sync_lanes();
    }

    INLINE void step(i64 done) {
        walkers.sweep(done);
        ROLLED
        for (int row = 0; row < settings.bundle; row += WIDE) {
            Bits random[1][4];
            walkers.seeds([&](const i32* of_rows) { return load<WIDE>(of_rows + row); }).draw(EXCHANGES, done, random);
            store(thresholds + row, exchange_thresholds(random[0][0]));
            store(cluster_seeds + row, reinterpret<i32>(random[0][1]));
        }
        sync_lanes();
        if (CLUSTER_MOVES)
            houdayer.move(walkers, cluster_seeds);
        // In this fixed order a walker keeps its direction while it is accepted, so trips are not random walks.
        ROLLED
        for (int parity = 0; parity < 2; ++parity)
            exchange(parity);
        if constexpr (Measurements::COUNT > 0)
            show_probes(done);
        account();
    }

    INLINE void exchange(int parity) {
        const int n_rungs = settings.numbers[N_RUNGS], runs = width();
        Rung* const rungs = arrays.rungs + first;
        for_each((n_rungs - parity) / 2 * runs, [&](int pair) {
            const int cold = pair + (pair / runs + parity) * runs, hot = cold + runs;
            const int rising = walkers.walker_of[cold], falling = walkers.walker_of[hot];
            const double cost = double(walkers.energies[falling] - walkers.energies[rising]) * gaps[cold];
            const bool accepted = cost <= double(bit_cast<float>(thresholds[cold]));
            const int lower = accepted ? falling : rising, upper = rising + falling - lower;
            walkers.walker_of[cold] = lower;
            walkers.walker_of[hot] = upper;
            walkers.row_of[lower] = cold;
            walkers.row_of[upper] = hot;
            note_exchange(rungs[cold], rungs[hot], accepted, cold < runs, hot + runs >= settings.bundle);
        });
        sync_lanes();
    }

    INLINE void show_probes(i64 done) const {
        ROLLED
        for (int row = 0; row < settings.bundle; ++row) {
            Replica replica(settings, arrays, int(first + row), scratch);
            Measurements probes(replica);
            const i64 before = replica.state.energy;
            probes.hold(1);
            replica.state.energy = walkers.energies[walkers.walker_of[row]];
            probes.moved(replica.state.flips, [&] { return double(done + 1); });
            replica.state.energy = before;
            replica.save();
        }
        sync_lanes();
    }

    INLINE void account() const {
        for_each(settings.bundle, [&](int row) {
            Running& state = walkers.stored(row).running;
            hold_for_steps(state, 1);
            state.last_flip = ++state.draws;
            state.energy = walkers.energies[walkers.walker_of[row]];
            improved[row] = state.energy < state.best;
            state.best = lesser(state.best, state.energy);
        });
        sync_lanes();
        ROLLED
        for (int row = 0; row < settings.bundle; ++row)
            if (rarely(improved[row]))
                walkers.pack(row, arrays.best_spins + (first + row) * ((settings.n_sites + 31) / 32));
    }
};
