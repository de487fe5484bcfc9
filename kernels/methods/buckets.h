// Two ways to keep the sites in buckets by cost. Their constants:
//   FINE_BITS    a list for each of 2^FINE_BITS buckets; 0 where so few sites do not repay them
//   BLOCK_BITS   the bitmaps have up to 2^BLOCK_BITS blocks of 1024 sites; 0 to go without counting those
#pragma once
#include "../core/replica.h"
#include "count_tree.h"

template <int BITS> INLINE RowInts bucket_of(RowInts words, int shift) {
    constexpr int BUCKETS = 1 << BITS;
    return greater(lesser((words >> shift) + BUCKETS / 2, splat<ROW_LANES>(BUCKETS - 1)), splat<ROW_LANES>(0));
}

// Few buckets, each with a bitmap of its members. These suit many equal costs.
class Bitmaps {
public:
    static constexpr int BITS = 9;
    CountTree<BITS> sizes;

    INLINE Bitmaps(Replica& replica, i32* memory, int shift)
        : sizes{replica.scratch.take(CountTree<BITS>::SIZE, true)}, shift(shift), n_words(replica.packed_size()),
          blocks(memory), bitmaps(memory + BLOCKS_SIZE) {}

    static INLINE i64 words_for(const Replica& replica) { return BLOCKS_SIZE + (i64(replica.packed_size()) << BITS); }

    INLINE void clear() {
        sizes.clear();
        for_each(BLOCKS_SIZE + (n_words << BITS), [&](int entry) { blocks[entry] = 0; });
    }

    INLINE void enter(RowInts sites, RowInts words, i32 change, int count) {
        const RowInts buckets = bucket_of<BITS>(words, shift);
        sizes.add(buckets, change, count);
        const RowInts bits = reinterpret<i32>(splat<ROW_LANES>(1u) << reinterpret<u32>(sites & 31));
        scatter_xor(bitmaps, buckets * n_words + (sites >> 5), bits, count);
        if constexpr (BLOCK_BITS)
            Blocks{blocks}.add(buckets << BLOCK_BITS | sites >> 10, change, count);
    }

    // Member number `index` in order of site, of a bucket with `below` sites in those before it.
    INLINE int member(int bucket, int below, int index) const {
        int first = 0;
        if constexpr (BLOCK_BITS)
            first = 32 * (Blocks{blocks}.find(index += below) - (bucket << BLOCK_BITS));
        return 32 * first + nth_set_bit(bitmaps + bucket * n_words + first, n_words - first, index);
    }

    INLINE void list(int bucket, int size, i32* members) const {
        list_set_bits(bitmaps + bucket * n_words, n_words, size, members);
    }

private:
    using Blocks = CountTree<BITS + BLOCK_BITS>;
    static constexpr int BLOCKS_SIZE = BLOCK_BITS ? Blocks::SIZE : 0;
    const int shift, n_words;
    i32 *const blocks, *const bitmaps;
};

// More buckets than sites, each with a linked list of its members. These suit costs that are all different.
class Lists {
public:
    static constexpr int BITS = FINE_BITS ? FINE_BITS : Bitmaps::BITS;
    CountTree<BITS> sizes;

    INLINE Lists(i32* memory, int shift)
        : sizes{memory}, shift(shift), next(memory + CountTree<BITS>::SIZE + (1 << BITS)), previous(next + 1) {}

    static INLINE i64 words_for(const Replica& replica) {
        return FINE_BITS ? CountTree<BITS>::SIZE + (1 << BITS) + 2 * i64(replica.settings.site_stride) : 0;
    }

    INLINE void clear() {
        sizes.clear();
        for_each(1 << BITS, [&](int bucket) { next[~bucket] = END; });
    }

    INLINE void enter(RowInts sites, RowInts words, i32 change, int count) {
        const RowInts buckets = bucket_of<BITS>(words, shift);
        sizes.add(buckets, change, count);
        one_by_one(2 * sites + 2, ~buckets, count, [&](int entry, int head) {
            if (change > 0) {
                link(entry, next[head]);
                link(head, entry);
            } else
                link(previous[entry], next[entry]);
        });
    }

    INLINE int find(int& rank) const {
        return sizes.find(rank, [&](int first) { prefetch(next + ~first); });
    }

    // Calls listed(site) for each member, as soon as it is known.
    template <class Listed> INLINE void list(int bucket, int size, i32* members, Listed listed) const {
        if (is_leader())
            for (int index = 0, entry = ~bucket; index < size; ++index) {
                entry = next[entry];
                listed(members[index] = entry / 2 - 1);
            }
    }

private:
    // Negative entries are the heads of the buckets. From END on they come in pairs, one for each site.
    static constexpr int END = 0;
    const int shift;
    i32 *const next, *const previous;

    INLINE void link(int first, int second) {
        next[first] = second;
        previous[second] = first;
    }
};
