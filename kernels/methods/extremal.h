// Extremal Optimization with an exact ranking.
#pragma once
#include "ranking.h"
#include "../core/advance.h"

// A rank from 0, found by bisection in the cumulative distribution. Ranks do not depend on the
// state, so they are made in blocks like any other random number.
struct PowerLaw {
    static constexpr Stream STREAM = RANKS;
    static constexpr int VALUES = 4;
    const i32* thresholds;  // a 31-bit number up to thresholds[n] gives rank n or lower
    int n_sites;

    INLINE void operator()(const Bits (&words)[4], Ints (&ranks)[4], const Identity&, u64) const {
        UNROLLED
        for (int word = 0; word < 4; ++word)
            ranks[word] = splat<WIDE>(0);
        for (int range = n_sites; range > 1; range -= range / 2) {
            UNROLLED
            for (int word = 0; word < 4; ++word) {
                const Ints upper = ranks[word] + range / 2;
                ranks[word] = gather(thresholds, upper - 1, WIDE) < top_31_bits(words[word]) ? upper : ranks[word];
            }
        }
    }
};

class ExtremalOptimization {
public:
    static constexpr bool IS_LEAN = true, COUNTS_STEPS = true;

    INLINE ExtremalOptimization(Replica& replica, Tally& tally)
        : state(replica.state), system(replica.system), tally(tally), ranking(replica),
          ranks({replica.arrays.rank_thresholds + i64(replica.identity.parameter) * system.n_sites, system.n_sites},
                replica.identity, replica.scratch, state.flips),
          ties({0}, replica.identity, replica.scratch, state.flips) {}

    // Runs one block of flips, and says whether `stop` is reached.
    INLINE bool run(const Stop& stop) {
        i64 moment = 0;  // see Metropolis::run
        for (const int room = tally.room(stop); tally.logged < room;) {
            const i64 step = state.flips + tally.logged;
            const int site = ranking.select(*ranks.at(step), *ties.at(step));
            tally.probes.hold(1);
            const i32 change = system.flip(system.prepare(site),
                                           [&](const Chunk& chunk, RowInts words) { ranking.move(chunk, words); });
            tally.flipped(site, change, [&] { return double(step + 1) / system.n_sites; });
            moment += i64(change) * tally.logged;
        }
        hold_for_steps(state, tally.logged);
        add_to_area(state, moment, -1);
        return state.flips + tally.logged == stop.count;
    }

    INLINE double dwell_until(const Stop&) const { return 0; }
    INLINE double elapsed_at(const Stop&) const { return double(state.flips) / system.n_sites; }
    INLINE void settle() {}
    INLINE bool is_frozen() const { return false; }
    INLINE void begin_stage(const Stop&) {}

private:
    Running& state;
    System& system;
    Tally& tally;
    Ranking ranking;
    Draws<PowerLaw> ranks;
    Draws<Uniform<TIES>> ties;
};
