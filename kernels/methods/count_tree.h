// Counts over 2^BITS places and over ever larger groups of them, which lead to the place that holds a rank.
#pragma once
#include "../core/system.h"

template <int BITS> class CountTree {
public:
    static constexpr int NODE_BITS = WIDE == 32 ? 5 : 4, NODE = 1 << NODE_BITS;
    static constexpr int TOP_SIZE = 32, BELOW = BITS > 5 ? (BITS - 5 + NODE_BITS - 1) / NODE_BITS : 0;
    static constexpr int TOP_USED = BITS - NODE_BITS * BELOW == 5 ? 32 : 16;
    static constexpr int SIZE = (1 << BITS) + (1 << BITS) / 8 + TOP_SIZE;  // enough for any node

    i32* const counts;  // the places, then each level above them

    INLINE void clear() {
        for_each(SIZE, [&](int entry) { counts[entry] = 0; });
    }

    INLINE void add(RowInts places, i32 change, int count) {
        UNROLLED
        for (int level = 0; level <= BELOW; ++level)
            scatter_add(counts + start_of(level), places >> NODE_BITS * level, change, count);
    }

    // Leaves the rank inside that place. Calls near(first) on learning the NODE places that it is among.
    template <class Near> INLINE int find(int& rank, Near near) const {
        int place = locate<TOP_USED>(counts + start_of(BELOW), rank);
        UNROLLED
        for (int level = BELOW - 1; level >= 0; --level) {
            if (level == 0)
                near(NODE * place);
            place = NODE * place + locate<NODE>(counts + start_of(level) + NODE * place, rank);
        }
        return place;
    }
    INLINE int find(int& rank) const {
        return find(rank, [](int) {});
    }

private:
    static INLINE int start_of(int level) {
        return ((1 << BITS) - (1 << (BITS - NODE_BITS * level))) / (NODE - 1) * NODE;
    }
};
