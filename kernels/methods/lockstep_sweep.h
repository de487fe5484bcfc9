// The sweeps of metropolis_lockstep.h. Sites are stored in the order of the sweep, each as a vector of masks.
#pragma once
#include "metropolis.h"

template <class Body> INLINE void for_bits(u32 bits, Body body) {
    for (; bits; bits &= bits - 1)
        body(lowest_bit(bits));
}

// The replicas that a thread has taken. Spare lanes repeat the first.
struct Members {
    const Settings& settings;
    const Arrays& arrays;
    const i32* queue;
    int count;

    INLINE i64 index(int lane) const { return queue[lane < count ? lane : 0]; }
    INLINE const Identity& identity(int lane) const { return arrays.identities[index(lane)]; }
    INLINE Progress& stored(int lane) const { return arrays.progress[index(lane)]; }
    INLINE Running& state(int lane) const { return stored(lane).running; }
    INLINE i32* words(int lane) const { return arrays.words + index(lane) * settings.site_stride; }
    INLINE const i32* couplings(int lane) const {
        return arrays.couplings + identity(lane).system * settings.table_size;
    }
    INLINE const Stop& next_stop(int lane) const {
        return arrays.stops[i64(identity(lane).parameter) * settings.stop_stride + state(lane).next_stop];
    }
    INLINE u32 unfinished() const {
        u32 lanes = 0;
        for (int lane = 0; lane < count; ++lane)
            lanes |= u32(state(lane).next_stop < identity(lane).n_stops) << lane;
        return lanes;
    }
    INLINE i64 sum(u32 lanes, i64 Running::* counter) const {
        i64 total = 0;
        for_bits(lanes, [&](int lane) { total += state(lane).*counter; });
        return total;
    }
};

class LockstepSweep {
public:
    u32 loaded = 0;  // the lanes whose spins are here, and not in their words

    INLINE LockstepSweep(const Members& members, Scratch& scratch)
        : members(members), n_sites(members.settings.n_sites), order(members.arrays.sweep) {
        const i64 sites = members.settings.site_stride, entries = members.settings.table_size + (ROW ? 0 : 2 * sites);
        const auto vectors = [&](i64 count) { return reinterpret_cast<Ints*>(scratch.take(count * WIDE, false)); };
        bounds = vectors(CHUNK);
        bits = vectors(CHUNK / 2);
        down = vectors(sites);
        best = vectors(sites);
        changes = vectors(sites);
        all_up = vectors(sites);
        own_bonds = vectors(entries);
        small_down = reinterpret_cast<Bytes*>(vectors(sites / 4));
        place_of = scratch.take(sites, false);
        row_ends = scratch.take(sites, false);
        offsets = scratch.take(entries, false);
        common_bonds = scratch.take(entries, false);
    }

    // Ends early at a stop that needs the serial code.
    OUTLINE __attribute__((flatten)) void run(u32 lanes, i64 until, Deadline& deadline) {
        if (!loaded) {
            const i64 started = ticks();
            const bool is_first = !has_tables;
            load_lanes(lanes);
            // A large lattice would otherwise spend its launches on being loaded.
            if (is_first && deadline.slice)
                deadline.slice = greater(deadline.slice, 12 * (ticks() - started));
        }
        i64 now = members.state(lowest_bit(lanes)).draws, since_check = 0;
        for (;;) {
            i64 end = until;
            for_bits(lanes, [&](int lane) { end = lesser(end, next_stop_after_cooling(lane)); });
            if (end == now)
                return;
            const int first = int(now % n_sites), count = int(lesser<i64>(end - now, n_sites - first));
            if (shares_bonds)
                sweep<true>(now, first, count);
            else
                sweep<false>(now, first, count);
            now += count;
            if ((since_check += count) < 4096)
                continue;
            if (deadline.has_passed())
                return;
            since_check = 0;
        }
    }

