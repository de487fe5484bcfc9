// Each new lowest energy, with the highest since the one before.
#pragma once
#include "../core/probe.h"

struct Record {
    i64 energy;
    i64 peak;
    i64 flips;
    double time;
};

class Records : public Probe {
public:
    INLINE explicit Records(Replica& replica) : replica(replica), state(replica.state) {}

    INLINE i64 room(i64 flips) const { return lesser<i64>(flips, capacity() - state.n_records); }

    INLINE bool minds(i64 energy) const { return energy > state.peak; }

    template <class Elapsed> INLINE void moved(i64 flips, Elapsed elapsed) {
        state.peak = greater(state.peak, state.energy);
        if (state.energy >= state.best)
            return;
        if (state.best == I64_MAX) {
            state.n_records = 0;
            state.peak = state.energy;
        }
        if (is_leader())
            replica.arrays.records[replica.index * capacity() + state.n_records] = {state.energy, state.peak, flips,
                                                                                    elapsed()};
        ++state.n_records;
        state.peak = state.energy;
    }

private:
    Replica& replica;
    Running& state;

    INLINE int capacity() const { return replica.settings.numbers[RECORDS_CAPACITY]; }
};
