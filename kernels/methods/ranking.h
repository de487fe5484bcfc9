// An exact ranking of the sites by cost, without a tree.
//
// Costs fall into buckets. Counts over buckets and over groups of them lead to the bucket that
// holds a rank; a bitmap per bucket lists its members, and only those are compared.
#pragma once
#include "../core/replica.h"

class Ranking {
public:
    INLINE explicit Ranking(Replica& replica)
        : system(replica.system), shift(replica.arrays.buckets[2 * replica.identity.system] + 1),
          pure(replica.arrays.buckets[2 * replica.identity.system + 1]), n_words(replica.packed_size()),
          bucket_sizes(replica.scratch.take(BUCKETS, true)),
          group_sizes(replica.scratch.take(GROUPS, true)), bitmaps(replica.scratch.take(i64(BUCKETS) * n_words, false)),
          members(replica.scratch.take(replica.settings.site_stride, false)),
          costs(replica.scratch.take(replica.settings.site_stride, false)) {
        for_each(BUCKETS + GROUPS, [&](int entry) { bucket_sizes[entry] = 0; });
        for_each(BUCKETS * n_words, [&](int entry) { bitmaps[entry] = 0; });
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
    INLINE int select(int rank, u32 tie) {
        const int group = locate(group_sizes, GROUPS, rank);
        const int bucket = GROUP_SIZE * group + locate(bucket_sizes + GROUP_SIZE * group, GROUP_SIZE, rank);
        const int size = bucket_sizes[bucket];
        const i32* bitmap = bitmaps + bucket * n_words;
        if (pure) return nth_set_bit(bitmap, n_words, int(u64(tie) * size >> 32));
        list_set_bits(bitmap, n_words, size, members);
        sync_lanes();
        return members[size == 1 ? 0 : select_member(size, rank, tie)];
    }

private:
    static constexpr int GROUPS = 32, GROUP_SIZE = 16, BUCKETS = GROUPS * GROUP_SIZE;
    const System& system;
    const int shift;
    const bool pure;  // each bucket can hold one cost only
    const int n_words;
    i32 *const bucket_sizes, *const group_sizes, *const bitmaps, *const members, *const costs;

    INLINE void enter(RowInts sites, RowInts words, i32 change, int count) {
        const RowInts buckets =
            greater(lesser((words >> shift) + BUCKETS / 2, splat<ROW_LANES>(BUCKETS - 1)), splat<ROW_LANES>(0));
        scatter_add(bucket_sizes, buckets, change, count);
        scatter_add(group_sizes, buckets >> 4, change, count);
        const RowInts bits = reinterpret<i32>(splat<ROW_LANES>(1u) << reinterpret<u32>(sites & 31));
        scatter_xor(bitmaps, buckets * n_words + (sites >> 5), bits, count);
    }

    // Bisects the range of the members' costs until one value is left.
    INLINE int select_member(int size, int rank, u32 tie) {
        const Ints absent = splat<WIDE>(I32_MAX);
        Ints least = absent, negated_most = absent;
        for (int first = 0; first < size; first += WIDE) {
            const auto present = lane_numbers<WIDE>() < size - first;
            const Ints cost = gather(system.words, present ? load<WIDE>(members + first) : splat<WIDE>(0), WIDE) >> 1;
            store(costs + first, present ? cost : absent);
            least = present ? lesser(least, cost) : least;
            negated_most = present ? lesser(negated_most, -cost) : negated_most;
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
            high = lower ? -edge : high, up_to = lower ? count : up_to;
            low = lower ? low : edge, below = lower ? below : count;
        }
        int skip = int(u64(tie) * (up_to - below) >> 32);
        for (int first = 0;; first += WIDE)
            for (u32 tied = ballot_equal(load<WIDE>(costs + first), splat<WIDE>(low)); tied; tied &= tied - 1)
                if (!skip--) return first + lowest_bit(tied);
    }
};
