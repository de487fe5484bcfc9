// An exact ranking of the sites by cost.
//
// Costs fall into buckets. Counts lead to the bucket that holds a rank, and only its members are compared.
#pragma once
#include "buckets.h"

class Ranking {
public:
    INLINE explicit Ranking(Replica& replica)
        : system(replica.system), costs_are(Costs(replica.arrays.buckets[3 * replica.identity.system])),
          for_few{replica.scratch.take(32, true), replica.scratch.take(32, true)},
          for_many{replica.scratch.take(replica.settings.site_stride, false),
                   replica.scratch.take(replica.settings.site_stride, false)},
          bitmaps(replica, replica.scratch.slow, replica.arrays.buckets[3 * replica.identity.system + 1] + 1),
          lists(replica.scratch.slow, replica.arrays.buckets[3 * replica.identity.system + 2] + 1) {
        replica.scratch.take(greater(Bitmaps::words_for(replica), Lists::words_for(replica)), false);  // for either
        if (uses_lists())
            lists.clear();
        else
            bitmaps.clear();
        sync_lanes();
        for (int first = 0; first < system.n_sites; first += ROW_LANES)
            enter(lane_numbers<ROW_LANES>() + first, load<ROW_LANES>(system.words + first), 1,
                  lesser(system.n_sites - first, ROW_LANES));
        sync_lanes();
    }

    INLINE void move(const Chunk& chunk, RowInts new_words) {
        enter(chunk.sites, chunk.words, -1, chunk.count);
        enter(chunk.sites, new_words, 1, chunk.count);
    }

    // The site with `rank` others below it. Among equal costs, in order of site, `tie` / 2^32 decides.
    INLINE int select(const int rank, u32 tie) {
        int inside = rank;
        const int bucket = uses_lists() ? lists.find(inside) : bitmaps.sizes.find(inside);
        const int size = (uses_lists() ? lists.sizes.counts : bitmaps.sizes.counts)[bucket];
        if (costs_are == ONE_A_BUCKET)
            return bitmaps.member(bucket, rank - inside, int(u64(tie) * size >> 32));
        // A GPU would wait long for what it has just written to global memory.
        if (SIDE_BY_SIDE > 1 && size <= 32)
            return select_in(bucket, size, inside, tie, for_few);
        return select_in(bucket, size, inside, tie, for_many);
    }

private:
    enum Costs { MIXED, ONE_A_BUCKET, SPREAD_OUT };  // as in gpu_wtm/_methods/extremal.py
    static constexpr int FEW = WIDE < 8 ? WIDE : 8;

    struct Found {
        i32 value;
        int equals;
    };

    // For the members of a bucket.
    struct Room {
        i32 *members, *costs;
    };

    const System& system;
    const Costs costs_are;
    const Room for_few, for_many;
    Bitmaps bitmaps;  // only one of the two is used, so they share the rest of the slow memory
    Lists lists;

    INLINE bool uses_lists() const { return FINE_BITS && costs_are == SPREAD_OUT; }

    INLINE void enter(RowInts sites, RowInts words, i32 change, int count) {
        if (uses_lists())
            lists.enter(sites, words, change, count);
        else
            bitmaps.enter(sites, words, change, count);
    }

    INLINE int select_in(int bucket, int size, int rank, u32 tie, Room room) {
        i32 *const members = room.members, *const costs = room.costs;
        if (uses_lists())
            lists.list(bucket, size, members, [&](int site) {
                system.expect(site);
                prefetch(system.words + site);
            });
        else
            bitmaps.list(bucket, size, members);
        sync_lanes();
        if (size == 1)
            return members[0];
        const Ints absent = splat<WIDE>(I32_MAX);
        for (int first = 0; first < size; first += WIDE) {
            const auto present = lane_numbers<WIDE>() < size - first;
            const Ints cost = gather(system.words, present ? load<WIDE>(members + first) : splat<WIDE>(0), WIDE) >> 1;
            store(costs + first, present ? cost : absent);
        }
        Found found = size <= FEW ? compare_all(costs, rank) : bisect(costs, size, rank);
        int skip = int(u64(tie) * found.equals >> 32);
        if (rarely(uses_lists() && found.equals > 1)) {  // a list is not in order of site
            sync_lanes();
            for (int first = 0; first < size; first += WIDE)
                store(costs + first, load<WIDE>(costs + first) == found.value ? load<WIDE>(members + first) : absent);
            return bisect(costs, size, skip).value;
        }
        for (int first = 0;; first += WIDE)
            for (u32 tied = ballot_equal(load<WIDE>(costs + first), splat<WIDE>(found.value)); tied; tied &= tied - 1)
                if (!skip--)
                    return members[first + lowest_bit(tied)];
    }

    // These two find the value in `costs` with `rank` others before it.
    static INLINE Found compare_all(const i32* costs, int rank) {
        sync_lanes();
        const Ints cost = load<WIDE>(costs);
        Ints below = splat<WIDE>(0);
        UNROLLED
        for (int other = 0; other < FEW; ++other)
            below = costs[other] < cost ? below + 1 : below;
        const i32 value = -minimum(below <= rank ? -cost : splat<WIDE>(I32_MAX));
        return {value, count_bits(ballot_equal(cost, splat<WIDE>(value)))};
    }

    static INLINE Found bisect(const i32* costs, int size, int rank) {
        const Ints absent = splat<WIDE>(I32_MAX);
        Ints least = absent, negated_most = absent;
        for (int first = 0; first < size; first += WIDE) {
            const Ints cost = load<WIDE>(costs + first);
            least = lesser(least, cost);
            negated_most = cost < absent ? lesser(negated_most, -cost) : negated_most;
        }
        i32 low = minimum(least), high = -minimum(negated_most);
        int below = 0, up_to = size;
        while (low < high) {
            const Ints split = splat<WIDE>(low + (high - low) / 2 + 1);
            int count = 0;
            least = negated_most = absent;
            for (int first = 0; first < size; first += WIDE) {
                const Ints cost = load<WIDE>(costs + first);
                count += count_bits(ballot_less(cost, split));
                least = cost < split ? least : lesser(least, cost);
                negated_most = cost < split ? lesser(negated_most, -cost) : negated_most;
            }
            const bool lower = rank < count;
            const i32 edge = minimum(lower ? negated_most : least);
            high = lower ? -edge : high;
            up_to = lower ? count : up_to;
            low = lower ? low : edge;
            below = lower ? below : count;
        }
        return {low, up_to - below};
    }
};
