// Metropolis, in random order or, with the constant SWEEP, in turn. Many attempts are tested at once,
// yet the result is exactly that of the serial chain.
#pragma once
#include "acceptance.h"
#include "../core/advance.h"

// What does not depend on how the attempts are made.
class Attempts {
public:
    static constexpr bool IS_LEAN = true, COUNTS_STEPS = true;

    INLINE Attempts(Replica& replica, Tally& tally)
        : replica(replica), state(replica.state), system(replica.system), tally(tally),
          slope(slope_at(replica.stored.temperature, replica.identity.unit, 1)),
          place(int(state.draws % system.n_sites)) {}

    INLINE double dwell_until(const Stop&) const { return double(state.draws - state.last_flip); }
    INLINE double elapsed_at(const Stop&) const {
        return double(state.ended ? state.last_flip : state.draws) / system.n_sites;
    }

    // No threshold exceeds 34. A run to a number of flips gives up sooner, once no flip is likelier
    // than e^-22 = 3e-10, since it would take for ever.
    INLINE bool is_frozen() const {
        return float(system.least_cost()) * slope > (replica.settings.by_flips ? 22.0f : 34.0f);
    }

    INLINE void begin_stage(const Stop&) {
        state.last_flip = state.draws;
        slope = slope_at(replica.stored.temperature, replica.identity.unit, 1);
    }

protected:
    Replica& replica;
    Running& state;
    System& system;
    Tally& tally;
    float slope;
    int place;  // in the sweep

    INLINE const i32* sweep_order() const {
        return sweep_of(replica.arrays.sweep, replica.settings, replica.identity.system);
    }
};

class Metropolis : public Attempts {
public:
    INLINE Metropolis(Replica& replica, Tally& tally)
        : Attempts(replica, tally), acceptance(replica.identity, replica.scratch, state.draws),
          sites({u32(system.n_sites)}, replica.identity, replica.scratch, state.draws) {}

    // Runs one block of attempts, and says whether `stop` is reached.
    INLINE bool run(const Stop& stop) {
        const bool by_flips = replica.settings.by_flips;
        const int period = replica.settings.numbers[FROZEN_CHECK_PERIOD], room = tally.room(stop);
        const int until_check = period - int(state.draws & (period - 1));
        state.ended = by_flips && room && until_check == period && is_frozen();
        if (state.ended)
            return true;

        int left = by_flips ? until_check : int(lesser<i64>(until_check, stop.count - state.draws));
        left = lesser(left, 1 << 18);  // so that the moment fits 64 bits
        // By parts, the block's area is its last energy times its length, less each change times its moment.
        hold_for_steps(state, state.draws - state.last_flip);
        const i64 first = state.draws;
        block_start = u32(first);
        moment = 0;
        while (left && tally.logged < room) {
            const int made = SWEEP ? attempt_in_order(left, room) : attempt_at_random(left);
            state.draws += made;
            left -= made;
        }
        hold_for_steps(state, state.last_flip - first);
        add_to_area(state, moment, -1);
        return (by_flips ? state.flips + tally.logged : state.draws) == stop.count;
    }

    INLINE void settle() {}

private:
    Acceptance acceptance;
    Draws<Uniform<SITES>> sites;
    u32 block_start;
    i64 moment;

    // A bit for each accepted one of `count` <= MOST attempts from `position` on, against the present state.
    template <int MOST> INLINE u64 accepted(const i32* chosen, int count, i64 position) {
        u64 found = 0, doubtful = 0;
        UNROLLED
        for (int first = 0; first < MOST; first += WIDE) {
            if (first >= count)
                break;
            const Ints words =
                SWEEP ? gather_nearby(system.words, replica.settings.site_stride, chosen + first, count - first)
                      : gather_listed<WIDE>(system.words, chosen + first, count - first);
            Verdicts verdicts = acceptance.rough_test(exponent_of(words >> 1, splat<WIDE>(slope)), position + first);
            found |= u64(verdicts.accepted) << first;
            doubtful |= u64(verdicts.doubtful) << first;
        }
        found &= ~u64(0) >> (64 - count);
        ROLLED
        for (doubtful &= found; rarely(doubtful); doubtful &= doubtful - 1) {
            const int attempt = lowest_bit(doubtful);
            const float x = first_of(exponent_of(splat<WIDE>(system.words[chosen[attempt]] >> 1), splat<WIDE>(slope)));
            found ^= u64(!acceptance.full_test(x, position + attempt)) << attempt;
        }
        return found;
    }

    // Applies the first accepted attempt. Those after it must be tested again.
    INLINE int attempt_at_random(int most) {
        const i32* chosen = sites.at(state.draws);
        const int count = lesser(most, WIDE);
        const u64 found = accepted<WIDE>(chosen, count, state.draws);
        if (!found)
            return count;
        const int first = lowest_bit(found);
        flip(chosen[first], state.draws + first + 1);
        return first + 1;
    }

    // A sweep goes colour by colour. Sites of one colour are not neighbours, so no flip changes a verdict.
    INLINE int attempt_in_order(int most, int room) {
        const i32 *order = sweep_order() + place, *colour_end = order + replica.settings.site_stride;
        int count = lesser(most, *colour_end - place);
        // Tests run 64 attempts ahead of the flips, or their loads would wait for the flips' stores.
        u64 ahead = 0;
        ROLLED
        for (int first = -64; first < count; first += 64) {
            u64 found = ahead;
            if (const int later = first + 64; later < count)
                ahead = accepted<64>(order + later, lesser(count - later, 64), state.draws + later);
            for (; found; found &= found - 1) {
                const int next = first + lowest_bit(found);
                flip(order[next], state.draws + next + 1);
                if (rarely(tally.logged == room)) {
                    count = next + 1;
                    break;
                }
            }
        }
        place = place + count == system.n_sites ? 0 : place + count;
        return count;
    }

    INLINE void flip(int site, i64 attempts) {
        if constexpr (Measurements::COUNT > 0)
            tally.probes.hold(double(attempts - state.last_flip));
        state.last_flip = attempts;
        const i32 change = system.flip(system.prepare(site), [](const Chunk&, RowInts) {});
        moment += i64(change) * i32(u32(attempts) - block_start);
        tally.flipped(site, change, [&] { return double(attempts) / system.n_sites; });
    }
};
