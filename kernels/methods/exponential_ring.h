// A warp's exponential variables, in global memory, which leaves the shared memory to the heap and the words.
#pragma once
#include "../core/random.h"

class ExponentialRing {
public:
    INLINE ExponentialRing(Exponential, const Identity& seed, Scratch& scratch, i64 position)
        : seed(seed), ring(scratch.take(2 * BLOCK, false)), end(position & -BLOCK) {
        pin(ring);
    }

    // Makes sure of numbers position .. position + 31. Positions never go back, or on by more than 32.
    INLINE void reach(u32 position) {
        ROLLED
        while (rarely(i32(u32(end) - position) < 32)) {
            Bits words[1][4];
            Ints values[4];
            philox(seed, WAITS, end / 4, words);
            Exponential()(words[0], values, seed, end / 4);
            sync_lanes();
            UNROLLED
            for (int word = 0; word < 4; ++word)
                store(ring + (end & BLOCK) + 32 * word, values[word]);
            sync_lanes();
            end += BLOCK;
        }
    }

    INLINE i32 operator[](u32 position) const { return ring[position % (2 * BLOCK)]; }

    template <int WIDTH> INLINE i32 vector_at(i64 position) {
        reach(position);
        return (*this)[position + lane()];
    }

private:
    static constexpr int BLOCK = 128;
    const Identity seed;
    i32* ring;
    u64 end;
};
