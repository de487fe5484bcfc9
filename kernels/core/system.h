// The spins of one replica on their graph.
//
// A site's word is 2 * cost + (1 if the spin is down). Its cost, spin times local field, is half
// the energy change of flipping it. One gather thus brings all that a method needs.
//
// A row of the couplings begins with the site itself, and its field in place of a coupling. The
// residuals are what rounding took from those, in units 2^30 times finer.
#pragma once
#include "structs.h"

constexpr int ROW_LANES = LONG_ROWS ? WIDE : NARROW;
constexpr int ROW_STRIDE = (ROW + 7) / 8 * 8;
using RowInts = Lanes<i32, ROW_LANES>;

INLINE u32 first_lanes(int count) { return u32((u64(1) << count) - 1); }
INLINE int bit_of(const i32* packed, int site) { return packed[site >> 5] >> (site & 31) & 1; }

// One bit of each word. The words' padding is zero.
template <class Array> INLINE void pack_bits(Array words, int bit, int n_sites, i32* packed) {
    for_each_vector<32>(n_sites, [&](int first) {
        u32 down = 0;
        UNROLLED
        for (int part = 0; part < 32; part += WIDE)
            down |= ballot_equal(load<WIDE>(words + first + part) >> bit & 1, splat<WIDE>(1)) << part;
        if (leads_a_vector())
            packed[first / 32] = down;
    });
    sync_lanes();
}

// A system's sites in the order of a sweep, and then where each one's colour ends.
INLINE const i32* sweep_of(const i32* table, const Settings& settings, i64 system) {
    return table + (OWN_GRAPHS ? system * 2 * settings.site_stride : 0);
}

// A site followed by its neighbours, as entries of the tables.
struct Row {
    int site, begin, length;
};

// As much of a row as the lanes hold.
struct Chunk {
    int offset, count;
    RowInts sites, couplings, words;
};

// A flip whose first loads are under way.
struct Pending {
    Row row;
    i32 word;
    Chunk first;
};

class System {
public:
    int n_sites;
    Words words;
    const i32 *row_starts, *neighbors, *couplings;

    INLINE System(const Settings& settings, const Arrays& arrays, int system, i32* words)
        : n_sites(settings.n_sites), words(words), row_starts(arrays.row_starts),
          neighbors(arrays.neighbors + (OWN_GRAPHS ? system * settings.table_size : 0)),
          couplings(arrays.couplings + system * settings.table_size) {
        if constexpr (LATTICE) {
            step = reinterpret<u32>(load<ROW_LANES>(arrays.lattice));
            period = reinterpret<u32>(load<ROW_LANES>(arrays.lattice + 32));
            step_back = step - period;
            reciprocal = reinterpret<u32>(load<ROW_LANES>(arrays.lattice + 64));
        }
    }

    INLINE Row row_of(int site) const {
        if constexpr (ROW)
            return {site, site * ROW_STRIDE, ROW};
        else
            return {site, row_starts[site], row_starts[site + 1] - row_starts[site]};
    }

    INLINE Chunk read(Row row, int offset) const {
        const int count = lesser(row.length - offset, ROW_LANES);
        const int entry = row.begin + offset;
        const RowInts bonds = load<ROW_LANES>(couplings + entry, count);
        if constexpr (LATTICE) {
            const RowInts sites = lattice_neighbors(row.site);
            return {offset, count, sites, bonds, gather(words, sites, count)};
        } else {
            return {offset, count, load<ROW_LANES>(neighbors + entry, count), bonds,
                    gather_listed<ROW_LANES>(words, neighbors + entry, count)};
        }
    }

    // A GPU's lane starts the loads of a short row here, and need not wait for them until it visits the bonds.
    struct Bonds {
        static constexpr int FOURS = SIDE_BY_SIDE > 1 && ROW <= 12 ? (ROW + 3) / 4 : 0;
        int site;
        Four sites[FOURS + !FOURS], couplings[FOURS + !FOURS];
    };

    INLINE Bonds bonds_of(int site) const {
        Bonds bonds;
        bonds.site = site;
        UNROLLED
        for (int part = 0; part < Bonds::FOURS; ++part) {
            bonds.sites[part] = reinterpret_cast<const Four*>(neighbors + u32(site) * ROW_STRIDE)[part];
            bonds.couplings[part] = reinterpret_cast<const Four*>(couplings + u32(site) * ROW_STRIDE)[part];
        }
        return bonds;
    }

    // Calls visit(neighbour, coupling) for each, and returns the site's own field.
    template <class Visit> INLINE i32 for_bonds(const Bonds& bonds, Visit visit) const {
        if constexpr (Bonds::FOURS > 0) {
            UNROLLED
            for (int entry = 1; entry < ROW; ++entry)
                visit(bonds.sites[entry / 4].values[entry % 4], bonds.couplings[entry / 4].values[entry % 4]);
            return bonds.couplings[0].values[0];
        } else {
            const Row row = row_of(bonds.site);
            const i32 *sites = neighbors + row.begin, *values = couplings + row.begin;
            for (int entry = 1; entry < row.length; ++entry)
                visit(sites[entry], values[entry]);
            return values[0];
        }
    }
    template <class Visit> INLINE i32 for_bonds(int site, Visit visit) const {
        return for_bonds(bonds_of(site), visit);
    }

