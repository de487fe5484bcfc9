// Each new greatest height above the lowest energy so far.
#pragma once
#include "../core/probe.h"

struct Barrier {
    i64 height;
    double time;
};

struct Summit {
    i64 height;  // of the last record
    i64 n_barriers;
};

class Barriers : public Probe {
public:
    INLINE explicit Barriers(Replica& replica) : replica(replica), state(replica.state), highest(summit().height) {}

    INLINE i64 room(i64 flips) const { return lesser<i64>(flips, capacity() - summit().n_barriers); }

    INLINE bool minds(i64 energy) const { return energy - state.best > highest; }

    template <class Elapsed> INLINE void moved(i64, Elapsed elapsed) {
        const bool restarts = state.best == I64_MAX;
        if (!rarely(restarts || minds(state.energy)))
            return;
        const i64 count = restarts ? 0 : summit().n_barriers + 1;
        const double now = elapsed();
        highest = restarts ? 0 : state.energy - state.best;
        sync_lanes();
        if (is_leader() && count)
            replica.arrays.barriers[replica.index * capacity() + count - 1] = {highest, now};
        if (is_leader())
            summit() = {highest, count};
        sync_lanes();
    }

private:
    Replica& replica;
    Running& state;
    i64 highest;

    INLINE Summit& summit() const { return replica.arrays.summit[replica.index]; }
    INLINE int capacity() const { return replica.settings.numbers[BARRIERS_CAPACITY]; }
};
