// What follows a multispin sweep under tempering. The constants:
//   LADDER_WIDTH   runs at each temperature of a bundle. An exchange swaps bits that are so far apart.
//   CLUSTER_MOVES  Houdayer's move comes first
#pragma once
#include "../methods/rungs.h"
#include "houdayer.h"
#include "multispin.h"

class PackedTempering {
public:
    static constexpr bool VETO = true;  // or else a sweep is not ergodic on every graph

    INLINE PackedTempering(const Pack& pack, const PackedLattice& lattice, Scratch& scratch)
        : pack(pack), lattice(lattice), houdayer(pack, lattice, scratch),
          rungs(reinterpret_cast<Rung*>(scratch.take(PACK * sizeof(Rung) / 4, FAST_PACK))) {
        for_each(pack.count, [&](int member) { rungs[member] = pack.arrays.rungs[pack.members[member].index]; });
    }

    INLINE void save() const {
        for_each(pack.count, [&](int member) { pack.arrays.rungs[pack.members[member].index] = rungs[member]; });
    }

    INLINE void set_temperatures() const {
        for_each(pack.count, [&](int member) {
            Member& own = pack.members[member];
            own.rung = member % pack.settings.bundle / LADDER_WIDTH;
            if (own.rung < hottest())
                own.gap = gap_between(pack.stored(member), pack.stored(member + LADDER_WIDTH));
        });
    }

    // The last warp is the likeliest to have no share in a sweep.
    INLINE void draw() const {
        for (int first = 0; warp_number() == WARPS - 1 && first < pack.count; first += WIDE) {
            Bits random[1][4];
            pack.draw(first, EXCHANGES << 24, random);
            store(pack.column(Pack::THRESHOLD) + first, exchange_thresholds(random[0][0]));
            if (!CLUSTER_MOVES)
                continue;
            store(pack.column(Pack::CLUSTER_START) + first, reinterpret<i32>(random[0][1]));
            store(pack.column(Pack::CLUSTER_STEP) + first, reinterpret<i32>(random[0][2]));
        }
    }

    INLINE void move() const {
        if (CLUSTER_MOVES)
            houdayer.move();
        decide(0);
        decide(1);
        swap_spins();
    }

    INLINE void at_point(int member, int slot) const {
        pack.arrays.rungs_at_points[i64(pack.members[member].index) * pack.settings.n_points + slot] = rungs[member];
    }

private:
    const Pack& pack;
    const PackedLattice& lattice;
    const PackedHoudayer houdayer;
    Rung* const rungs;

    INLINE int hottest() const { return pack.settings.numbers[N_RUNGS] - 1; }

    INLINE void decide(int parity) const {
        const int last = hottest();
        Member* const members = pack.members;
        const i32* const thresholds = pack.column(Pack::THRESHOLD);
        for_each(pack.count, [&](int member) {
            Member &cold = members[member], &hot = members[member + LADDER_WIDTH];
            if (cold.rung % 2 != parity || cold.rung == last)
                return;
            const i32 rise = hot.energy - cold.energy;
            cold.exchanges = double(rise) * cold.gap <= double(bit_cast<float>(thresholds[member]));
            cold.energy += rise * cold.exchanges;
            hot.energy -= rise * cold.exchanges;
            note_exchange(rungs[member], rungs[member + LADDER_WIDTH], cold.exchanges, cold.rung == 0,
                          cold.rung + 1 == last);
        });
        sync_lanes();
    }

    // Each member of that word gets the bit of the member that is `distance` further on.
    static INLINE Word shifted(const Word (&words)[PACK_WORDS], int word, int distance) {
        const int lane = WORD_LANES * word + (distance >> 5), bits = distance & 31;
        return bits ? lanes_from(words, lane) >> bits | lanes_from(words, lane + 1) << (32 - bits)
                    : lanes_from(words, lane);
    }

    INLINE void swap_spins() const {
        Word cold[2][PACK_WORDS];
        UNROLLED
        for (int word = 0; word < PACK_WORDS; ++word) {
            const Member* const own = pack.members + word * WORD_BITS;
            const Word exchanges = word_of(WORD_BITS, [&](int member) { return own[member].exchanges; });
            cold[1][word] = exchanges & word_of(WORD_BITS, [&](int member) { return own[member].rung % 2; });
            cold[0][word] = exchanges ^ cold[1][word];
        }
        for_each(lattice.n_sites, [&, lattice = lattice](int place) {
            Word spins[PACK_WORDS], changes[PACK_WORDS];
            UNROLLED
            for (int word = 0; word < PACK_WORDS; ++word)
                spins[word] = lattice.spin(place, word);
            UNROLLED
            for (const auto& chosen : cold) {
                UNROLLED
                for (int word = 0; word < PACK_WORDS; ++word)
                    changes[word] = (spins[word] ^ shifted(spins, word, LADDER_WIDTH)) & chosen[word];
                UNROLLED
                for (int word = 0; word < PACK_WORDS; ++word)
                    spins[word] = parity(spins[word], changes[word], shifted(changes, word, -LADDER_WIDTH));
            }
            UNROLLED
            for (int word = 0; word < PACK_WORDS; ++word)
                lattice.spin(place, word) = spins[word];
        });
    }
};
