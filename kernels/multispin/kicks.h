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
            if (pack.arrays.kick_temperatures[middle] < temperature)
                low = middle + 1;
            else
                high = middle;
        }
        pack.column(Pack::KICK_TABLE)[member] = low * FAMILIES * LEVELS * GUIDE;
    }

    // For the segment that starts there.
    INLINE void draw(int first, int members, int start) const {
        for (int member = 0; member < members; member += WIDE)
            ROLLED
        for (int family = 0; family < FAMILIES; ++family)
            draw_family(first, member, family, start / SEGMENT);
        sync_lanes();
        // Those past the last site are lost.
        const int length = pack.settings.n_sites - start;
        for_each(pack.settings.numbers[SEGMENT_SIZE] - length, [&](int past) {
            UNROLLED
            for (int row = 0; row < FAMILIES * LEVELS; ++row)
                words[row / LEVELS * FAMILY + row % LEVELS * STRIDE + length + past] = Word{};
        });
    }

    // Which members flip the site at that place of the segment. The kicks there are used up.
    // With VETO, a kick stops a flip that costs nothing.
    template <bool VETO> INLINE Word flips_at(int place, const Site& site) const {
        Word flips = site.has_level_up_to(0), any = {};
        UNROLLED
        for (int level = 1; level <= LEVELS; ++level) {
            Word* const even = words + (LEVELS - level) * STRIDE + place;
            Word kicked = *even;
            *even = Word{};
            if constexpr (!IS_PLAIN) {
                kicked = where(site.is_odd, even[FAMILY], kicked);
                even[FAMILY] = Word{};
            }
            flips |= kicked & site.has_level_up_to(level);
            any |= kicked;
        }
        return VETO ? flips & ~(any & site.has_level_up_to(0) & ~site.has_level_up_to(-1) & ~site.is_odd) : flips;
    }

private:
    static constexpr int STRIDE = SEGMENT + 24;  // of a level; a power of two would crowd a CPU's cache
    static constexpr int FAMILIES = IS_PLAIN ? 1 : 2, NOWHERE = LEVELS * STRIDE, FAMILY = NOWHERE + 32;
    static constexpr int GUIDE = 2 + 256 / 4, VECTORS = VECTORS_IN_FLIGHT, PLACES = 12;  // the last from one counter
    const Pack& pack;
    Word* const words;  // by family, level from the highest, and place

    // By inversion. A guide has the least count, where its limits are, and for each top byte a limit to start from.
    INLINE i32 poisson(u32 random, int table) const {
        const i32* const guide = pack.arrays.kick_guides + table;
        const u32* const limits = reinterpret_cast<const u32*>(pack.arrays.kick_limits) + guide[1];
        u32 count = reinterpret_cast<const unsigned char*>(guide + 2)[random >> 24];
        while (rarely(random > limits[count]))
            ++count;
        return guide[0] + count;
    }

    // Counter 0 gives the counts. Each later one gives 12 places, which go to the levels from the highest down.
    INLINE void draw_family(int first, int member, int family, u32 segment) const {
        const u32 tag = (KICKS << 24) + (segment << 13) + (family << 12),
                  mask = pack.settings.numbers[SEGMENT_SIZE] - 1;
        const i32* const tables = pack.column(Pack::KICK_TABLE) + first + member;
        Word* const own = words + family * FAMILY;
        Bits random[VECTORS][4];
        pack.draw(first + member, tag, random);
        Ints ends[LEVELS], total = {};
        UNROLLED
        for (int row = 0; row < LEVELS; ++row)
            ends[row] = total += map_lanes(random[0][row], [&](u32 bits, int lane) {
                return poisson(bits, tables[lane] + (family * LEVELS + row) * GUIDE);
            });
        const int most = -minimum(lane_numbers<WIDE>() < pack.count - first - member ? -total : Ints{});
        const int most_of_higher_levels = LEVELS > 1 ? -minimum(-ends[LEVELS - 1 - (LEVELS > 1)]) : 0;

        const auto kick = [&](const Bits(&bits)[4], int counter) ALWAYS_INLINE {
            const int before = PLACES * (counter - 1);
            const auto from_row = [&](int first_row) ALWAYS_INLINE {
                UNROLLED
                for (int part = 0; part < PLACES; ++part) {
                    if (part % 3 == 0 && before + part >= most)
                        break;
                    Ints place = reinterpret<i32>(bits[part / 3] >> part % 3 * 10 & mask) + first_row * STRIDE;
                    UNROLLED
                    for (int row = first_row; row < LEVELS; ++row)
                        place += ends[row] - before > part ? Ints{} : splat<WIDE>(STRIDE);
                    set_bits(own, member, place, NOWHERE);
                }
            };
            if (before < most_of_higher_levels)
                from_row(0);
            else
                from_row(LEVELS - 1);
        };
        UNROLLED
        for (int vector = 1; vector < VECTORS; ++vector)
            kick(random[vector], vector);
        ROLLED
        for (int counter = VECTORS * (1 + warp_number()); PLACES * (counter - 1) < most; counter += VECTORS * WARPS) {
            pack.draw(first + member, tag + counter, random);
            UNROLLED
            for (int vector = 0; vector < VECTORS; ++vector)
                kick(random[vector], counter + vector);
        }
    }
};
