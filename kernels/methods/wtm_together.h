// The WTM on a GPU with up to four consecutive flips of one replica in a turn, for rows of at most 8 sites.
//
// Events that are close in time are nearly always far apart in space. So each quarter of a warp works out one of
// the next four flips as if it came first, and those for which that makes no difference are committed. The trajectory
// is the serial one. A tie, a burst or a stop is left to wtm.h.
#pragma once
#include "backlog.h"
#include "candidate.h"
#include "exponential_ring.h"
#include "wtm.h"

class WtmTogether : public WaitingTimeMethod<ExponentialRing> {
public:
    static constexpr bool IS_LEAN = false;

    INLINE WtmTogether(Replica& replica, Tally& tally) : WaitingTimeMethod(replica, tally), backlog(replica, tally) {}

    INLINE bool run(const Stop& stop) {
        const int room = lesser(tally.room(stop), flips_until_rebase());
        for (;;) {
            if (!clock.in_burst())
                flip_together(i32(limit_at(stop) >> 32), room);
            const int before = tally.logged;
            const bool reached = WaitingTimeMethod::run(stop, before + 1);
            const bool was_rebased =
                state.now == 0 && !clock.in_burst();  // in O(N), so the deadline is due for a check
            if (reached || was_rebased || tally.logged == before || tally.logged >= room)
                return reached;
        }
    }

private:
    const Quarter quarter;
    Backlog backlog;

    // Until the key `end`, or flip number `room` of the block, or a flip that must go alone.
    INLINE void flip_together(i32 end, int room) {
        pin<FAST_WORDS>(system.words);
        pin(system.couplings);
        pin<false>(heap.lows);
        // Beside probes, the registers cannot hold the pointers of so many levels.
        constexpr int PINNED_LEVELS = Measurements::COUNT && LEVELS > 4 ? 1 : LEVELS;
        UNROLLED
        for (int level = 0; level < PINNED_LEVELS; ++level)
            level < SLOW_LEVELS ? pin(heap.keys[level]) : pin<true>(heap.keys[level]);
        backlog.open();
        for (bool goes_on = true; goes_on;) {
            u32 made = tally.logged, drawn = state.draws;
            do
                goes_on = turn(pinned(end), pinned(room), made, drawn);
            while (goes_on & backlog.has_room());
            state.draws += drawn - u32(state.draws);
            backlog.show_the_tally();
        }
        backlog.close();
    }

    // Says whether another turn can get further.
    INLINE bool turn(i32 end, u32 room, u32& made, u32& drawn) {
        exponentials.reach(drawn);
        backlog.add_some();

        // 1. The four spins with the lowest flipping times flip.
        const Candidate next(heap, quarter, end);
        const Pending flip = system.prepare_entry(next.site, quarter.member);
        const u32 site = flip.first.sites;
        const bool is_active = next.is_real & (quarter.member < flip.row.length);
        const u32 active = ballot(is_active), place = made + count_bits(active & quarter.earlier_leaders);

        // 2. The global time moves to each.
        const Halves<i32> now = next.time();

        // 3. Each and its neighbours get fresh waiting times, from the numbers that would be theirs in turn.
        const i32 exponential = exponentials[drawn + count_bits(active & quarter.earlier_lanes)];
        const Claim claim = next.claim(site, is_active);
        const i32 word = System::words_after(flip, flip.first);
        const Halves<i32> wait = rates.wait<32>(word, exponential);
        const Halves<i32> due = map_doubles(wait, [&](double length) { return length + as_double(now); });

        // Each lane names the key from which on the turn would be wrong. A flip must come before every other time
        // that is pending or that an earlier flip has set, and its row must share no site with an earlier one's.
        const bool is_overlapping = is_active & !claim.is_held;
        const bool is_overdue = claim.is_held & (quarter.member > 0) & (claim.old_key <= next.key);
        const bool is_instant = RATES == SYMMETRIC_RATES && next.key <= bit_cast<i64>(INSTANT) >> 32;
        const bool is_too_short = is_active & (wait.high < Clock::shortest_wait(next.key));
        const bool must_wait = is_overlapping | next.is_tied | (place >= room) | is_instant | is_too_short;
        const i32 pending = lesser(lesser(end, claim.rivals), is_overdue  ? claim.old_key
                                                              : must_wait ? next.key
                                                                          : I32_MAX);
        const i32 limit = minimum(lesser(pending, greater(due.high, is_active ? next.key + 1 : I32_MAX)));

        // The flips before the least of those are committed.
        const bool is_made = next.is_real & (next.key < limit), commits = is_made & is_active;
        const u32 committed = ballot(commits);
        sync_lanes();
        if (claim.is_held)
            heap.put_keys(site, commits ? due.high : claim.old_key, 32);
        if (commits) {
            system.words[site] = word;
            heap.lows[site] = due.low;
        }
        sync_lanes();
        backlog.note(quarter, {now, i32(next.site), is_made ? flip.word | 1 : 0});
        drawn += count_bits(committed);
        made += count_bits(committed & Quarter::LEADERS);
        return next.least_key < limit;
    }
};