    OUTLINE __attribute__((flatten)) void unload() {
        if (!loaded)
            return;
        for (int place = 0, entry = 0; place < n_sites; ++place) {
            const Ints cost = shares_bonds ? cost_at<true>(place, entry) : cost_at<false>(place, entry);
            changes[place] = 2 * cost - down[place];
        }
        for_tiles([&](int first, int end) {
            for_bits(loaded, [&](int lane) {
                i32* words = members.words(lane);
                for (int site = first; site < end; ++site)
                    words[site] = changes[place_of[site]][lane];
            });
        });
        const int size = (n_sites + 31) / 32;
        for (int word = 0; improved && word < size; ++word) {
            Bits packed = {};
            for (int site = 32 * word; site < lesser(32 * word + 32, n_sites); ++site)
                packed |= reinterpret<u32>(best[place_of[site]]) & 1u << (site & 31);
            for_bits(improved,
                     [&](int lane) { members.arrays.best_spins[members.index(lane) * size + word] = packed[lane]; });
        }
        for_bits(improved, [&](int lane) { members.stored(lane).best_field = members.stored(lane).field; });
        loaded = improved = 0;
    }

private:
    static constexpr int CHUNK = 256;  // attempts whose random numbers come from the same counters
    // Sums over a chunk are kept as their low 32 bits, and roughly, from costs without this many bits.
    static constexpr int COARSE_BITS = 14;
    const Members& members;
    const int n_sites;
    const i32* const order;
    using Bytes = Lanes<signed char, WIDE>;
    Bytes* small_down;  // the same as `down`; for long rows it must fit the nearest cache
    Ints *bounds, *bits, *down, *best, *changes, *all_up, *own_bonds;
    i32 *place_of, *row_ends, *offsets, *common_bonds;
    Bits low_keys, high_keys, samples, runs;
    Floats slopes = {};
    Ints is_loaded;
    i64 bounds_start = -1;
    u32 improved = 0;
    bool has_tables = false, shares_bonds = true;
    bool is_unweighted = true;  // all bonds are equal, as in most MaxCut problems

    INLINE Row row_of(int site) const {
        const i32* starts = members.arrays.row_starts;
        return {site, starts[site], ROW ? ROW : starts[site + 1] - starts[site]};
    }

    // So that a transposition stays in the nearest cache.
    template <class Body> INLINE void for_tiles(Body body) const {
        for (int first = 0; first < n_sites; first += 256)
            body(first, lesser(first + 256, n_sites));
    }

    INLINE void make_tables() {
        const i32* couplings[WIDE];
        for (int lane = 0; lane < WIDE; ++lane) {
            const Identity& seed = members.identity(lane);
            low_keys[lane] = u32(seed.key);
            high_keys[lane] = u32(seed.key >> 32);
            samples[lane] = seed.sample;
            runs[lane] = seed.run;
            couplings[lane] = members.couplings(lane);
            shares_bonds &= couplings[lane] == couplings[0];
        }
        for (int place = 0; place < n_sites; ++place)
            place_of[order[place]] = place;
        for (int place = 0, entry = 0; place < n_sites; row_ends[place++] = entry) {
            const Row row = row_of(order[place]);
            for (int from = row.begin + 1; from < row.begin + row.length; ++from, ++entry) {
                offsets[entry] = place_of[members.arrays.neighbors[from]] * WIDE;
                common_bonds[entry] = couplings[0][from];
                is_unweighted &= common_bonds[entry] == common_bonds[0];
                if (!shares_bonds)
                    UNROLLED
                for (int lane = 0; lane < WIDE; ++lane)
                    own_bonds[entry][lane] = couplings[lane][from];
            }
            // Rows go in fours, which spares a loop whose end cannot be predicted. The padding is a site that stays up.
            for (; !ROW && entry % 4; ++entry)
                offsets[entry] = n_sites * WIDE;
        }
        down[n_sites] = Ints{};
        small_down[n_sites] = Bytes{};
        has_tables = true;
    }

    INLINE void load_lanes(u32 lanes) {
        if (!has_tables)
            make_tables();
        for_tiles([&](int first, int end) {
            for (int lane = 0; lane < WIDE; ++lane) {
                const i32* words = members.words(lane);
                for (int site = first; site < end; ++site)
                    changes[place_of[site]][lane] = words[site];
            }
        });
        for (int lane = 0; lane < WIDE; ++lane)
            is_loaded[lane] = -i32(lanes >> lane & 1);
        for (int place = 0; place < n_sites; ++place) {
            set_down(place, -(changes[place] & 1));
            all_up[place] = Ints{};
        }
        // The field if all neighbours were up follows from the present one, whatever fields it includes.
        for (int place = 0, entry = 0; place < n_sites; ++place) {
            const Ints without = shares_bonds ? cost_at<true>(place, entry) : cost_at<false>(place, entry);
            all_up[place] = (((changes[place] >> 1) - without) ^ down[place]) - down[place];
        }
        for_bits(lanes, [&](int lane) {
            Running& state = members.state(lane);
            hold_for_steps(state, state.draws - state.last_flip);
            state.last_flip = state.draws;
            slopes[lane] = slope_at(members.stored(lane).temperature, members.identity(lane).unit, 1);
        });
        loaded = lanes;
    }

