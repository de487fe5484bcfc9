// The time spent in each bin of the energy.
#pragma once
#include "../core/probe.h"

class EnergyHistogram : public Probe {
public:
    INLINE explicit EnergyHistogram(Replica& replica)
        : replica(replica), state(replica.state), weights(replica.arrays.histogram + replica.index * (n_edges() + 1)) {}

    INLINE void hold(double dwell) {
        if (is_leader()) weights[state.bin] += dwell;
    }

    template <class Elapsed> INLINE void moved(i64, Elapsed) {
        const double* edges = replica.arrays.edges;
        const double energy = double(state.energy) * replica.identity.unit;
        while (state.bin > 0 && energy < edges[state.bin - 1]) --state.bin;
        while (state.bin < n_edges() && energy >= edges[state.bin]) ++state.bin;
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
};
