// Sweeps along time on a GPU, 32 sites of one colour at once, at a cost that does not depend on the acceptance.
//
// Each lane works out its site's field afresh, so meanwhile only the lowest bit of a word, its spin, is kept up.
#pragma once
#include "metropolis.h"

class SweepByColour : public Metropolis {
public:
    INLINE SweepByColour(Replica& replica, Tally& tally)
        : Metropolis(replica, tally), packed(replica.scratch.take(replica.settings.site_stride, false)) {}

    INLINE bool run(const Stop& stop) {
        const i32 *order = sweep_order(), *colour_end = order + replica.settings.site_stride;
        const i32 uniform_field = replica.fixed_point(replica.stored.field);
        const int length = int(lesser<i64>(stop.count - state.draws, 1 << 16));  // so that the moment fits 64 bits
        Turn* const turns = reinterpret_cast<Turn*>(tally.journal);
        hold_for_steps(state, state.draws - state.last_flip);

        // Each lane has its share of these. Together they are exact, and `slack` is a bound from their high bits.
        i64 moved = 0, moment = 0;
        i32 flips = 0, slack = slack_at(state.energy);
        int made = 0, turn = 0, best_turn = -1, best_lane = 0;
        for (; made < length && turn < replica.settings.block / 2; ++turn) {
            const int count = lesser(lesser(length - made, WIDE), colour_end[place] - place);
            const int site = order[place + lesser(lane(), count - 1)];
            const i32 word = system.words[site], field = uniform_field + field_on(site);
            const i32 cost = word & 1 ? -field : field;
            const float x = exponent_of(cost, slope), bound = acceptance.bounds_from(state.draws + made);
            bool accepted = x < bound && lane() < count;
            if (rarely(accepted && Acceptance::certain(bound) < x))
                accepted = acceptance.full_test(x, state.draws + made + lane());
            const i32 change = accepted ? cost : 0, coarse = change >> COARSE_BITS;
            const u32 flipped = ballot(accepted);
            sync_lanes();
            if (accepted) system.words[site] = word ^ 1;
            if (is_leader()) turns[turn] = {place, flipped};
            sync_lanes();

            if (rarely(slack + sum_of(lesser(coarse, 0)) < 0)) {
                const i64 energy = state.energy + 2 * (merge_sums(moved) + running_sum(i64(change)));
                i64 least = energy;
                UNROLLED for (int distance = 1; distance < WIDE; distance *= 2)
                    least = lesser(least, from_lane(least, lane() ^ distance));
                if (least < state.best)
                    state.best = least, best_turn = turn, best_lane = lowest_bit(ballot(energy == least));
                slack = slack_at(from_lane(energy, WIDE - 1));
            } else {
                slack = lesser(slack + sum_of(coarse), MOST_SLACK);
            }
            moved += change, moment += i64(change) * (made + lane() + 1), flips += accepted;
            made += count;
            place = place + count == system.n_sites ? 0 : place + count;
        }

        if (best_turn >= 0)
            tally.recover_best(turn - best_turn, [&](int later, auto undo) {
                const Turn each = turns[best_turn + later];
                for (u32 bits = each.flipped & (later ? ~0u : ~1u << best_lane); bits; bits &= bits - 1)
                    undo(order[each.place + lowest_bit(bits)]);
            });
        state.energy += 2 * merge_sums(moved);
        state.flips += sum_of(flips);
        state.last_flip = state.draws += made;
        hold_for_steps(state, made);
        add_to_area(state, merge_sums(moment), -2);
        is_stale |= made > 0;
        // A stage that only changes the temperature needs no words.
        if (state.draws == stop.count && (stop.kind != STAGE || stop.field != replica.stored.field)) settle();
        return state.draws == stop.count;
    }

    // Makes the words whole again.
    INLINE void settle() {
        if (!is_stale) return;
        system.pack_spins(packed);
        system.start(packed);
        system.add_field(replica.fixed_point(replica.stored.field));
        is_stale = false;
    }

private:
    struct alignas(8) Turn {
        int place;
        u32 flipped;
    };
    static constexpr int COARSE_BITS = 5;  // so that the costs of 32 sites add up to under 2^29
    static constexpr i32 MOST_SLACK = 1 << 30;
    i32* const packed;
    bool is_stale = false;

    // How far the energy is above the best, at least, in coarse costs.
    INLINE i32 slack_at(i64 energy) const { return i32(lesser<i64>((energy - state.best) >> (COARSE_BITS + 1), MOST_SLACK)); }

    INLINE i32 field_on(int site) const {
        i32 field = 0;
        const i32 own = system.for_bonds(
            site, [&](int neighbor, i32 coupling) { field += coupling * (1 - 2 * (system.words[neighbor] & 1)); });
        return own + field;
    }
};
