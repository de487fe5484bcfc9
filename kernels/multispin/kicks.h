// The noise of multispin sweeps. A flip that raises the energy needs a *kick* of its level or a higher one.
//
// Kicks are rare. So for each segment of a sweep, a member draws a Poisson count for each level, and then the place of
// each kick. Places are then hit independently. Sites with an odd number of bonds have a family of kicks of their own.
// gpu_wtm/_methods/kicks.py has the rates and makes the tables.
#pragma once
#include "lattice.h"

class Kicks {
public:
    static constexpr int SEGMENT = 1024;

    INLINE Kicks(const Pack& pack, Scratch& scratch)
        : pack(pack), words(reinterpret_cast<Word*>(scratch.take(FAMILIES * FAMILY * WORD_LANES, true))) {
        for_each(FAMILIES * FAMILY, [&](int place) { words[place] = Word{}; });
        sync_lanes();
    }

    INLINE void set_temperature(int member, double temperature) const {
        int low = 0;
        for (int high = pack.settings.numbers[N_TEMPERATURES] - 1; low < high;) {
            const int middle = (low + high) / 2;
            if (pack.arrays.kick_temperatures[middle] < temperature) low = middle + 1;
            else high = middle;
        }
        pack.column(Pack::KICK_TABLE)[member] = low * FAMILIES * LEVELS * GUIDE;
    }

    // For the segment that starts there.
    INLINE void draw(int first, int members, int start) const {
        const int length = lesser(pack.settings.n_sites - start, SEGMENT);
        for (int member = 0; member < members; member += WIDE)
            ROLLED for (int family = 0; family < FAMILIES; ++family) draw_family(first, member, family, start / SEGMENT, length);
        sync_lanes();
    }

    // Which members flip the site at that place of the segment. The kicks there are used up.
    // With VETO, a kick stops a flip that costs nothing.
    template <bool VETO> INLINE Word flips_at(int place, const Site& site) const {
        Word flips = site.has_level_up_to(0), any = {};
        UNROLLED for (int level = 1; level <= LEVELS; ++level) {
            Word* const even = words + (LEVELS - level) * SEGMENT + place;
            Word kicked = *even;
            *even = Word{};
            if constexpr (!IS_PLAIN) kicked = where(site.is_odd, even[FAMILY], kicked), even[FAMILY] = Word{};
            flips |= kicked & site.has_level_up_to(level), any |= kicked;
        }
        return VETO ? flips & ~(any & site.has_level_up_to(0) & ~site.has_level_up_to(-1) & ~site.is_odd) : flips;
    }

private:
    static constexpr int FAMILIES = IS_PLAIN ? 1 : 2, NOWHERE = LEVELS * SEGMENT, FAMILY = NOWHERE + 32;
    static constexpr int GUIDE = 257, VECTORS = VECTORS_IN_FLIGHT, PLACES = 12;  // the last from one counter
    const Pack& pack;
    Word* const words;  // by family, level from the highest, and place

    // By inversion. The top byte gives a count to start from, and the guide ends with where its limits are.
    INLINE i32 poisson(u32 random, int table) const {
        const i32* const guide = pack.arrays.kick_guides + table;
        const u32* const limits = reinterpret_cast<const u32*>(pack.arrays.kick_limits) + guide[GUIDE - 1];
        i32 count = guide[random >> 24];
        while (rarely(random > limits[count])) ++count;
        return count;
    }

    // Counter 0 gives the counts. Each later one gives 12 places, which go to the levels from the highest down.
    INLINE void draw_family(int first, int member, int family, u32 segment, int length) const {
        const u32 tag = (KICKS << 24) + (segment << 13) + (family << 12), mask = pack.settings.numbers[SEGMENT_SIZE] - 1;
        const i32* const tables = pack.column(Pack::KICK_TABLE) + first + member;
        Word* const own = words + family * FAMILY;
        Bits random[VECTORS][4];
        pack.draw(first + member, tag, random);
        Ints ends[LEVELS], total = {};
        UNROLLED for (int row = 0; row < LEVELS; ++row)
            ends[row] = total += map_lanes(random[0][row], [&](u32 bits, int lane) { return poisson(bits, tables[lane] + (family * LEVELS + row) * GUIDE); });
        const int most = -minimum(lane_numbers<WIDE>() < pack.count - first - member ? -total : Ints{});

        const auto kick = [&](const Bits (&bits)[4], int counter) {
            UNROLLED for (int part = 0; part < PLACES; ++part) {
                const int number = PLACES * (counter - 1) + part;
                if (part % 3 == 0 && number >= most) break;
                Ints place = reinterpret<i32>(bits[part / 3] >> part % 3 * 10 & mask);
                place = place < length ? place : splat<WIDE>(NOWHERE);
                UNROLLED for (const Ints end : ends) place = end > number ? place : place + SEGMENT;
                set_bits(own, member, place, NOWHERE);
            }
        };
        UNROLLED for (int vector = 1; vector < VECTORS; ++vector) kick(random[vector], vector);
        ROLLED for (int counter = VECTORS * (1 + warp_number()); PLACES * (counter - 1) < most; counter += VECTORS * WARPS) {
            pack.draw(first + member, tag + counter, random);
            UNROLLED for (int vector = 0; vector < VECTORS; ++vector) kick(random[vector], counter + vector);
        }
    }
};
