// What is written down at a measurement point.
#pragma once
#include "area.h"
#include "replica.h"

// The energy under the user's own couplings and field: the fixed-point value plus what rounding took.
template <class IsDown>
INLINE double true_energy(const Replica& replica, i64 energy, double field, i32 magnetization, IsDown is_down) {
    const Settings& settings = replica.settings;
    const double unit = replica.identity.unit;
    i64 residual = 0;
    if (settings.has_residuals)
        residual =
            replica.system.energy(replica.arrays.residuals + replica.identity.system * settings.table_size, is_down);
    return (double(energy) + double(residual) * 0x1p-30) * unit -
           (field - replica.fixed_point(field) * unit) * magnetization;
}

INLINE double true_best_energy(const Replica& replica) {
    const i32* best = replica.best_spins();
    i32 down = 0;
    for_each(replica.packed_size(), [&](int word) { down += count_bits(best[word]); });
    const i32 magnetization = replica.system.n_sites - 2 * i32(merge_sums(down));
    return true_energy(replica, replica.state.best, replica.stored.best_field, magnetization,
                       [&](int site) { return bit_of(best, site); });
}

// Null if the job keeps none there.
INLINE i32* snapshot_at(const Settings& settings, const Arrays& arrays, i64 index, const Stop& stop) {
    const int slot = stop.slot + (stop.kind == POINT ? settings.first_point_snapshot : 0);
    return slot < settings.n_snapshots
               ? arrays.snapshots + (index * settings.n_snapshots + slot) * ((settings.n_sites + 31) / 32)
               : nullptr;
}

INLINE void take_snapshot(const Replica& replica, const Stop& stop) {
    if (i32* const packed = snapshot_at(replica.settings, replica.arrays, replica.index, stop))
        replica.system.pack_spins(packed);
}

// Starts the next time average, and returns by how much the last one exceeds the present energy.
// The present state has lasted for `dwell`, which the tally has not seen yet.
template <bool COUNTS_STEPS> INLINE double close_interval(Running& state, double dwell) {
    const double excess = double(state.energy - state.reference), span = state.span + dwell;
    double area = state.area + excess * dwell;
    if constexpr (COUNTS_STEPS) {
        add_to_area(state, state.energy - state.reference, i64(dwell));
        area = state.area + rounded_area(state);  // the first is from a checkpoint of format 1
        state.area_low = state.area_high = 0;
    }
    state.reference = state.energy;
    state.area = 0;
    state.span = -dwell;
    return span > 0 && !state.ended ? area / span - excess
                                    : 0;  // a replica that has ended stays for ever in its last state
}

template <bool COUNTS_STEPS>
INLINE void observe(Replica& replica, int slot, double dwell, double elapsed, bool frozen) {
    Running& state = replica.state;
    const i32 magnetization = replica.system.magnetization();
    const double energy = true_energy(replica, state.energy, replica.stored.field, magnetization,
                                      [&](int site) { return replica.system.words[site] & 1; });
    const double best_energy = true_best_energy(replica);
    const double mean_energy = energy + close_interval<COUNTS_STEPS>(state, dwell) * replica.identity.unit;
    if (!is_leader())
        return;
    replica.arrays.observations[replica.index * replica.settings.n_points + slot] = {
        energy, mean_energy, best_energy, elapsed, state.flips, magnetization, frozen};
    replica.stored.open_dwell = dwell;
}
