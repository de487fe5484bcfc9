// Sweeps along time on a GPU, at a cost that does not depend on the acceptance. In a step, the warps of a block
// attempt consecutive sites of one colour, which are not neighbours.
//
// Each lane works out its site's field afresh, so meanwhile a word is only its lowest bit, the spin.
#pragma once
#include "local_fields.h"
#include "metropolis.h"

class SweepByColour : public Attempts {
public:
    INLINE SweepByColour(Replica& replica, Tally& tally)
        : Attempts(replica, tally), packed(replica.scratch.take(replica.settings.site_stride, false)),
          changes(reinterpret_cast<Change*>(replica.scratch.take(4 * WARPS, true))),
          supply(replica.scratch.take(SUPPLY / 2, true)), fields(replica, sweep_order()) {}

    INLINE bool run(const Stop& stop) {
        if (state.draws == stop.count)
            return is_at(stop);
        sync_lanes();
        if (!is_stale)
            for_each(system.n_sites, [&](int site) { system.words[site] &= 1; });
        is_stale = true;
        const i32 *order = sweep_order(), *colour_end = order + replica.settings.site_stride;
        const i32 uniform_field = replica.fixed_point(replica.stored.field);
        const int length = int(lesser<i64>(stop.count - state.draws, I32_MAX));
        const int most_steps = lesser(JOURNAL * replica.settings.block / (2 * WARPS * TURNS), MOST_STEPS);
        hold_for_steps(state, state.draws - state.last_flip);
        sync_lanes();

        Turn* turns = journal() + TURNS * warp_number();
        const u32 first = pinned(32 * TURNS * warp_number());
        pin(order);
        if constexpr (ROW || FAST_WORDS)  // a large irregular graph leaves no registers for it
            pin(colour_end);
        pin(turns);
        pin<FAST_WORDS>(system.words);
        pin<true>(supply);
        pin<true>(changes);
        fields.pin_table();
        Lowest lowest = {state.best};
        i64 moment = 0;  // this lane's share; see Metropolis::run
        u32 made = 0, step = 0, flips = 0, end = colour_end[place];
        for (; made < length && step < most_steps; ++step, turns += WARPS * TURNS) {
            const u32 start = place, supplied = draw_for(state.draws + made);
            const u32 count = lesser(lesser<u32>(length - made, STEP), lesser(end - start, SUPPLY - supplied));
            place = start + count == system.n_sites ? 0 : start + count;
            end = colour_end[u32(place)];
            i32 costs[TURNS] = {};
            u32 flipped[TURNS] = {};
            if (first < count) {
                Attempt attempts[TURNS];
                UNROLLED
                for (int turn = 0; turn < TURNS; ++turn) {
                    // Spare lanes repeat the last attempt on the padding after the last site.
                    const u32 own = first + lane() + 32 * turn, within = lesser(own, count - 1);
                    const u32 site = order[start + within];
                    attempts[turn] = attempt(own < count ? site : system.n_sites,
                                             uniform_field + fields.at(start + within), supplied + within);
                }
                settle_doubts(attempts, state.draws + made + first + lane());
                UNROLLED
                for (int turn = 0; turn < TURNS; ++turn) {
                    const u32 own = first + lane() + 32 * turn;
                    const bool is_accepted = (attempts[turn].margin > 0) & (own < count);
                    if (is_accepted)
                        system.words[attempts[turn].site] = attempts[turn].down ^ 1;
                    costs[turn] = is_accepted ? attempts[turn].cost : 0;
                    flipped[turn] = ballot(is_accepted);
                    moment += i64(costs[turn]) * i32(made + own + 1);
                    flips += is_accepted;
                }
            }
            UNROLLED
            for (int turn = 0; turn < TURNS; ++turn)
                if (leads_a_vector())
                    turns[turn] = {start + first + 32 * turn, flipped[turn]};
            follow_energy(costs, changes + step % 2 * WARPS, STEP * step + first, lowest);
            made += count;
        }

        keep_lowest(lowest, step * WARPS * TURNS);
        state.flips += merge_sums(flips);
        state.last_flip = state.draws += made;
        hold_for_steps(state, made);
        add_to_area(state, merge_sums(moment >> 32), -(i64(2) << 32));
        add_to_area(state, merge_sums(u32(moment)), -2);
        return is_at(stop);
    }

    // Makes the words whole again.
    INLINE void settle() {
        if (!is_stale)
            return;
        system.pack_spins(packed);
        system.start(packed);
        system.add_field(replica.fixed_point(replica.stored.field));
        is_stale = false;
    }

private:
    static constexpr int TURNS = 2, STEP = 32 * TURNS * WARPS;  // attempts of a lane, and of all, in a step
    static constexpr int SUPPLY = 256 * WARPS;                  // attempts whose random numbers are made at a time
    static constexpr int MOST_STEPS = 2048;                     // so that a lane's moment fits 64 bits
    static constexpr int LOW_BITS = 10;                         // of a cost; the rest add up to under 2^30 in a step

