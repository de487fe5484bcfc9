// Reads out runs whose spins are strings of bits.
#pragma once
#include "moment_sums.h"

class Moments : public MomentSums {
public:
    INLINE Moments(const Settings& settings, const Arrays& arrays, Scratch& scratch)
        : MomentSums(settings, arrays), states(scratch.take(2 * settings.site_stride, false)) {}

    template <class Pack> INLINE void take(i64 first, Pack pack) {
        ROLLED
        for (int run = 0; run < runs(); ++run)
            pack(run, state(run));
        system_number = arrays.identities[first].system;
        add(first, *this, is_leader());
        sync_lanes();
        if (is_leader())
            plan_next(first);
        sync_lanes();
    }

    INLINE int down(int run) const {
        return count_of([&](int word) { return state(run)[word]; });
    }

    INLINE double apart(int one, int other, int wave) const {
        const i32 *a = state(one), *b = state(other);
        if (wave < 0)
            return count_of([&](int word) { return a[word] ^ b[word]; });
        const i32* weights = arrays.waves + i64(wave) * settings.site_stride;
        i64 total = 0;
        for (int start = 0; start < settings.n_sites; start += SITES_AT_A_TIME) {
            Ints sum = {};
            for (int site = start; site < lesser(start + SITES_AT_A_TIME, settings.n_sites); site += 32) {
                const u32 bits = a[site / 32] ^ b[site / 32];
                UNROLLED
                for (int part = 0; part < 32; part += WIDE)
                    sum = add_where(bits >> part, sum, load<WIDE>(weights + site + part));
            }
            total += sum_of(sum);
        }
        return double(total);
    }

    // The rarer kind of site is visited.
    INLINE Links broken_links(int run) const {
        const i32 *a = state(run), *b = state(run + 1);
        const System system(settings, arrays, system_number, nullptr);
        const u32 inverted = 2 * apart(run, run + 1, -1) > settings.n_sites ? ~0u : 0;
        i32* const is_common = states + settings.site_stride;
        for (int site = 0; site < settings.n_sites; site += WIDE)
            store(is_common + site,
                  add_where(~(a[site / 32] ^ b[site / 32] ^ inverted) >> site % 32, Ints{}, splat<WIDE>(1)));
        sync_lanes();
        i32 all = 0, not_zero = 0;
        for_each(n_words(), [&](int word) {
            const u32 real = first_lanes(lesser(settings.n_sites - 32 * word, 32));
            for (u32 bits = (a[word] ^ b[word] ^ inverted) & real; bits; bits &= bits - 1)
                system.for_bonds(32 * word + lowest_bit(bits), [&](int other, i32 coupling) {
                    all += is_common[other];
                    not_zero += is_common[other] & (coupling != 0);
                });
        });
        const Links broken = {merge_sums(all), merge_sums(not_zero)};
        sync_lanes();
        return broken;
    }

private:
    static constexpr int SITES_AT_A_TIME = 4096;  // the waves are at most 2^18, so their sum fits 32 bits
    i32* const states;                            // packed; and in the second half, a word for each site
    int system_number = 0;

    INLINE int n_words() const { return (settings.n_sites + 31) / 32; }
    INLINE i32* state(int run) const { return states + run * n_words(); }

    template <class Word> INLINE int count_of(Word bits) const {
        i32 count = 0;
        for_each(n_words(), [&](int word) { count += count_bits(bits(word)); });
        return i32(merge_sums(count));
    }
};
