// Everything that must see each flip: the energy, its time average and its lowest value, the
// histogram and the records.
#pragma once
#include "replica.h"

class Tally {
public:
    int logged = 0;  // flips in this block

    INLINE explicit Tally(Replica& replica)
        : replica(replica), state(replica.state), settings(replica.settings),
          journal(replica.scratch.take(settings.block, false)), edges(replica.arrays.edges),
          histogram(replica.arrays.histogram + replica.index * (settings.n_edges + 1)) {}

    INLINE bool records_are_full() const { return has_records() && state.n_records == settings.record_capacity; }

    // How many flips this block may take on the way to `stop`.
    INLINE int room(const Stop& stop) const {
        i64 flips = settings.block;
        if (has_records()) flips = lesser<i64>(flips, settings.record_capacity - state.n_records);
        return int(settings.by_flips ? lesser(flips, stop.count - state.flips) : flips);
    }

    // The present state lasted for `dwell`.
    INLINE void hold(double dwell) {
        state.area += double(state.energy - state.reference) * dwell;
        state.span += dwell;
        if (has_histogram() && is_leader()) histogram[state.bin] += dwell;
    }

    template <class Elapsed> INLINE void flipped(int site, i32 change, Elapsed elapsed) {
        if (is_leader()) journal[logged] = site;
        ++logged;
        shift_energy(change, elapsed);
    }

    template <class Elapsed> INLINE void shift_energy(i64 change, Elapsed elapsed) {
        state.energy += change;
        if (has_histogram()) find_bin();
        if (has_records()) keep_records(elapsed);
        best_at = state.energy < state.best ? logged : best_at;
        state.best = lesser(state.best, state.energy);
    }

    // Copying the spins at each new best would cost O(N) a flip during a quench. Instead the best
    // state is recovered once a block, by undoing the flips that followed it.
    INLINE void close_block() {
        if (best_at >= 0) {
            i32* best = replica.best_spins();
            sync_lanes();
            replica.system.pack_spins(best);
            for_each(logged - best_at, [&](int later) {
                const int site = journal[best_at + later];
                toggle(best + (site >> 5), i32(1u << (site & 31)));
            });
            if (is_leader()) replica.stored.best_field = replica.stored.field;
            sync_lanes();
        }
        state.flips += logged;
        logged = 0;
        best_at = -1;
    }

    // The present state has lasted for `dwell` already, which the next hold() will include.
    INLINE void restart_histogram(double dwell) {
        sync_lanes();
        for_each(settings.n_edges + 1, [&](int bin) { histogram[bin] = bin == state.bin ? -dwell : 0.0; });
        sync_lanes();
    }

private:
    Replica& replica;
    Running& state;
    const Settings& settings;
    i32* const journal;
    const double* const edges;
    double* const histogram;
    int best_at = -1;

    INLINE bool has_histogram() const { return TRACED && settings.n_edges; }
    INLINE bool has_records() const { return TRACED && settings.record_capacity; }

    INLINE void find_bin() {
        const double energy = double(state.energy) * replica.identity.unit;
        while (state.bin > 0 && energy < edges[state.bin - 1]) --state.bin;
        while (state.bin < settings.n_edges && energy >= edges[state.bin]) ++state.bin;
    }

    template <class Elapsed> INLINE void keep_records(Elapsed elapsed) {
        state.peak = greater(state.peak, state.energy);
        if (state.energy >= state.best) return;
        if (is_leader())
            replica.arrays.records[replica.index * settings.record_capacity + state.n_records] = {
                state.energy, state.peak, state.flips + logged, elapsed()};
        ++state.n_records;
        state.peak = state.energy;
    }
};
