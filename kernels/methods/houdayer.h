// Houdayer's move. Of two runs at one temperature, a connected cluster of sites where they differ flips in both.
// That keeps the sum of their energies, so it is always accepted.
//
// The clusters of 32 pairs grow together: a site has words with a bit for each pair.
#pragma once
#include "walkers.h"

class Houdayer {
public:
    INLINE Houdayer(const Settings& settings, Scratch& scratch)
        : stride(settings.site_stride), differs(scratch.take(CLUSTER_MOVES * (3 * i64(stride) + 64), false)) {}

    // Each row has a random number.
    INLINE void move(Walkers& walkers, const i32* random) const {
        ROLLED
        for (int first = 0; first < walkers.count; first += 64) {
            const int pairs = lesser((walkers.count - first) / 2, 32), n_sites = walkers.n_sites;
            const auto for_walkers = [&](auto body) {
                ROLLED
                for (int row = 0; row < 2 * pairs; ++row) {
                    const int walker = walkers.walker_of[first + row];
                    body(walkers.words_of(walker), walker % WIDE, row / 2);
                }
                sync_lanes();
            };
            i32 *const apart = differs, *const open = apart + stride, *const fresh = open + stride;
            for_each(stride, [&](int site) { apart[site] = fresh[site] = 0; });
            for_walkers([&](const i32* words, int bit, int pair) {
                for_each(n_sites, [&](int site) { apart[site] ^= u32(words[site] >> bit & 1) << pair; });
            });
            for_each(n_sites, [&](int site) { open[site] = apart[site]; });
            plant(random + first, pairs, n_sites, open, fresh);
            grow(walkers.system, open, fresh);
            for_walkers([&](i32* words, int bit, int pair) {
                for_each(n_sites, [&](int site) { words[site] ^= u32((apart[site] ^ open[site]) >> pair & 1) << bit; });
            });
        }
        walkers.find_energies();
    }

private:
    const int stride;
    // Where the runs differ; where the cluster has not yet been; and where it has just arrived. Then two vectors.
    i32* const differs;

    // Each cluster starts from a random site among those that differ.
    INLINE void plant(const i32* random, int pairs, int n_sites, i32* open, i32* fresh) const {
        i32 *const ranks = fresh + stride, *const seeds = ranks + 32;
        const auto count_up = [&](int first, auto each) {
            Ints count = {};
            for (int site = 0; site < n_sites; ++site)
                each(count = add_where(u32(differs[site]) >> first, count, splat<WIDE>(1)));
            return count;
        };
        ROLLED
        for (int first = 0; first < pairs; first += WIDE)
            store(ranks + first, count_up(first, [](Ints) {}));
        for_each(pairs, [&](int pair) { ranks[pair] = i32(u64(u32(random[2 * pair])) * ranks[pair] >> 32); });
        ROLLED
        for (int first = 0; first < pairs; first += WIDE) {
            const Ints rank = load<WIDE>(ranks + first);
            Ints seed = {};
            count_up(first, [&](Ints count) { seed = count <= rank ? seed + 1 : seed; });
            store(seeds + first, seed);
        }
        sync_lanes();
        for_each(pairs, [&](int pair) {
            if (seeds[pair] < n_sites) {
                toggle(open + seeds[pair], i32(1u << pair));
                toggle(fresh + seeds[pair], i32(1u << pair));
            }
        });
        sync_lanes();
    }

    // Sites take turns in order, so that one visit serves all the clusters that have arrived meanwhile.
    static INLINE void grow(const System system, i32* open, i32* fresh) {
        const int last = (system.n_sites - 1) / WIDE * WIDE;
        for (bool grew = true, backwards = false; grew; backwards = !backwards) {
            grew = false;
            for (int turn = 0; turn <= last; turn += WIDE) {
                const int first = backwards ? last - turn : turn;
                for (u32 due = ~ballot_equal(load<WIDE>(fresh + first), Ints{}) & first_lanes(WIDE); due;
                     due &= due - 1) {
                    const int site = first + lowest_bit(due);
                    const i32 arrived = fresh[site];
                    const Row row = system.row_of(site);
                    sync_lanes();
                    if (is_leader())
                        fresh[site] = 0;
                    for_each(row.length - 1, [&](int bond) {
                        const int entry = row.begin + 1 + bond, other = system.neighbors[entry];
                        const i32 joining = open[other] & arrived & -i32(system.couplings[entry] != 0);
                        open[other] ^= joining;
                        fresh[other] |= joining;
                    });
                    sync_lanes();
                    grew = true;
                }
            }
        }
    }
};