    struct Attempt {
        u32 site;
        i32 down, cost;
        float margin;  // by which the first 16 bits of its random number are below the chance of acceptance
    };
    struct alignas(8) Turn {
        u32 place, flipped;
    };
    // A sum of costs, in two parts.
    struct alignas(8) Change {
        i32 high, low;
        INLINE i64 of_energy() const { return 2 * (i64(high) * (1 << LOW_BITS) + low); }
    };
    // Of the energies after a warp's own attempts.
    struct Lowest {
        i64 energy;
        int at = I32_MAX;  // 32 times the turn, plus the lane
    };

    i32* const packed;
    Change* changes;  // each warp's, in this step and the last
    i32* supply;
    LocalFields fields;
    i64 supply_start = state.draws + (1 << 30);  // out of reach at first
    bool is_stale = false;

    INLINE Turn* journal() const { return reinterpret_cast<Turn*>(tally.journal); }

    // A stage that only changes the temperature needs no words.
    INLINE bool is_at(const Stop& stop) {
        if (state.draws == stop.count && (stop.kind != STAGE || stop.field != replica.stored.field))
            settle();
        return state.draws == stop.count;
    }

    // Returns the attempt's place in the supply, which starts with a whole group of 256.
    INLINE u32 draw_for(i64 attempt) {
        if (rarely(u32(attempt) - u32(supply_start) > greater(SUPPLY - STEP, 255))) {
            supply_start = attempt & -256;
            Bits words[1][4];
            philox(replica.identity, ACCEPTANCE, supply_start / 8 + 32 * warp_number(), words);
            UNROLLED
            for (int word = 0; word < 4; ++word)
                store(supply + 128 * warp_number() + 32 * word, i32(words[0][word]));
            sync_lanes();
        }
        return u32(attempt) - u32(supply_start);
    }

    INLINE Attempt attempt(u32 site, i32 field, u32 supplied) const {
        const i32 down = system.words[site], cost = down ? -field : field;
        const u32 pair = supply[(supplied >> 8 << 7) | (supplied & 127)];
        const float leading = float(supplied & 128 ? pair & 0xffff : pair >> 16) + 0.5f;
        return {site, down, cost, rough_exponential(-exponent_of(cost, slope)) * 0x1p16f - leading};
    }

    // The further bits can move a margin by 1/2, and all rounding by under 1/4.
    INLINE void settle_doubts(Attempt (&attempts)[TURNS], i64 number) const {
        float closest = 1;
        UNROLLED
        for (const Attempt& each : attempts)
            closest = lesser(closest, greater(each.margin, -each.margin));
        if (!rarely(closest < 1))
            return;
        UNROLLED
        for (int turn = 0; turn < TURNS; ++turn)
            attempts[turn].margin =
                exponent_of(attempts[turn].cost, slope) <= Acceptance::threshold(replica.identity, number + 32 * turn);
    }

    // Ends a step. A warp follows the energy through its own attempts only if they may lead to a new lowest one.
    INLINE void follow_energy(const i32 (&costs)[TURNS], Change* of_warps, int at, Lowest& lowest) {
        i32 total = 0, downhill = 0;
        UNROLLED
        for (const i32 cost : costs) {
            total += cost;
            downhill += lesser(cost, 0);
        }
        const Change own = {sum_of(total >> LOW_BITS), sum_of(total & ((1 << LOW_BITS) - 1))};
        const i32 deepest = sum_of(downhill >> LOW_BITS);
        if (leads_a_vector())
            of_warps[warp_number()] = own;
        sync_lanes();
        const Change each = lane() < WARPS ? of_warps[lane()] : Change{};
        const i32 earlier = sum_of(lane() < warp_number() ? each.high : 0);
        const i64 bound = state.energy + Change{earlier + deepest, 0}.of_energy();
        if (rarely(bound < lowest.energy)) {
            i64 start = state.energy + Change{earlier, sum_of(lane() < warp_number() ? each.low : 0)}.of_energy();
            UNROLLED
            for (int turn = 0; turn < TURNS; ++turn) {
                const i64 energy = start + 2 * running_sum(i64(costs[turn]));
                if (energy < lowest.energy)
                    lowest = {energy, at + 32 * turn + lane()};
                start = from_lane(energy, 31);
            }
            const i64 least = merge_lanes(lowest.energy, lesser<i64>);
            lowest = {least, minimum(lowest.energy == least ? lowest.at : I32_MAX)};
        }
        state.energy += Change{sum_of(each.high), sum_of(each.low)}.of_energy();
    }

    INLINE void keep_lowest(const Lowest& own, int n_turns) {
        const i64 energy = merge_warps(own.energy, lesser<i64>);
        if (energy == state.best)
            return;
        state.best = energy;
        const int at = int(merge_warps(own.energy == energy ? own.at : I32_MAX, lesser<i64>));
        tally.recover_best(n_turns - at / 32, [&](int later, auto undo) {
            const Turn turn = journal()[at / 32 + later];
            for (u32 bits = turn.flipped & (later ? ~0u : ~1u << at % 32); bits; bits &= bits - 1)
                undo(sweep_order()[turn.place + lowest_bit(bits)]);
        });
    }
};
