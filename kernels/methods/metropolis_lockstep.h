// Sweeps along time on a CPU, with a replica in each lane, at a cost that does not depend on the acceptance.
//
// The replicas may be of any samples and settings. Those that have made equally many attempts go on together, while
// that pays. Stops, stragglers and very low acceptances are left to the serial code.
#pragma once
#include "lockstep_sweep.h"

class Lockstep {
public:
    static constexpr int AT_ONCE = WIDE;

    static INLINE void advance(const Settings& settings, const Arrays& arrays, const i32* queue, int count,
                               Scratch scratch, Deadline deadline) {
        const Members members = {settings, arrays, queue, count};
        LockstepSweep sweep(members, scratch);
        // Long enough to hide a change of layout, and short enough to follow the acceptance.
        const i64 stretch = greater<i64>(32 * i64(settings.n_sites), 1 << 15);
        const Running& first = members.state(0);
        float acceptance = first.draws ? float(first.flips) / first.draws : 1;
        do {
            i64 now = I64_MAX, until = I64_MAX;
            for_bits(members.unfinished(), [&](int lane) { now = lesser(now, members.state(lane).draws); });
            u32 ready = 0, due = 0;
            for_bits(members.unfinished(), [&](int lane) {
                const i64 draws = members.state(lane).draws;
                if (draws > now)
                    until = lesser(until, draws);
                else
                    (members.next_stop(lane).count == now ? due : ready) |= 1u << lane;
            });
            if (!(ready | due))
                return;
            if (due || ready != sweep.loaded)
                sweep.unload();
            if (due) {
                for_bits(due, [&](int lane) { one_alone(members, lane, now, scratch, deadline); });
                continue;
            }
            until = lesser(until, now + stretch);
            i64 flips = -members.sum(ready, &Running::flips);
            if (settings.insists || pays(settings, count_bits(ready), acceptance)) {
                sweep.run(ready, until, deadline);
            } else {
                sweep.unload();
                for_bits(ready, [&](int lane) { one_alone(members, lane, until, scratch, deadline); });
            }
            flips += members.sum(ready, &Running::flips);
            acceptance = float(flips) / greater<i64>(members.sum(ready, &Running::draws) - now * count_bits(ready), 1);
        } while (!deadline.has_passed());
        sweep.unload();
    }

private:
    // Nanoseconds for an attempt, fitted with AVX2 on a cubic lattice, G1 and G22. The factor for AVX-512 is a guess.
    static INLINE bool pays(const Settings& settings, int replicas, float acceptance) {
        const float row = float(settings.table_size) / settings.n_sites;
        return (7 + 0.85f * row) * (WIDE > 8 ? 1.5f : 1) < replicas * (1.8f + acceptance * (15 + 1.2f * row));
    }

    // Up to that many attempts, and through the stops there.
    static OUTLINE __attribute__((flatten)) void one_alone(const Members& members, int lane, i64 until, Scratch scratch,
                                                           Deadline deadline) {
        const Settings settings = members.settings;
        const Arrays arrays = members.arrays;
        Replica replica(settings, arrays, members.queue[lane], scratch);
        Running& state = replica.state;
        start_if_fresh(replica);
        Tally tally(replica);
        Metropolis dynamics(replica, tally);
        do {
            const Stop& stop = replica.stops()[state.next_stop];
            Stop goal = stop;
            goal.count = lesser(stop.count, until);
            const bool reached = state.next_stop == 0 || dynamics.run(goal);
            tally.close_block();
            if (reached && (stop.count > until || arrive(replica, tally, dynamics, stop)))
                break;
        } while (!deadline.has_passed());
        replica.save();
    }
};
