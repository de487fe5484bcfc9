// The Waiting Time Method. Its constants:
//   RATES        a RateRule
//   LEVELS       levels of the heap
//   SLOW_LEVELS  how many of them, from the leaves up, do not fit in fast (shared) memory
//   UPPER_BITS   the nodes just below the top have 2^UPPER_BITS keys, so that a top of any size can be full
#pragma once
#include "heap.h"
#include "rates.h"
#include "../core/advance.h"

template <class Exponentials = Draws<Exponential>> class WaitingTimeMethod {
public:
    static constexpr bool IS_LEAN = LEVELS <= 3, COUNTS_STEPS = false;

    INLINE WaitingTimeMethod(Replica& replica, Tally& tally)
        : replica(replica), state(replica.state), system(replica.system), tally(tally), heap(replica),
          clock(replica.state), exponentials({}, replica.identity, replica.scratch, state.draws) {
        rates.set_temperature(replica.stored.temperature, replica.identity.unit);
        if (state.next_stop)
            heap.set_each([&](int site) { return stored_times()[site]; });
    }

    // Runs one block of flips, up to number `most` of it, and says whether `stop` is reached.
    INLINE bool run(const Stop& stop, int most = I32_MAX) {
        const bool by_flips = replica.settings.by_flips;
        const int until_rebase = flips_until_rebase(), room = lesser(lesser(tally.room(stop), until_rebase), most);
        i64 limit = limit_at(stop);
        bool redraw = false, rebase = false;

        // Among many spins, a flip seldom changes which is next. So that is looked up while the flip's
        // loads and arithmetic are under way, and again only if the new times call it into doubt.
        Earliest next = {};
        bool next_holds = false;

        while (tally.logged < room) {
            // 1. The spin with the lowest flipping time flips.
            if (rarely(!next_holds))
                next = heap.earliest();
            const int site = next.site;
            const i64 due = heap.time_of(site);
            Pending pending = system.prepare(site);
            heap.remove(site);
            next = heap.earliest();
            if (LEVELS > 2)
                system.expect(next.site);  // a large lattice's rows are not in the cache
            if (rarely(due >= limit)) {
                sync_lanes();
                heap.set_all_to(pending.first.sites, due, 1);
                sync_lanes();
                state.ended = by_flips;
                return true;
            }

            // 2. The global time moves there.
            const bool was_in_burst = clock.in_burst();
            tally.hold_until_flip(clock.advance_to(due));

            // 3. It and its neighbours get fresh waiting times.
            bool crowded = false;
            next_holds = true;
            const i32 change = system.flip(pending, [&](const Chunk& chunk, RowInts words) {
                auto wait = waits_for(chunk, words);
                next_holds &= heap.set(chunk.sites, clock.after(wait), chunk.count, next);
                crowded |= (clock.too_short<ROW_LANES>(wait) & first_lanes(chunk.count)) != 0;
            });
            tally.flipped(site, change, [&] { return clock.elapsed(); });

            redraw = RATES == SYMMETRIC_RATES && bit_cast<i64>(state.now) < bit_cast<i64>(INSTANT);
            if (rarely(crowded | was_in_burst | redraw)) {
                if (crowded)
                    rebase = reschedule_precisely(pending.row);
                limit = limit_at(stop);
                next_holds &= !crowded;
            }
            state.draws += pending.row.length;
            if (rarely(redraw | rebase))
                break;  // these cost O(N), so the deadline is due for a check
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

    INLINE double dwell_until(const Stop& stop) const {
        return replica.settings.by_flips ? 0 : clock.time_until(stop.time);
    }
    INLINE double elapsed_at(const Stop& stop) const { return replica.settings.by_flips ? clock.elapsed() : stop.time; }
    INLINE bool is_frozen() { return heap.earliest().key == i32(NEVER >> 32); }

    INLINE void settle() {
        sync_lanes();
        for_each(system.n_sites, [&](int site) { stored_times()[site] = heap.time_of(site); });
    }

    // Waits are memoryless, so redrawing them all at the new rates is exact.
    INLINE void begin_stage(const Stop& stop) {
        if (replica.settings.by_flips)
            clock.move_epoch();
        else
            clock.jump_to(stop.time);
        rates.set_temperature(replica.stored.temperature, replica.identity.unit);
        redraw_all();
    }

protected:
    Replica& replica;
    Running& state;
    System& system;
    Tally& tally;
    Heap heap;
    Clock clock;
    Rates rates;
    Exponentials exponentials;

    INLINE i64* stored_times() const { return replica.arrays.times + replica.index * replica.settings.site_stride; }
    INLINE i64 limit_at(const Stop& stop) const { return replica.settings.by_flips ? NEVER : clock.code_of(stop.time); }

    // From the start of this block.
    INLINE int flips_until_rebase() const {
        const int period = replica.settings.numbers[REBASE_PERIOD];
        return period - int(state.flips & (period - 1));
    }

    INLINE Halves<RowInts> waits_for(const Chunk& chunk, RowInts words) {
        return rates.wait<ROW_LANES>(words, exponentials.template vector_at<ROW_LANES>(state.draws + chunk.offset));
    }

    // Brings `now` back to 0 and schedules the row again, from the same random numbers.
    // Says whether that took a rebase.
    INLINE bool reschedule_precisely(Row row) {
        system.for_row(row, [&](const Chunk& chunk) { heap.set_all_to(chunk.sites, NEVER, chunk.count); });
        sync_lanes();
        const bool rebase = !clock.open_burst(heap.time_of(heap.earliest().site));
        if (rebase)
            move_epoch();
        sync_lanes();
        system.for_row(row, [&](const Chunk& chunk) {
            heap.set(chunk.sites, clock.after(waits_for(chunk, chunk.words)), chunk.count);
        });
        sync_lanes();
        return rebase;
    }

    INLINE void move_epoch() {
        heap.set_each([&](int site) { return bit_cast<i64>(clock.time_until_flip(heap.time_of(site))); });
        clock.move_epoch();
    }

    // Needs `now` to be 0. Lanes past the last site write into the padding.
    INLINE void redraw_all() {
        sync_lanes();
        for (int first = 0; first < system.n_sites; first += WIDE) {
            const Ints numbers = exponentials.template vector_at<WIDE>(state.draws + first);
            const Halves<Ints> wait = rates.wait<WIDE>(load<WIDE>(system.words + first), numbers);
            store(heap.keys[0] + first, wait.high);
            store(heap.lows + first, wait.low);
        }
        state.draws += system.n_sites;
        heap.rebuild();
    }
};
