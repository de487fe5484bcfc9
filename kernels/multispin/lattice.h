// The spins and bonds of a pack, as words. A site's *place* is its number in the order of a sweep.
// gpu_wtm/_model/signs.py makes the tables. The constants:
//   DEGREE      slots for bonds at each site, an even number
//   IS_PLAIN    no coupling is 0, and every site has an even number of bonds
//   FAST_SPINS, FAST_BONDS  these are in fast memory; with the bonds, the best states too
//
// Every second empty slot counts as a broken bond. With b broken ones, a flip then raises the energy by 4 J (DEGREE / 2
// - b), less 2 J at a site with an odd number of bonds. The bracket is called the *level* of the flip.
#pragma once
#include "../core/system.h"
#include "pack.h"

constexpr int LEVELS = DEGREE / 2, BROKEN_BITS = DEGREE == 2 ? 2 : DEGREE == 8 ? 4 : 3;
constexpr int BOND_WORDS =
    IS_PLAIN ? DEGREE : 2 * DEGREE + 2;  // signs; then which bonds exist, and whether that is odd

// The bits of the number of these words that have a member's bit set.
template <int COUNT> INLINE void add_bits(const Word (&words)[COUNT], Word* bits) {
    bits[0] = words[0];
    if constexpr (COUNT > 1) {
        Word carries[COUNT / 2];
        if constexpr (COUNT % 2 == 0) {
            carries[0] = words[0] & words[1];
            bits[0] ^= words[1];
        }
        UNROLLED
        for (int next = 2 - COUNT % 2; next < COUNT; next += 2) {
            carries[next / 2] = majority(words[next], words[next + 1], bits[0]);
            bits[0] = parity(words[next], words[next + 1], bits[0]);
        }
        add_bits(carries, bits + 1);
    }
}

struct Site {
    Word spin, is_odd, broken[BROKEN_BITS];

    INLINE Word has_level_up_to(int level) const {
        Word enough = ~Word{};
        UNROLLED
        for (int bit = 0; bit < BROKEN_BITS; ++bit)
            enough = (LEVELS - level) >> bit & 1 ? enough & broken[bit] : enough | broken[bit];
        return enough;
    }
};

// Four times their places, which spares both platforms a shift. Beside bonds in fast memory, a GPU's cache
// has room only for a table of 16 bits.
struct alignas(16) Neighbors {
    u32 words[FAST_BONDS ? 4 : 8];

    INLINE u32 offset(int slot) const { return FAST_BONDS ? words[slot / 2] >> slot % 2 * 16 & 0xffff : words[slot]; }

    // In an array with that many words a site.
    template <int STRIDE = PACK_WORDS> INLINE Word in(const Word* array, int slot) const {
        return *reinterpret_cast<const Word*>(reinterpret_cast<const char*>(array) +
                                              i64(offset(slot)) * (STRIDE * WORD_LANES));
    }
};

class PackedLattice {
public:
    const int n_sites;

    INLINE PackedLattice(const Pack& pack, Scratch& scratch)
        : n_sites(pack.settings.n_sites), pack(pack), spins(take_words(scratch, PACK_WORDS, FAST_SPINS)),
          best(take_words(scratch, PACK_WORDS, FAST_BONDS)),
          bonds(take_words(scratch, PACK_WORDS * BOND_WORDS, FAST_BONDS)),
          neighbors(reinterpret_cast<const Neighbors*>(FAST_BONDS ? pack.arrays.short_offsets
                                                                  : pack.arrays.neighbor_offsets)) {
        const Arrays& arrays = pack.arrays;
        const auto table = [&](int member) {
            return arrays.couplings + pack.identity(member).system * pack.settings.table_size;
        };
        if constexpr (WORD_LANES > 1) {
            has_one_system = true;
            for (int member = 1; member < pack.count; ++member)
                has_one_system &= table(member) == table(0);
            if (has_one_system)
                for_each(n_sites * BOND_WORDS,
                         [&](int bit) { reinterpret_cast<i32*>(bonds)[bit] = -bit_of(table(0), bit); });
        }
        pack.for_words([&](int word, int first, int members) {
            if (!has_one_system)
                read_strings(
                    n_sites * BOND_WORDS, members, [&](int member) { return table(first + member); },
                    [&](int bit, Word signs) { bonds[word * n_sites * BOND_WORDS + bit] = signs; });
            // The host leaves the initial state in best_spins.
            read_strings(
                n_sites, members,
                [&](int member) {
                    return own(pack.stored(first + member).running.next_stop ? arrays.words : arrays.best_spins,
                               first + member);
                },
                [&](int site, Word down) { spin(place_of(site), word) = down; });
            read_strings(
                n_sites, members, [&](int member) { return own(arrays.best_spins, first + member); },
                [&](int site, Word down) { best[place_of(site) * PACK_WORDS + word] = down; });
        });
        sync_lanes();
    }

    INLINE Word& spin(u32 place, int word) const { return spins[i64(place) * PACK_WORDS + word]; }
    INLINE int place_of(int site) const { return pack.arrays.places[site]; }
    INLINE const Neighbors& around(u32 place) const { return neighbors[place]; }
    INLINE int string_size() const { return (n_sites + 31) / 32; }

    INLINE Word* take_words(Scratch& scratch, int each_site, bool from_fast) const {
        return reinterpret_cast<Word*>(
            scratch.take(i64(pack.settings.site_stride) * each_site * WORD_LANES, from_fast));
    }

    // For the members whose string_of(member) is not null.
    template <class StringOf> INLINE void write_spins(StringOf string_of) const { write(spins, string_of); }

