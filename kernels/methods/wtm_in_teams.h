// The WTM on a GPU with 8 lanes a replica, for rows of at most 8 sites and a heap of two levels. It suits
// systems so small that consecutive flips often touch.
//
// The four teams of a warp stay in step for the common flip. A team that meets anything else (a stop, a
// tie, a burst, the end of a block) takes it alone by the code of wtm.h, and then they rejoin.
#pragma once
#include "../platform/teams_cuda.h"
#include "wtm.h"

// Each team makes a quarter of a block, for whichever of them needs one.
class SharedExponentials : public Draws<Exponential> {
public:
    using Draws::Draws;

    INLINE bool is_within_reach(i64 position) const { return u32(position) - u32(start) <= BLOCK + 32; }

    INLINE bool lacks(i64 position) const { return u32(position) - u32(start) > BLOCK; }
    INLINE const i32* held_at(i64 position) const { return buffer + (u32(position) - u32(start)); }

    INLINE void refill_in_step(bool is_wanted) {
        for (u32 short_of = votes_of_all_teams(is_wanted); short_of; short_of &= short_of - 1) {
            const int needy = lowest_bit(short_of) / TEAM, column = team() * TEAM;
            short_of &= ~(((1u << TEAM) - 2) << needy * TEAM);
            const Identity& theirs = *reinterpret_cast<const Identity*>(from_team(reinterpret_cast<i64>(&seed), needy));
            i32* place = buffer + (needy - team()) * stride + column;
            const i64 first = from_team(start, needy) + 32 + BLOCK;
            rejoin_teams();
            store(place, load<WIDE>(place + BLOCK));
            make(distribution, theirs, place + 32, u64(first) / VALUES + column);
            rejoin_teams();
            start += needy == team() ? BLOCK : 0;
        }
    }

    int stride = 0;  // from one team's buffer to the next
};

class WtmInTeams : public WaitingTimeMethod<SharedExponentials> {
public:
    static constexpr int AT_ONCE = 1;
    static constexpr bool IS_LEAN = false;

    static INLINE void advance(const Settings& settings, const Arrays& arrays, const i32* queue, int count,
                               Scratch scratch, Deadline deadline) {
        Replica replica(settings, arrays, *queue, scratch);
        Running& state = replica.state;
        bool is_active = count > 0;
        rejoin_teams();  // a team without a replica has read another's
        if (is_active)
            start_if_fresh(replica);
        Tally tally(replica);
        WtmInTeams dynamics(replica, tally);
        dynamics.exponentials.stride = settings.fast_size;
        rejoin_teams();
        while (votes_of_all_teams(is_active)) {
            const Stop& stop = replica.stops()[is_active ? state.next_stop : 0];
            const bool is_running = state.next_stop && !state.ended;
            if (dynamics.flip_in_step(stop, is_active, is_running)) {
                const int room = dynamics.room(stop);
                const bool reached = !is_running || dynamics.run(stop, tally.logged + 1);
                if (reached || tally.logged >= room)
                    tally.close_block();
                is_active = !(reached && arrive(replica, tally, dynamics, stop)) && !deadline.has_passed();
                if (!is_active)
                    tally.close_block();
            }
            rejoin_teams();
        }
        if (count) {
            dynamics.settle();
            replica.save();
        }
    }

private:
    using WaitingTimeMethod::WaitingTimeMethod;

    INLINE int room(const Stop& stop) const { return lesser(tally.room(stop), flips_until_rebase()); }

    // In each turn a team flips or repairs a stale bound. Ends when any needs more, and says whether this one does.
    INLINE bool flip_in_step(const Stop& stop, bool is_active, bool is_running) {
        pin(system.couplings);
        pin(heap.lows);
        pin(tally.journal);
        if constexpr (!FAST_WORDS)
            pin(system.words);
        if constexpr (SLOW_LEVELS > 0)
            pin(heap.keys[0]);
        const i64 limit = limit_at(stop);
        // The last flip of a block goes alone, since more may follow from it.
        const int most =
            is_running && !clock.in_burst() && exponentials.is_within_reach(state.draws) ? room(stop) - 1 : 0;
        for (bool is_held_up = is_active && tally.logged >= most;; is_held_up |= is_active && tally.logged >= most) {
            const bool is_short = is_active && exponentials.lacks(state.draws);
            if (rarely(votes_of_all_teams(is_held_up || is_short))) {
                if (votes_of_all_teams(is_held_up))
                    return is_held_up;
                exponentials.refill_in_step(is_short);
            }
            const Four top = keys_at(heap.keys[1], is_active);
            const i32 key = least_in_step(top);
            const u32 nodes = places_of(key, top, is_active);
            const int node = lowest_bit(nodes);
            Four leaves = keys_at(heap.keys[0] + 32 * node, is_active);
            const u32 places = places_of(key, leaves, is_active);
            const int place = lowest_bit(places), site = 32 * node + place;
            UNROLLED
            for (int part = 0; part < 4; ++part)
                leaves.values[part] = place == 4 * lane() + part ? I32_MAX : leaves.values[part];
            const i32 rest = least_in_step(leaves);
            const bool flips = places, is_tied = (nodes & (nodes - 1)) | (places & (places - 1));

            Pending pending = {};
            i64 due = 0;
            i32 exponential = 0;
            if (flips) {
                pending = system.prepare(site);
                due = heap.time_of(site);
                exponential = load<WIDE>(exponentials.held_at(state.draws));
            }
            const RowInts words = System::words_after(pending, pending.first);
            const auto wait = rates.wait<ROW_LANES>(words, exponential);
            const bool is_crowded = lane() < ROW && wait.high < Clock::shortest_wait(key);
            const bool is_instant = RATES == SYMMETRIC_RATES && due < bit_cast<i64>(INSTANT);
            const bool is_rare = flips && (is_crowded || is_instant || is_tied || due >= limit);
            is_held_up = votes_of_all_teams(is_rare) & team_mask();

            rejoin_teams();
            if (is_active && !is_held_up && is_leader())
                heap.keys[1][node] = rest;
            rejoin_teams();
            if (flips && !is_held_up) {
                tally.hold(bit_cast<double>(due) - state.now);
                state.now = bit_cast<double>(due);
                scatter(system.words, pending.first.sites, words, ROW);
                heap.put(pending.first.sites, map_doubles(wait, [&](double length) { return length + state.now; }),
                         ROW);
                tally.flipped(site, pending.word & ~1, [&] { return clock.elapsed(); });
                state.draws += ROW;
            }
            rejoin_teams();
        }
    }

    static INLINE i32 least_in_step(Four keys) { return merge_in_step(least_of(keys), lesser<i32>); }

    static INLINE Four keys_at(const i32* node, bool is_wanted) {
        return is_wanted ? *reinterpret_cast<const Four*>(node + 4 * lane()) : Four{};
    }

    // A bit for each place of the node that holds `key`.
    static INLINE u32 places_of(i32 key, Four keys, bool is_wanted) {
        u32 own = 0;
        UNROLLED
        for (int part = 0; part < 4; ++part)
            own = keys.values[part] == key ? own + (1 << part) : own;
        return merge_in_step(is_wanted ? own << 4 * lane() : 0, [](i32 a, i32 b) { return a | b; });
    }
};
