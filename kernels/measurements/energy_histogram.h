// The time spent in each bin of the energy.
#pragma once
#include "../core/probe.h"

class EnergyHistogram : public Probe {
public:
    INLINE explicit EnergyHistogram(Replica& replica)
        : replica(replica), state(replica.state), weights(replica.arrays.histogram + replica.index * (n_edges() + 1)) {}

    INLINE void hold(double dwell) {
        if (is_leader())
            weights[state.bin] += dwell;
    }

    template <class Elapsed> INLINE void moved(i64, Elapsed) { state.bin = bin_of(state.energy); }

    INLINE bool minds(i64) const { return false; }

    template <class Flips> INLINE void pass(const Flips& flips) {
        flips.add_dwells(weights, bin_of(flips.energy_before));
        state.bin = bin_of(state.energy);
    }

    // The burn-in ends.
    INLINE void at_mark(double dwell) {
        sync_lanes();
        for_each(n_edges() + 1, [&](int bin) { weights[bin] = bin == state.bin ? -dwell : 0.0; });
        sync_lanes();
    }

private:
    Replica& replica;
    Running& state;
    double* const weights;

    INLINE int n_edges() const { return replica.settings.numbers[N_EDGES]; }

    // It is near the last one.
    INLINE int bin_of(i64 fixed_point) const {
        const double *edges = replica.arrays.edges, energy = double(fixed_point) * replica.identity.unit;
        int bin = state.bin;
        while (bin > 0 && energy < edges[bin - 1])
            --bin;
        while (bin < n_edges() && energy >= edges[bin])
            ++bin;
        return bin;
    }
};