    INLINE void save() const {
        write(spins, [&](int member) { return own(pack.arrays.words, member); });
        write(best, [&](int member) { return own(pack.arrays.best_spins, member); });
    }

    INLINE void keep_best() const {
        pack.for_words([&](int word, int first, int members) {
            const Word improved =
                word_of(members, [&](int member) { return pack.members[first + member].has_improved; });
            Word *const from = spins + word, *const to = best + word;
            if (has_any(improved))
                for_each(n_sites, [&](int place) {
                    to[place * PACK_WORDS] = where(improved, from[place * PACK_WORDS], to[place * PACK_WORDS]);
                });
        });
    }

    // body(begin, end) takes these places in stretches. Where lanes work side by side, a stretch holds no neighbours.
    template <class Body> INLINE void by_colour(int begin, int end, Body body) const {
        ROLLED
        while (begin < end) {
            const int next = SIDE_BY_SIDE > 1 ? lesser(pack.arrays.sweep[pack.settings.site_stride + begin], end) : end;
            body(begin, next);
            sync_lanes();
            begin = next;
        }
    }

    // Calls body with the bonds of a word. A CPU that has only one sample keeps them an eighth as wide.
    template <class Body> INLINE void with_bonds(int word, Body body) const {
        if (WORD_LANES > 1 && has_one_system)
            body(reinterpret_cast<const u32*>(bonds));
        else
            body(static_cast<const Word*>(bonds + word * n_sites * BOND_WORDS));
    }

    // choose(place, site) names some members. take(member, count, cost) gets, in parts, how often a member was
    // named, and the sum of half the energies of those flips.
    template <class Choose, class Take>
    INLINE void add_up_costs(int word, int members, int begin, int end, Choose choose, Take take) const {
        const PackedLattice local = *this;  // which no store can change
        with_bonds(word, [&](const auto* table) {
            count_items<1 + BROKEN_BITS + !IS_PLAIN>(
                begin, end, members, 0,
                [&](int place, Word* words) {
                    const Site site = local.site_at(place, word, table + i64(place) * BOND_WORDS);
                    words[0] = choose(place, site);
                    UNROLLED
                    for (int bit = 0; bit < BROKEN_BITS; ++bit)
                        words[1 + bit] = words[0] & site.broken[bit];
                    if constexpr (!IS_PLAIN)
                        words[1 + BROKEN_BITS] = words[0] & site.is_odd;
                },
                [&](int member, const i32* counts) {
                    i32 cost = DEGREE * counts[0] - (IS_PLAIN ? 0 : counts[1 + BROKEN_BITS]);
                    UNROLLED
                    for (int bit = 0; bit < BROKEN_BITS; ++bit)
                        cost -= counts[1 + bit] << (bit + 1);
                    take(member, counts[0], cost);
                });
        });
    }

    // The costs of all sites add up to -2 E.
    INLINE void find_energies() const {
        for_each(pack.count, [&](int member) { pack.members[member].energy = 0; });
        sync_lanes();
        pack.for_words([&](int word, int first, int members) {
            add_up_costs(
                word, members, 0, n_sites, [](int, const Site&) { return ~Word{}; },
                [&](int member, i32, i32 cost) { add_to(pack.members[first + member].energy, cost); });
        });
        sync_lanes();
        for_each(pack.count, [&](int member) { pack.members[member].energy /= -2; });
        sync_lanes();
    }

    // Sets `down` and `free`, the spins that can flip at no cost.
    INLINE void count_spins() const {
        for_each(pack.count, [&](int member) { pack.members[member].down = pack.members[member].free = 0; });
        sync_lanes();
        pack.for_words([&](int word, int first, int members) {
            with_bonds(word, [&](const auto* table) {
                count_items<2>(
                    0, n_sites, members, 0,
                    [&](int place, Word* words) {
                        const Site site = site_at(place, word, table + i64(place) * BOND_WORDS);
                        words[0] = site.spin;
                        words[1] = site.has_level_up_to(0);
                    },
                    [&](int member, const i32* counts) {
                        add_to(pack.members[first + member].down, counts[0]);
                        add_to(pack.members[first + member].free, counts[1]);
                    });
            });
        });
        sync_lanes();
    }

private:
    const Pack& pack;
    Word *const spins, *const best, *const bonds;
    const Neighbors* const neighbors;
    bool has_one_system = false;

    INLINE i32* own(i32* strings, int member) const {
        return strings + i64(pack.members[member].index) * string_size();
    }

    template <class StringOf> INLINE void write(const Word* from, StringOf string_of) const {
        pack.for_words([&](int word, int first, int members) {
            write_strings(
                n_sites, members, [&](int member) { return string_of(first + member); },
                [&](int site) { return from[place_of(site) * PACK_WORDS + word]; });
        });
    }

    template <class Bond> INLINE Site site_at(int place, int word, const Bond* table) const {
        struct alignas(2 * sizeof(Bond)) Row {
            Bond words[BOND_WORDS];
        };  // so that a GPU loads two at a time
        Loaded<Row> row = *reinterpret_cast<const Row*>(table);
        Loaded<Neighbors> others = around(place);
        Site site = {spin(place, word), Word{}};
        Word broken[DEGREE];
        UNROLLED
        for (int slot = 0; slot < DEGREE; ++slot) {
            const Word other = others.in(spins + word, slot), sign = Word{} + row.words[slot];
            if constexpr (IS_PLAIN)
                broken[slot] = parity(site.spin, other, sign);
            else
                broken[slot] = ((site.spin ^ other) & row.words[DEGREE + slot]) ^ sign;
        }
        if constexpr (!IS_PLAIN)
            site.is_odd += row.words[2 * DEGREE];
        add_bits(broken, site.broken);
        return site;
    }
};
