// The states of a bundle under tempering, with one in each lane, and their heat-bath sweeps.
//
// A row of the batch is a temperature of one run. A walker is a state, which moves from row to row. A site has a
// word for each vector of walkers, with a bit for each that is set if its spin is down. That is in fast memory with
// the constant FAST_SPINS.
#pragma once
#include "../core/advance.h"

class Walkers {
public:
    const int count, n_sites;
    const System system;
    i64* energies;
    i32 *row_of, *walker_of;

    INLINE Walkers(const Settings& settings, const Arrays& arrays, i64 first, Scratch& scratch)
        : count(settings.bundle), n_sites(settings.n_sites),
          system(settings, arrays, arrays.identities[first].system, nullptr), arrays(arrays), first(first),
          stride(settings.site_stride), sweep_order(sweep_of(arrays.sweep, settings, arrays.identities[first].system)) {
        const int room = (count + 31) & -32;
        energies = reinterpret_cast<i64*>(scratch.take(2 * room, false));
        row_of = scratch.take(room, false);
        walker_of = scratch.take(room, false);
        by_row = scratch.take(4 * room, false);
        sums = scratch.take(3 * 32, false);
        all_up = scratch.take(stride, false);
        spins = scratch.take(i64(stride) * ((count + WIDE - 1) / WIDE), FAST_SPINS);
    }

    INLINE Progress& stored(int row) const { return arrays.progress[first + row]; }
    INLINE i32* words_of(int walker) const { return spins + i64(walker / WIDE) * stride; }
    INLINE void pack(int row, i32* packed) const {
        pack_bits(words_of(walker_of[row]), walker_of[row] % WIDE, n_sites, packed);
    }
    INLINE i32 uniform_field() const { return nearest_integer(stored(0).field / arrays.identities[first].unit); }

    INLINE void load_rows() {
        const int room = (count + 31) & -32;
        for_each(room, [&](int walker) {
            const int row = walker < count ? walker : 0;  // spare lanes repeat the first
            const Identity& seed = arrays.identities[first + row];
            row_of[walker] = walker_of[walker] = row;
            energies[walker] = stored(row).running.energy;
            by_row[walker] = i32(seed.key);
            by_row[room + walker] = i32(seed.key >> 32);
            by_row[2 * room + walker] = seed.run;
            by_row[3 * room + walker] = bit_cast<i32>(slope_at(stored(row).temperature, seed.unit, 1.4426950408889634));
        });
        ROLLED
        for (int walker = 0; walker < count; ++walker) {
            const i32* from = arrays.words + (first + walker) * stride;
            i32* const to = words_of(walker);
            const int bit = walker % WIDE;
            for_each(stride, [&](int site) { to[site] = (bit ? to[site] : 0) | (from[site] & 1) << bit; });
        }
        const i32 uniform = uniform_field();
        for_each(n_sites, [&](int site) {
            i32 field = uniform;
            const i32 own = system.for_bonds(site, [&](int, i32 coupling) { field += coupling; });
            all_up[site] = field + own;
        });
        sync_lanes();
    }

    // Only the lowest bit of a row's words is kept up.
    INLINE void store_rows() const {
        ROLLED
        for (int row = 0; row < count; ++row) {
            const i32* from = words_of(walker_of[row]);
            i32* const to = arrays.words + (first + row) * stride;
            const int bit = walker_of[row] % WIDE;
            for_each(n_sites, [&](int site) { to[site] = from[site] >> bit & 1; });
        }
        sync_lanes();
    }

    // The random words of the rows that a vector names, from consecutive counters.
    struct Seeds {
        Bits low_keys, high_keys, runs;
        u32 sample;

        template <int VECTORS> INLINE void draw(Stream stream, u64 counter, Bits (&words)[VECTORS][4]) const {
            UNROLLED
            for (int vector = 0; vector < VECTORS; ++vector) {
                words[vector][0] = splat<WIDE>(u32(counter + vector));
                words[vector][1] = splat<WIDE>(u32((counter + vector) >> 32) | stream << 24);
                words[vector][2] = splat<WIDE>(sample);
                words[vector][3] = runs;
            }
            philox_rounds(words, low_keys, high_keys);
        }
    };

    template <class Pick> INLINE Seeds seeds(Pick pick) const {
        const auto part = [&](int number) { return reinterpret<u32>(pick(by_row + number * ((count + 31) & -32))); };
        return {part(0), part(1), part(2), arrays.identities[first].sample};
    }

    INLINE void sweep(i64 sweeps_done) {
        ROLLED
        for (int walker = 0; walker < count; walker += WIDE)
            ROLLED
        for (int place = 0; place < n_sites; place += CHUNK)
            sweep_part(walker, place, u64(sweeps_done) * ((n_sites + 7) / 8));
    }

    INLINE void find_energies() {
        const i32 uniform = uniform_field();
        for_each(count, [&](int walker) { energies[walker] = 0; });
        sync_lanes();
        ROLLED
        for (int walker = 0; walker < count; walker += WIDE) {
            const i32* const words = words_of(walker);
            ROLLED
            for (int start = 0; start < n_sites; start += CHUNK) {
                LongSum twice;
                for (int site = start; site < lesser(start + CHUNK, n_sites); ++site) {
                    // A bond is met from both its ends, and so a site's own field must count twice too.
                    const Ints field = field_on(system, words, site, all_up[site]) +
                                       (system.couplings[system.row_of(site).begin] + uniform);
                    twice.add(add_where(words[site], -field, 2 * field));
                }
                hand_in(twice, walker, [&](int lane, i64 sum) { energies[walker + lane] += sum; });
            }
        }
        for_each(count, [&](int walker) { energies[walker] /= 2; });
        sync_lanes();
    }

private:
    static constexpr int CHUNK = 1 << 15;
    const Arrays& arrays;
    const i64 first;
    const int stride;
    const i32* const sweep_order;
    i32 *by_row, *sums, *all_up, *spins;

