// The valleys of Dall and Sibani: series of energy records that no barrier record breaks.
#pragma once
#include "../core/probe.h"

struct Valley {
    i64 barrier;
    i64 bottom;
    i64 distance;  // of the last valley, the host works it out
    double entry_time;
    double bottom_time;
};

// The last barrier record.
struct Climb {
    i64 barrier;
    double time;
    i32 n_valleys;
    i32 is_out;  // of the last valley: no energy record has followed
};

class Valleys : public Probe {
public:
    INLINE explicit Valleys(Replica& replica) : replica(replica), state(replica.state), highest(climb().barrier) {}

    // A valley takes two flips.
    INLINE i64 room(i64 flips) const {
        return lesser<i64>(flips, greater(2 * (capacity() - climb().n_valleys) - 1, 0));
    }

    INLINE bool needs_best_spins() const { return rarely(state.energy < state.best) && climb().is_out; }

    // Without a sign, a new lowest energy is high above the old one too.
    INLINE bool minds(i64 energy) const { return u64(energy) - u64(state.best) > u64(highest); }

    template <class Elapsed> INLINE void moved(i64, Elapsed elapsed) {
        if (!rarely(minds(state.energy)))
            return;
        const double now = elapsed();
        Climb last = climb();
        if (state.best == I64_MAX)
            last = {0, 0, 0, 1};
        if (state.energy > state.best) {
            last = {state.energy - state.best, now, last.n_valleys, 1};
        } else {
            Valley* valleys = replica.arrays.valleys + replica.index * capacity();
            if (last.is_out) {
                const i64 distance = leave_bottom();
                if (is_leader() && last.n_valleys)
                    valleys[last.n_valleys - 1].distance = distance;
                if (is_leader())
                    valleys[last.n_valleys] = {last.barrier, 0, 0, last.time, 0};
                ++last.n_valleys;
                last.is_out = 0;
            }
            if (is_leader()) {
                valleys[last.n_valleys - 1].bottom = state.energy;
                valleys[last.n_valleys - 1].bottom_time = now;
            }
        }
        highest = last.barrier;
        sync_lanes();
        if (is_leader())
            climb() = last;
        sync_lanes();
    }

private:
    Replica& replica;
    Running& state;
    i64 highest;

    INLINE Climb& climb() const { return replica.arrays.climb[replica.index]; }
    INLINE int capacity() const { return replica.settings.numbers[VALLEYS_CAPACITY]; }

    // The best state becomes the previous bottom. Returns in how many spins they differed.
    INLINE i64 leave_bottom() const {
        i32* previous = replica.arrays.previous_bottom + replica.index * replica.packed_size();
        const i32* best = replica.best_spins();
        i32 differing = 0;
        for_each(replica.packed_size(), [&](int word) {
            differing += count_bits(previous[word] ^ best[word]);
            previous[word] = best[word];
        });
        return merge_sums(differing);
    }
};
