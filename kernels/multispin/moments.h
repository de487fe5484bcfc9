// Reads out all the runs of a pack at once. Those that are compared have neighbouring bits.
#pragma once
#include "../measurements/moment_sums.h"
#include "lattice.h"

class Moments : public MomentSums {
public:
    INLINE Moments(const Settings& settings, const Arrays& arrays, Scratch& scratch)
        : MomentSums(settings, arrays), width(APART + 2 * (1 + settings.numbers[N_WAVES])),
          totals(reinterpret_cast<i64*>(scratch.take(2 * width * PACK, false))) {}

    template <class IsDue> INLINE void take(const Pack& pack, const PackedLattice& lattice, IsDue is_due) const {
        for_each(width * pack.count, [&](int total) { totals[total] = 0; });
        sync_lanes();
        pack.for_words([&](int word, int first, int members) {
            i64* const own = totals + first * width;
            count_items<3>(
                0, lattice.n_sites, members, 0,
                [&](int place, Word* words) {
                    words[0] = lattice.spin(place, word);
                    compare(words[0], words + 1);
                },
                [&](int member, const i32* counts) {
                    add_to(own[member * width + DOWN], i64(counts[0]));
                    UNROLLED
                    for (int kind = 0; kind < 2; ++kind)
                        add_to(own[member * width + APART + kind], i64(counts[1 + kind]));
                });
            if (runs() > 1) {
                count_links(lattice, word, members, own);
                add_waves(lattice, word, members, own);
            }
        });
        sync_lanes();
        for_each(pack.count / runs(), [&](int group) {
            const int member = group * runs();
            if (is_due(member)) {
                add(pack.members[member].index, Counts{totals + member * width, width}, true);
                plan_next(pack.members[member].index);
            }
        });
    }

private:
    enum Total { DOWN, LINKS, APART };  // the last has the two comparisons, for each wave from -1 on
    const int width;
    i64* const totals;

    struct Counts {
        const i64* totals;
        int width;
        INLINE int down(int run) const { return int(totals[run * width + DOWN]); }
        INLINE Links broken_links(int run) const { return {totals[run * width + LINKS], -1}; }
        INLINE double apart(int run, int other, int wave) const {
            return double(totals[(other - run == 3 ? 3 : run) * width + APART + 2 * (wave + 1) + (other - run == 2)]);
        }
    };

    // Where each of four runs differs from the next, in a circle; and from the one after that.
    static INLINE void compare(Word spins, Word* words) {
        words[0] = spins ^ where(Word{} + 0x77777777u, spins >> 1, spins << 3);
        words[1] = spins ^ spins >> 2;
    }

    INLINE void count_links(const PackedLattice& lattice, int word, int members, i64* own) const {
        const auto differs = [](Word spins) { return spins ^ spins >> 1; };
        count_items<BROKEN_BITS>(
            0, lattice.n_sites, members, 0,
            [&](int place, Word* words) {
                Loaded<Neighbors> others = lattice.around(place);
                Word broken[DEGREE];
                UNROLLED
                for (int slot = 0; slot < DEGREE; ++slot)
                    broken[slot] =
                        differs(lattice.spin(place, word)) & ~differs(others.in(&lattice.spin(0, word), slot));
                add_bits(broken, words);
            },
            [&](int member, const i32* counts) {
                i64 links = 0;
                UNROLLED
                for (int bit = 0; bit < BROKEN_BITS; ++bit)
                    links += counts[bit] << bit;
                add_to(own[member * width + LINKS], links);
            });
    }

    // A wave has one value in each plane across its axis. `planes` lists the sites by axis, and then by plane.
    INLINE void add_waves(const PackedLattice& lattice, int word, int members, i64* own) const {
        const int size = settings.numbers[PLANE_SIZE];
        ROLLED
        for (int begin = 0; begin < settings.numbers[N_WAVES] / 2 * lattice.n_sites; begin += size) {
            const int wave = begin / lattice.n_sites * 2;
            const i32* const weights = arrays.waves + i64(wave) * settings.site_stride + arrays.planes[begin];
            const i64 cosine = weights[0], sine = weights[settings.site_stride];
            count_items<2>(
                begin, begin + size, members, begin / size,
                [&](int item, Word* words) {
                    compare(lattice.spin(lattice.place_of(arrays.planes[item]), word), words);
                },
                [&](int member, const i32* counts) {
                    if (runs() == 2 && member % 2)
                        return;
                    i64* const sums = own + member * width + APART + 2 * (wave + 1);
                    add_to(sums[0], cosine * counts[0]);
                    add_to(sums[2], sine * counts[0]);
                    if (runs() == 4) {
                        add_to(sums[1], cosine * counts[1]);
                        add_to(sums[3], sine * counts[1]);
                    }
                });
        }
    }
};