    // Of a chunk of terms below 2^30. It is kept as its low 32 bits, and roughly.
    struct LongSum {
        static constexpr int COARSE_BITS = 15;
        Bits low = {};
        Ints coarse = {};
        INLINE void add(Ints terms) {
            low += reinterpret<u32>(terms);
            coarse += terms >> COARSE_BITS;
        }
    };

    template <class Take> INLINE void hand_in(LongSum sum, int first_walker, Take take) const {
        store(sums, reinterpret<i32>(sum.low));
        store(sums + 32, sum.coarse);
        for_each(lesser(count - first_walker, WIDE), [&](int lane) {
            const i64 rough = i64(sums[32 + lane]) * (1 << LongSum::COARSE_BITS);
            take(lane, rough + i32(u32(sums[lane]) - u32(rough)));
        });
        sync_lanes();
    }

    template <class Site>
    static INLINE Ints field_on(const System& system, const i32* words, const Site& site, i32 if_all_up) {
        Ints opposed = {};
        system.for_bonds(
            site, [&](int other, i32 coupling) { opposed = add_where(words[other], opposed, splat<WIDE>(coupling)); });
        return if_all_up - 2 * opposed;
    }

    // A spin ends up against its field with the probability 1 / (1 + exp(2 |field| / T)), whatever it was before.
    // The first 16 bits of the random number settle that nearly always, and more_bits() gives 31 more.
    template <class More> static INLINE u32 heat_bath(Ints field, Floats slopes, Bits leading, More more_bits) {
        const Floats y = convert<float>(greater(field, -field)) * slopes;
        const Scaled<Floats> power = power_of_two(lesser(y, splat<WIDE>(50.0f)));
        const Floats odds = reinterpret<float>(reinterpret<i32>(power.mantissa) + (power.exponent << 23)) + 1.0f;
        const Floats k = convert<float>(reinterpret<i32>(leading)), limit = splat<WIDE>(0x1p16f);
        u32 against = ballot_less(k * odds, limit);
        if (rarely(against != ballot_less((k + 1.0f) * odds, limit)))
            against = ballot_less((k + midpoint(top_31_bits(more_bits()))) * odds, limit);
        return against ^ ballot_less(field, Ints{});
    }

    static OUTLINE Bits finer_bits(const Seeds& streams, u64 attempt) {
        Bits words[1][4];
        streams.draw(Stream(HEAT_BATH | REFINED), attempt, words);
        return words[0][0];
    }

    // A counter serves 8 attempts, with the high and the low half of each word.
    INLINE void sweep_part(int first_walker, int start, u64 counter) {
        constexpr int VECTORS = VECTORS_IN_FLIGHT;
        const auto own = [&](const i32* of_rows) { return gather_listed<WIDE>(of_rows, row_of + first_walker, WIDE); };
        const Seeds streams = seeds(own);
        const Floats slopes = reinterpret<float>(own(by_row + 3 * ((count + 31) & -32)));
        const System bonds = system;  // copies, which no store can change
        const i32 *const order = sweep_order, *const fields = all_up;
        i32* const words = words_of(first_walker);
        const int end = lesser(start + CHUNK, n_sites);

        LongSum change;
        Ints flips = {};
        // A GPU loads each site's bonds a turn ahead, and its number two. The order's padding is site 0.
        constexpr int AHEAD = SIDE_BY_SIDE > 1;
        System::Bonds next = bonds.bonds_of(order[start]);
        i32 if_all_up = fields[next.site], later = order[start + 1];
        ROLLED
        for (int group = start; group < end; group += 8 * VECTORS) {
            Bits random[VECTORS][4];
            streams.draw(HEAT_BATH, counter + group / 8, random);
            IN_REGISTERS
            for (int word = 0; word < 4 * VECTORS; ++word) {
                UNROLLED
                for (int half = 0; half < 2; ++half) {
                    const int place = group + 2 * word + half;
                    if (place >= end)
                        break;
                    const int site = AHEAD ? next.site : order[place];
                    const Ints field =
                        AHEAD ? field_on(bonds, words, next, if_all_up) : field_on(bonds, words, site, fields[site]);
                    if (AHEAD) {
                        next = bonds.bonds_of(later);
                        if_all_up = fields[later];
                        later = order[place + 2];
                    }
                    const Bits both = random[word / 4][word % 4];
                    const u32 before = words[site],
                              after = heat_bath(field, slopes, half ? both & 0xffff : both >> 16,
                                                [&] { return finer_bits(streams, 8 * counter + place); });
                    sync_lanes();
                    if (is_leader())
                        words[site] = after;
                    sync_lanes();
                    change.add(add_where(before, add_where(after, Ints{}, field), -field));
                    flips = add_where(before ^ after, flips, splat<WIDE>(1));
                }
            }
        }
        store(sums + 64, flips);
        hand_in(change, first_walker, [&](int lane, i64 sum) {
            energies[first_walker + lane] += 2 * sum;
            stored(row_of[first_walker + lane]).running.flips += sums[64 + lane];
        });
    }
};