    // Passes the stages that are due and only change the temperature.
    INLINE i64 next_stop_after_cooling(int lane) {
        for (Progress& stored = members.stored(lane);; ++stored.running.next_stop) {
            const Stop& stop = members.next_stop(lane);
            if (stop.count > stored.running.draws || stop.kind != STAGE || stop.field != stored.field)
                return stop.count;
            slopes[lane] = slope_at(stored.temperature = stop.temperature, members.identity(lane).unit, 1);
        }
    }

    INLINE void set_down(int place, Ints spins) const {
        down[place] = spins;
        if (!ROW && is_unweighted)
            small_down[place] = narrowed(spins);
    }

    INLINE Ints count_down(int& entry, int end) const {
        const auto each = [&](int at) {
            return load<WIDE>(reinterpret_cast<const signed char*>(small_down) + u32(offsets[at]));
        };
        Ints count = {};
        while (entry < end) {
            Bytes some = {};
            const int last = lesser(end, entry + 124);
            for (; entry < last; entry += 4)
                some += (each(entry) + each(entry + 1)) + (each(entry + 2) + each(entry + 3));
            count -= widened(some);
        }
        return count;
    }

    // Moves `entry` past the site's row.
    template <bool SHARED> INLINE Ints cost_at(int place, int& entry) const {
        const auto spins = [&](int at) { return load<WIDE>(reinterpret_cast<const i32*>(down) + u32(offsets[at])); };
        const auto term = [&](int at) { return spins(at) & (SHARED ? splat<WIDE>(common_bonds[at]) : own_bonds[at]); };
        const auto row_sum = [&](auto each) {
            Ints sum = {};
            const int end = row_ends[place];
            for (; entry < end; entry += 4)
                sum += (each(entry) + each(entry + 1)) + (each(entry + 2) + each(entry + 3));
            return sum;
        };
        Ints opposed = {};
        if constexpr (ROW > 0) {
            UNROLLED
            for (int bond = 0; bond < ROW - 1; ++bond)
                opposed += term(entry + bond);
            entry += ROW - 1;
        } else {
            opposed = SHARED && is_unweighted ? count_down(entry, row_ends[place]) * common_bonds[0] : row_sum(term);
        }
        return ((all_up[place] - 2 * opposed) ^ down[place]) - down[place];
    }

    OUTLINE __attribute__((flatten)) void draw(i64 start) {
        constexpr int VECTORS = WIDE > 8 ? 4 : 2;
        for (int column = 0; column < 32; column += VECTORS) {
            Bits words[VECTORS][4];
            UNROLLED
            for (int vector = 0; vector < VECTORS; ++vector) {
                const u64 counter = u64(start) / 8 + column + vector;
                words[vector][0] = splat<WIDE>(u32(counter));
                words[vector][1] = splat<WIDE>(u32(counter >> 32) | ACCEPTANCE << 24);
                words[vector][2] = samples;
                words[vector][3] = runs;
            }
            philox_rounds(words, low_keys, high_keys);
            UNROLLED
            for (int vector = 0; vector < VECTORS; ++vector) {
                Ints values[8];
                RoughThreshold()(words[vector], values, members.identity(0), 0);
                UNROLLED
                for (int part = 0; part < 8; ++part)
                    bounds[32 * part + column + vector] = values[part];
                UNROLLED
                for (int word = 0; word < 4; ++word)
                    bits[32 * word + column + vector] = reinterpret<i32>(words[vector][word]);
            }
        }
        bounds_start = start;
    }

    // Over a chunk, in costs: the change, its sum over the attempts, and a bound on its lowest value.
    struct Sums {
        Bits change, area;
        Ints coarse_change, coarse_area, coarse_least, flips;
    };

