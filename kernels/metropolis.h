// Metropolis, in random or sweep order.
//
// The next lane-width of attempts is tested at once against the present state. The first accepted
// one is applied and those after it are tested again, which is exactly the serial chain.
#pragma once
#include "tally.h"

class Metropolis {
public:
    INLINE Metropolis(Replica& replica, Tally& tally)
        : replica(replica), state(replica.state), system(replica.system), tally(tally),
          thresholds({}, replica.seed(), replica.scratch.take(DRAWS_SIZE, true), state.draws),
          sites({u32(system.n_sites)}, replica.seed(), replica.scratch.take(SWEEP ? 0 : DRAWS_SIZE, true), state.draws),
          slope(slope_at(state.temperature, replica.identity.unit, 1)), next_site(int(state.draws % system.n_sites)) {}

    // Runs one block of attempts, and says whether `stop` is reached.
    INLINE bool run(const Stop& stop) {
        const bool by_flips = replica.settings.by_flips;
        const int period = replica.settings.frozen_check_period, room = tally.room(stop);
        const int until_check = period - int(state.draws & (period - 1));
        const int attempts = by_flips ? until_check : int(lesser<i64>(until_check, stop.count - state.draws));
        state.ended = by_flips && room && until_check == period && is_frozen();
        if (state.ended) return true;

        int left = attempts;
        while (left && tally.logged < room) {
            int count = lesser(left, WIDE);
            if (SWEEP) count = lesser(count, system.n_sites - next_site);
            const i32* chosen = SWEEP ? nullptr : sites.at(state.draws);
            const Ints words = SWEEP ? load<WIDE>(system.words + next_site) : gather(system.words, load<WIDE>(chosen), WIDE);
            // Accept if change / T <= -ln(uniform). With one side positive, floats compare as integers.
            const Ints changes = reinterpret<i32>(convert<float>(words >> 1) * slope);
            const u32 accepted = ~ballot_less(load<WIDE>(thresholds.at(state.draws)), changes) & first_lanes(count);
            if (accepted) {
                count = lowest_bit(accepted) + 1;
                flip(SWEEP ? next_site + count - 1 : chosen[count - 1], state.draws + count);
            }
            state.draws += count;
            left -= count;
            if (SWEEP) next_site = next_site + count == system.n_sites ? 0 : next_site + count;
        }

        return (by_flips ? state.flips + tally.logged : state.draws) == stop.count;
    }

    INLINE double dwell_until(const Stop&) const { return double(state.draws - state.last_flip); }
    INLINE double elapsed_at(const Stop&) const { return double(state.ended ? state.last_flip : state.draws) / system.n_sites; }

    // No threshold exceeds 45. A run to a number of flips gives up sooner, once no flip is likelier
    // than e^-22 = 3e-10, since it would take for ever.
    INLINE bool is_frozen() const { return float(system.least_cost()) * slope > (replica.settings.by_flips ? 22.0f : 45.0f); }

    INLINE void begin_stage(const Stop&) {
        state.last_flip = state.draws;
        slope = slope_at(state.temperature, replica.identity.unit, 1);
    }

private:
    static constexpr bool SWEEP = METHOD == METROPOLIS_SWEEP;
    Replica& replica;
    Progress& state;
    System& system;
    Tally& tally;
    Draws<Exponential<ACCEPTANCE, false>> thresholds;
    Draws<Uniform<SITES>> sites;
    float slope;
    int next_site;

    INLINE void flip(int site, i64 attempts) {
        tally.hold(double(attempts - state.last_flip));
        state.last_flip = attempts;
        const i32 change = system.flip(system.prepare(site), [](const Chunk&, RowInts) {});
        tally.flipped(site, change, [&] { return double(attempts) / system.n_sites; });
    }
};
