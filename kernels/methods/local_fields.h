// The field on the site at each place of a sweep, from words that are 1 for a spin that is down and else 0.
//   BONDS_ON_CHIP  0 to read the tables in global memory; or the bonds of a site, rounded up to an even number
//
// On the chip, 32 places share each line of the table, so that a warp reads it without conflicts. A place has its field
// if all spins were up, and then for each two bonds their couplings and the offsets of both their neighbours in one
// word.
#pragma once
#include "../core/replica.h"

class LocalFields {
public:
    INLINE LocalFields(Replica& replica, const i32* order)
        : system(replica.system), order(order),
          table(replica.scratch.take(BONDS_ON_CHIP ? 32 * LINES * replica.packed_size() : 0, true)) {
        if constexpr (BONDS_ON_CHIP > 0)
            for_each(system.n_sites, [&](int place) { copy(place); });
    }

    INLINE void pin_table() { pin<true>(table); }

    // Without the uniform field.
    INLINE i32 at(u32 place) const {
        i32 opposed = 0;
        if constexpr (BONDS_ON_CHIP > 0) {
            const i32* own = column(place);
            UNROLLED
            for (int line = 1; line < LINES; line += 3) {
                const u32 both = own[32 * (line + 2)];
                opposed += own[32 * line] * word_at(both & 0xffff) + own[32 * (line + 1)] * word_at(both >> 16);
            }
            return own[0] - 2 * opposed;
        } else {
            i32 all_up = 0;
            const i32 own = system.for_bonds(order[place], [&](int other, i32 coupling) {
                all_up += coupling;
                opposed += coupling * system.words[other];
            });
            return own + all_up - 2 * opposed;
        }
    }

private:
    static constexpr int LINES = 1 + 3 * BONDS_ON_CHIP / 2;
    const System& system;
    const i32* const order;
    i32* table;

    INLINE i32* column(u32 place) const { return table + (place + (place & -32) * (LINES - 1)); }
    INLINE i32 word_at(u32 bytes) const {
        return *reinterpret_cast<const i32*>(reinterpret_cast<const char*>(system.words) + bytes);
    }

    // A missing bond leads to the padding after the last site.
    INLINE void copy(int place) const {
        const Row row = system.row_of(order[place]);
        const auto coupling = [&](int entry) { return entry < row.length ? system.couplings[row.begin + entry] : 0; };
        const auto other = [&](int entry) {
            return entry < row.length ? system.neighbors[row.begin + entry] : system.n_sites;
        };
        i32 *own = column(place), all_up = coupling(0);
        ROLLED
        for (int line = 1, entry = 1; line < LINES; line += 3, entry += 2) {
            all_up += (own[32 * line] = coupling(entry)) + (own[32 * (line + 1)] = coupling(entry + 1));
            own[32 * (line + 2)] = 4 * other(entry) | 4u * other(entry + 1) << 16;
        }
        own[0] = all_up;
    }
};