    // `count` attempts from `now` on, within one sweep.
    template <bool SHARED> INLINE void sweep(i64 now, int first, int count) {
        Ints best_place = splat<WIDE>(-1);  // of the flip that made a new best
        int entry = first ? row_ends[first - 1] : 0;
        for (int place = first; place < first + count;) {
            if (bounds_start != (now & -CHUNK))
                draw(now & -CHUNK);
            const int length = lesser(first + count - place, CHUNK - int(now & (CHUNK - 1)));
            const Sums sums = attempts<SHARED>(now, place, length, entry);
            for_bits(loaded, [&](int lane) { account(lane, sums, place, length, best_place); });
            now += length;
            place += length;
        }
        if (const u32 lanes = ballot_less(splat<WIDE>(-1), best_place)) {
            improved |= lanes;
            for (int place = 0; place < n_sites; ++place) {
                const Ints later = (best_place < place) & -(changes[place] & i32(place < first + count));
                best[place] = best_place < 0 ? best[place] : down[place] ^ later;
            }
        }
    }

    template <bool SHARED> INLINE Sums attempts(i64 now, int first, int length, int& next_entry) const {
        const LockstepSweep own = *this;  // a copy that no store can change
        const Ints* bound_at = bounds + (now & (CHUNK - 1)) - first;
        Sums sums = {};
        int entry = next_entry;
        for (int place = first; place < first + length; ++place) {
            const Ints cost = own.cost_at<SHARED>(place, entry);
            const Floats x = exponent_of(cost, own.slopes), bound = reinterpret<float>(bound_at[place]);
            Ints accepted = (x < bound) & own.is_loaded;
            if (rarely(ballot_less(accepted & (Acceptance::certain(bound) < x), Ints{})))
                accepted = settled(accepted, x, now + place - first);
            own.set_down(place, own.down[place] ^ accepted);
            const Ints change = cost & accepted;
            own.changes[place] = 2 * change - accepted;  // odd if it flipped
            sums.area += sums.change;
            sums.change += reinterpret<u32>(change);
            sums.coarse_area += sums.coarse_change;
            sums.coarse_change += change >> COARSE_BITS;
            sums.coarse_least = lesser(sums.coarse_least, sums.coarse_change);
            sums.flips -= accepted;
        }
        next_entry = entry;
        return sums;
    }

    // A true logarithm of the first 16 bits settles nearly all that the rough one left in doubt.
    INLINE Ints settled(Ints accepted, Floats x, i64 attempt) const {
        const Bits pair = reinterpret<u32>(bits[attempt & 127]);
        const Floats k = convert<float>(reinterpret<i32>(attempt & 128 ? pair & 0xffff : pair >> 16));
        const Floats highest = (k + 1.0f) * 0x1p-16f, least = -logarithm(highest, 1.0f - highest);
        const Floats margin = least * 0x1p-18f + 0x1p-20f;  // for the errors of that logarithm
        accepted &= (x - least - margin) * k < 1.01f;       // ln(1 + 1/k) < 1/k
        for_bits(ballot_less(accepted & (least - margin < x), Ints{}), [&](int lane) {
            accepted[lane] = -(x[lane] <= Acceptance::threshold(members.identity(lane), attempt));
        });
        return accepted;
    }

    INLINE void account(int lane, const Sums& sums, int first, int length, Ints& best_place) const {
        const auto whole = [](u32 low, i64 coarse) {
            const i64 rough = coarse * (1 << COARSE_BITS);
            return rough + i32(low - u32(rough));
        };
        Running& state = members.state(lane);
        if (state.energy + sums.coarse_least[lane] * (i64(2) << COARSE_BITS) < state.best) {
            i64 energy = state.energy;
            for (int place = first; place < first + length; ++place)
                if ((energy += changes[place][lane] & ~1) < state.best) {
                    state.best = energy;
                    best_place[lane] = place;
                }
        }
        hold_for_steps(state, length);
        add_to_area(state, whole(sums.area[lane], sums.coarse_area[lane]), 2);
        state.energy += 2 * whole(sums.change[lane], sums.coarse_change[lane]);
        state.flips += sums.flips[lane];
        state.last_flip = state.draws += length;
    }
};
