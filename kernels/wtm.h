// The Waiting Time Method.
#pragma once
#include "heap.h"
#include "rates.h"
#include "tally.h"

class WaitingTimeMethod {
public:
    INLINE WaitingTimeMethod(Replica& replica, Tally& tally)
        : replica(replica), state(replica.state), system(replica.system), tally(tally), heap(replica), clock(replica.state),
          exponentials({}, replica.seed(), replica.scratch.take(DRAWS_SIZE, true), state.draws) {
        rates.set_temperature(state.temperature, replica.identity.unit);
        if (state.next_stop) heap.rebuild();
    }

    // Runs one block of flips, and says whether `stop` is reached.
    INLINE bool run(const Stop& stop) {
        const bool by_flips = replica.settings.by_flips;
        const int period = replica.settings.rebase_period;
        const int until_rebase = period - int(state.flips & (period - 1));
        const int room = lesser(tally.room(stop), until_rebase);
        const auto limit_now = [&] { return by_flips ? NEVER : clock.code_of(stop.time); };
        i64 limit = limit_now();
        bool redraw = false, rebase = false;

        while (tally.logged < room) {
            // 1. The spin with the lowest flipping time is next.
            const int site = heap.earliest();
            const i64 due = heap.times[site];
            const Pending pending = system.prepare(site);
            heap.release(site);
            if (rarely(due >= limit)) {
                sync_lanes();
                heap.set(pending.first.sites, splat<ROW_LANES>(due), 1);
                sync_lanes();
                state.ended = by_flips;
                return true;
            }

            // 2. The global time moves there.
            const bool was_in_burst = clock.in_burst();
            tally.hold(clock.advance_to(due));

            // 3. It flips, and it and its neighbours get fresh waiting times.
            bool crowded = false;
            const i32 change = system.flip(pending, [&](const Chunk& chunk, RowInts words) { crowded |= !schedule(chunk, words); });
            tally.flipped(site, change, [&] { return clock.elapsed(); });

            redraw = METHOD == WTM_SYMMETRIC && state.now < INSTANT;
            if (rarely(crowded | was_in_burst | redraw)) {
                if (crowded) rebase = reschedule_precisely(pending.row);
                limit = limit_now();
            }
            state.draws += pending.row.length;
            if (rarely(redraw | rebase)) break;  // these cost O(N), so the deadline is due for a look
        }

        // Instant flips cannot age the other waits, so those are drawn afresh.
        if (redraw) {
            clock.move_epoch();
            redraw_all();
        } else if (tally.logged == until_rebase) {
            move_epoch();
        }
        return by_flips && state.flips + tally.logged == stop.count;
    }

    INLINE double dwell_until(const Stop& stop) const { return replica.settings.by_flips ? 0 : clock.time_until(stop.time); }
    INLINE double elapsed_at(const Stop& stop) const { return replica.settings.by_flips ? clock.elapsed() : stop.time; }
    INLINE bool is_frozen() { return heap.times[heap.earliest()] == NEVER; }

    // Waits are memoryless, so redrawing them all at the new rates is exact.
    INLINE void begin_stage(const Stop& stop) {
        if (replica.settings.by_flips) clock.move_epoch();
        else clock.jump_to(stop.time);
        rates.set_temperature(state.temperature, replica.identity.unit);
        redraw_all();
    }

private:
    Replica& replica;
    Progress& state;
    System& system;
    Tally& tally;
    Heap heap;
    Clock clock;
    Rates rates;
    Draws<Exponential<WAITS, true>> exponentials;

    // Fails if some wait is too short for the clock as it stands.
    INLINE bool schedule(const Chunk& chunk, RowInts words) {
        const auto wait = rates.wait<ROW_LANES>(words, load<ROW_LANES>(exponentials.at(state.draws + chunk.offset)));
        heap.set(chunk.sites, clock.after(join_halves(wait.high, wait.low)), chunk.count);
        return !(ballot_less(wait.high, splat<ROW_LANES>(clock.shortest_wait())) & first_lanes(chunk.count));
    }

    // Brings `now` back to 0 and schedules the row again, from the same random numbers.
    // Says whether that took a rebase.
    INLINE bool reschedule_precisely(Row row) {
        system.for_row(row, [&](const Chunk& chunk) { heap.set(chunk.sites, splat<ROW_LANES>(NEVER), chunk.count); });
        sync_lanes();
        const bool rebase = !clock.open_burst(heap.times[heap.earliest()]);
        if (rebase) move_epoch();
        sync_lanes();
        system.for_row(row, [&](const Chunk& chunk) { schedule(chunk, chunk.words); });
        sync_lanes();
        return rebase;
    }

    INLINE void move_epoch() {
        clock.rebase(heap.times, system.n_sites);
        heap.rebuild();
    }

    // Needs `now` to be 0. Lanes past the last site write into the padding.
    INLINE void redraw_all() {
        sync_lanes();
        for (int first = 0; first < system.n_sites; first += WIDE) {
            const auto wait = rates.wait<WIDE>(load<WIDE>(system.words + first), load<WIDE>(exponentials.at(state.draws + first)));
            store_joined(heap.times + first, wait.high, wait.low);
        }
        state.draws += system.n_sites;
        heap.rebuild();
    }
};
