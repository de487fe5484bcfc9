// Everything that must see each flip: the energy, its time average, its lowest value, and the probes.
#pragma once
#include "probe.h"

class Tally {
public:
    int logged = 0;  // flips in this block
    Measurements probes;

    INLINE explicit Tally(Replica& replica)
        : probes(replica), replica(replica), state(replica.state), settings(replica.settings),
          journal(replica.scratch.take(settings.block, false)) {}

    INLINE bool is_full() const { return probes.room(1) == 0; }

    // How many flips this block may take on the way to `stop`.
    INLINE int room(const Stop& stop) const {
        const i64 flips = probes.room(settings.block);
        return int(settings.by_flips ? lesser(flips, stop.count - state.flips) : flips);
    }

    // The present state lasted for `dwell`.
    INLINE void hold(double dwell) {
        state.area += double(state.energy - state.reference) * dwell;
        state.span += dwell;
        probes.hold(dwell);
    }

    template <class Elapsed> INLINE void flipped(int site, i32 change, Elapsed elapsed) {
        if (is_leader()) journal[logged] = site;
        ++logged;
        shift_energy(change, elapsed);
    }

    template <class Elapsed> INLINE void shift_energy(i64 change, Elapsed elapsed) {
        state.energy += change;
        probes.moved(state.flips + logged, elapsed);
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

private:
    Replica& replica;
    Running& state;
    const Settings& settings;
    i32* const journal;
    int best_at = -1;
};