    template <class Visit> INLINE void for_row(Row row, Visit visit) const {
        for (int offset = 0; offset < row.length; offset += ROW_LANES)
            visit(read(row, offset));
    }

    INLINE void expect(int site) const {
        if constexpr (ROW) {
            prefetch(neighbors + site * ROW_STRIDE);
            prefetch(couplings + site * ROW_STRIDE);
        }
    }

    INLINE Pending prepare(int site) const {
        Row row = row_of(site);
        return {row, words[site], read(row, 0)};
    }

    // For a GPU's lanes, each with a site of its own and one of the first 8 entries of its row. Past the end is the
    // site again.
    template <class Index> INLINE Pending prepare_entry(u32 site, Index index) const {
        const Row row = row_of(site);
        const u32 entry = row.begin + (ROW || index < row.length ? index : 0);
        Index other;
        if constexpr (LATTICE && sizeof(Index))
            other = lattice_neighbors(Index(site));
        else
            other = neighbors[entry];
        return {row, words[site], {0, row.length, i32(other), couplings[entry], words[other]}};
    }

    static INLINE RowInts words_after(const Pending& flip, const Chunk& chunk) {
        const RowInts opposed = -((chunk.words ^ flip.word) & 1);
        const RowInts shifted = chunk.words - (((chunk.couplings * 4) ^ opposed) - opposed);
        return chunk.sites == flip.row.site ? splat<ROW_LANES>(1 - flip.word) : shifted;
    }

    // Calls changed(chunk, new words) along the row, and returns the change of energy.
    template <class Changed> INLINE i32 flip(const Pending& pending, Changed changed) {
        const auto update = [&](const Chunk& chunk) {
            const RowInts updated = words_after(pending, chunk);
            scatter(words, chunk.sites, updated, chunk.count);
            changed(chunk, updated);
        };
        sync_lanes();
        update(pending.first);
        if constexpr (!ROW || ROW > ROW_LANES) {
            ROLLED
            for (int offset = ROW_LANES; offset < pending.row.length; offset += ROW_LANES)
                update(read(pending.row, offset));
        }
        sync_lanes();  // the next flip reads these words, and whatever `changed` wrote
        return pending.word & ~1;
    }

    // Sets every word from packed spins.
    INLINE void start(const i32* spins) {
        for_each(n_sites, [&](int site) {
            const int down = bit_of(spins, site);
            const i32 field = couplings[row_of(site).begin] +
                              bond_field(couplings, site, [&](int other) { return bit_of(spins, other); });
            words[site] = 2 * (down ? -field : field) + down;
        });
        sync_lanes();
    }

    INLINE void add_field(i32 change) {
        sync_lanes();
        for_each(n_sites, [&](int site) { words[site] += words[site] & 1 ? -2 * change : 2 * change; });
        sync_lanes();
    }

    // The energy of a state under `table`, which is laid out like the couplings.
    template <class IsDown> INLINE i64 energy(const i32* table, IsDown is_down) const {
        i64 twice = 0;
        for_each(n_sites, [&](int site) {
            const i64 field = 2 * i64(table[row_of(site).begin]) + bond_field(table, site, is_down);
            twice += is_down(site) ? field : -field;
        });
        return merge_sums(twice) / 2;
    }

    INLINE i64 energy(const i32* spins) const {
        return energy(couplings, [&](int site) { return bit_of(spins, site); });
    }

    INLINE i32 magnetization() const {
        i32 down = 0;
        for_each(n_sites, [&](int site) { down += words[site] & 1; });
        return n_sites - 2 * i32(merge_sums(down));
    }

    INLINE i32 least_cost() const {
        Lanes<i32, WIDE> least = splat<WIDE>(I32_MAX);
        for_each_vector<WIDE>(n_sites, [&](int first) {
            least = lane_numbers<WIDE>() < n_sites - first ? lesser(least, load<WIDE>(words + first)) : least;
        });
        return i32(merge_warps(minimum(least), lesser<i64>)) >> 1;
    }

    INLINE void pack_spins(i32* packed) const { pack_bits(words, 0, n_sites, packed); }

private:
    Lanes<u32, ROW_LANES> step{}, step_back{}, period{}, reciprocal{};

    // Each lane moves `step` along its own axis, whose coordinates repeat every `period` sites.
    template <class Site> INLINE RowInts lattice_neighbors(Site site) const {
        auto quotient = step, unused = step;
        multiply_wide(reciprocal, u32(site), quotient, unused);
        auto place = u32(site) - quotient * period;  // the quotient may be one short
        place = lesser(place, place - period);
        return reinterpret<i32>(u32(site) - place + lesser(place + step, place + step_back));
    }

    template <class IsDown> INLINE i64 bond_field(const i32* table, int site, IsDown is_down) const {
        Row row = row_of(site);
        i64 field = 0;
        for (int entry = row.begin + 1; entry < row.begin + row.length; ++entry)
            field += (1 - 2 * is_down(neighbors[entry])) * table[entry];
        return field;
    }
};
