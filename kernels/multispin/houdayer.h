// Houdayer's move for all pairs of a word at once; methods/houdayer.h explains it. A pair has the bit of its first run.
#pragma once
#include "lattice.h"

class PackedHoudayer {
public:
    INLINE PackedHoudayer(const Pack& pack, const PackedLattice& lattice, Scratch& scratch)
        : pack(pack), lattice(lattice), cluster(lattice.take_words(scratch, CLUSTER_MOVES, false)) {}

    INLINE void move() const {
        pack.for_words([&](int word, int first, int members) {
            for_each(lattice.n_sites, [&](int place) { cluster[place] = Word{}; });
            sync_lanes();
            for_each(members / 2, [&](int pair) { plant(word, first, 2 * pair); });
            sync_lanes();
            lattice.with_bonds(word, [&](const auto* bonds) {
                while (grow(word, bonds)) {
                }
            });
            for_each(lattice.n_sites,
                     [&](int place) { lattice.spin(place, word) ^= cluster[place] | cluster[place] << 1; });
            sync_lanes();
        });
        lattice.find_energies();
    }

private:
    static constexpr int TRIES = 32;
    const Pack& pack;
    const PackedLattice& lattice;
    Word* const cluster;

    // At the first of some random sites where the runs differ. The move does not change which that is.
    INLINE void plant(int word, int first, int member) const {
        const u32 start = pack.column(Pack::CLUSTER_START)[first + member],
                  step = pack.column(Pack::CLUSTER_STEP)[first + member];
        ROLLED
        for (u32 turn = 0; turn < TRIES; ++turn) {
            const int place = lattice.place_of(int(u64(start + turn * step) * lattice.n_sites >> 32));
            const u32 both = reinterpret_cast<const u32*>(&lattice.spin(place, word))[member / 32] >> member % 32;
            if ((both ^ both >> 1) & 1)
                return toggle(reinterpret_cast<i32*>(cluster + place) + member / 32, i32(1u << member % 32));
        }
    }

    // One pass over the sites. Says whether any has joined a cluster.
    template <class Bond> INLINE bool grow(int word, const Bond* bonds) const {
        Word joined = {};
        lattice.by_colour(0, lattice.n_sites, [&, lattice = lattice, cluster = cluster](int begin, int end) {
            for_each(end - begin, [&](int offset) {
                const int place = begin + offset;
                Loaded<Neighbors> others = lattice.around(place);
                Word reached = {};
                UNROLLED
                for (int slot = 0; slot < DEGREE; ++slot) {
                    if constexpr (IS_PLAIN)
                        reached |= others.in<1>(cluster, slot);
                    else
                        reached |= others.in<1>(cluster, slot) & bonds[i64(place) * BOND_WORDS + DEGREE + slot];
                }
                const Word spins = lattice.spin(place, word),
                           joining = reached & (spins ^ spins >> 1) & ~cluster[place];
                cluster[place] |= joining;
                joined |= joining;
            });
        });
        return merge_sums(has_any(joined));
    }
};
