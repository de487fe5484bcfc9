// Everything that must see each flip: the energy, its time average, its lowest value, and the probes.
#pragma once
#include "area.h"
#include "probe.h"

// A stretch of time, whose length is worked out only when it is needed.
struct alignas(16) Interval {
    double to, from;
    INLINE double length() const { return to - from; }
};

class Tally {
public:
    int logged = 0;  // flips in this block
    int unseen = 0;  // further ones that are made and in the journal already
    Measurements probes;
    i32* journal;  // their sites

    INLINE explicit Tally(Replica& replica)
        : probes(replica), journal(replica.scratch.take(JOURNAL * replica.settings.block, false)), replica(replica),
          state(replica.state), settings(replica.settings) {}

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

    // The same before a flip. A GPU has few double units, so there it is only noted, for `close_block`.
    INLINE void hold_until_flip(Interval dwell) {
        if constexpr (!DEFERS)
            hold(dwell.length());
        else if (is_leader()) {
            held()[logged].dwell = dwell;
            held()[logged].energy = state.energy;
        }
    }

    template <class Elapsed> INLINE void flipped(int site, i32 change, Elapsed elapsed) {
        if (is_leader())
            journal[logged] = site;
        ++logged;
        shift_energy(change, elapsed);
    }

    template <class Elapsed> INLINE void shift_energy(i64 change, Elapsed elapsed) {
        state.energy += change;
        if (probes.needs_best_spins())
            update_best_spins();
        probes.moved(state.flips + logged, elapsed);
        best_at = state.energy < state.best ? logged : best_at;
        state.best = lesser(state.best, state.energy);
    }

    // Copying the spins at each new best would cost O(N) a flip during a quench. Instead the best
    // state is recovered once a block, by undoing the flips that followed it.
    INLINE void close_block() {
        if constexpr (DEFERS)
            add_up_held();
        update_best_spins();
        state.flips += logged;
        logged = 0;
    }

    // The best state is the present one but for some flips: each(0 .. count - 1, undo) names their sites.
    template <class Each> INLINE void recover_best(int count, Each each) {
        i32* best = replica.best_spins();
        sync_lanes();
        replica.system.pack_spins(best);
        for_each(count, [&](int index) {
            each(index, [&](int site) { toggle(best + (site >> 5), i32(1u << (site & 31))); });
        });
        if (is_leader())
            replica.stored.best_field = replica.stored.field;
        sync_lanes();
    }

private:
    struct Held {
        Interval dwell;  // then the terms of the area and of the span
        i64 energy;
    };

    static constexpr bool DEFERS = JOURNAL > sizeof(Held) / 4;  // if the journal has room
    Replica& replica;
    Running& state;
    const Settings& settings;
    int best_at = -1;

    INLINE Held* held() const { return reinterpret_cast<Held*>(journal + settings.block); }

    INLINE void update_best_spins() {
        if (best_at >= 0)
            recover_best(logged + unseen - best_at, [&](int later, auto undo) { undo(journal[best_at + later]); });
        best_at = -1;
    }

    // The lanes make the terms, and then one addition a flip serves both sums, in the order of `hold`.
    INLINE void add_up_held() {
        sync_lanes();
        for_each(logged, [&](int flip) {
            const double dwell = held()[flip].dwell.length();
            held()[flip].dwell = {double(held()[flip].energy - state.reference) * dwell, dwell};
        });
        sync_lanes();
        add_pairs(state.area, state.span, &held()->dwell.to, sizeof(Held) / sizeof(double), logged);
        sync_lanes();
    }
};
