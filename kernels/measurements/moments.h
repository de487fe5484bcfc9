// Sums over regular looks, for each point. gpu_wtm/_measurements/moments.py scales them.
#pragma once
#include "../core/probe.h"

class Moments {
public:
    static constexpr bool EXIST = true;

    INLINE Moments(const Settings& settings, const Arrays& arrays, Scratch& scratch)
        : settings(settings), arrays(arrays), states(scratch.take(2 * settings.site_stride, false)) {}

    INLINE int runs() const { return settings.numbers[LOOKED_AT_TOGETHER]; }

    INLINE double next(i64 first) const {
        const i64 point = arrays.next_look[2 * first], done = arrays.next_look[2 * first + 1];
        if (point == settings.n_points) return NO_LOOK;
        const double* plan = arrays.looks + 3 * point;  // the point's position, the spacing and the count
        return plan[0] - (plan[2] - double(done + 1)) * plan[1];
    }

    template <class Pack> INLINE void take(i64 first, Pack pack) {
        const i64 point = arrays.next_look[2 * first], done = arrays.next_look[2 * first + 1] + 1;
        const auto sums = [&](int member) { return arrays.moments + ((first + member) * settings.n_points + point) * N_SUMS; };
        ROLLED for (int member = 0; member < runs(); ++member) {
            pack(member, state(member));
            const double energy = double(arrays.progress[first + member].running.energy);
            const double m = settings.n_sites - 2 * count_of([&](int word) { return state(member)[word]; });
            if (is_leader()) {
                sums(member)[E] += energy, sums(member)[E2] += energy * energy, sums(member)[ABS_M] += m < 0 ? -m : m;
                add_powers(sums(member) + M, m);
            }
        }
        ROLLED for (int member = 0; member + 1 < runs(); member += 2) look_at_pair(member, sums(member), first);
        if (runs() == 4) look_at_quartet(sums(0));
        const bool is_last = double(done) == arrays.looks[3 * point + 2];
        sync_lanes();
        if (is_leader()) arrays.next_look[2 * first] = point + is_last, arrays.next_look[2 * first + 1] = is_last ? 0 : done;
        sync_lanes();
    }

private:
    enum Sum { E, E2, ABS_M, M, M2, M4, Q, Q2, Q4, BROKEN_LINKS, WAVES, CONNECTED, CONNECTED_WAVES, N_SUMS };
    static constexpr int SITES_AT_A_TIME = 4096;  // the waves are at most 2^18, so their sum fits 32 bits
    const Settings& settings;
    const Arrays& arrays;
    i32* const states;  // packed; and in the second half, a word for each site

    INLINE int n_words() const { return (settings.n_sites + 31) / 32; }
    INLINE i32* state(int member) const { return states + member * n_words(); }

    static INLINE void add_powers(double* sums, double x) { sums[0] += x, sums[1] += x * x, sums[2] += (x * x) * (x * x); }

    template <class Word> INLINE int count_of(Word bits) const {
        i32 count = 0;
        for_each(n_words(), [&](int word) { count += count_bits(bits(word)); });
        return i32(merge_sums(count));
    }

    // The sum of a wave over the sites where two runs differ. Wave -1 is 1 everywhere.
    INLINE double apart(int one, int other, int wave) const {
        const i32 *a = state(one), *b = state(other);
        if (wave < 0) return count_of([&](int word) { return a[word] ^ b[word]; });
        const i32* weights = arrays.waves + i64(wave) * settings.site_stride;
        i64 total = 0;
        for (int start = 0; start < settings.n_sites; start += SITES_AT_A_TIME) {
            Ints sum = {};
            for (int site = start; site < lesser(start + SITES_AT_A_TIME, settings.n_sites); site += 32) {
                const u32 bits = a[site / 32] ^ b[site / 32];
                UNROLLED for (int part = 0; part < 32; part += WIDE)
                    sum = add_where(bits >> part, sum, load<WIDE>(weights + site + part));
            }
            total += sum_of(sum);
        }
        return double(total);
    }

    INLINE void look_at_pair(int member, double* sums, i64 first) const {
        const i32 *a = state(member), *b = state(member + 1);
        const double differing = apart(member, member + 1, -1);
        double waves = 0;
        ROLLED for (int wave = 0; wave < settings.numbers[N_WAVES]; ++wave) {
            const double amplitude = apart(member, member + 1, wave);
            waves += amplitude * amplitude;
        }
        // A broken link has one end where the runs differ, and one where they agree. The rarer kind is visited.
        const System system(settings, arrays, arrays.identities[first].system, nullptr);
        const u32 inverted = 2 * differing > settings.n_sites ? ~0u : 0;
        i32* const is_common = states + settings.site_stride;
        for (int site = 0; site < settings.n_sites; site += WIDE)
            store(is_common + site, add_where(~(a[site / 32] ^ b[site / 32] ^ inverted) >> site % 32, Ints{}, splat<WIDE>(1)));
        sync_lanes();
        i64 broken = 0;
        for_each(n_words(), [&](int word) {
            const u32 real = first_lanes(lesser(settings.n_sites - 32 * word, 32));
            for (u32 bits = (a[word] ^ b[word] ^ inverted) & real; bits; bits &= bits - 1)
                system.for_bonds(32 * word + lowest_bit(bits), [&](int other, i32) { broken += is_common[other]; });
        });
        broken = merge_sums(broken);
        sync_lanes();
        if (!is_leader()) return;
        add_powers(sums + Q, settings.n_sites - 2 * differing);
        sums[BROKEN_LINKS] += double(broken), sums[WAVES] += waves;
    }

    // As in gpu_wtm/_model/overlaps.py.
    INLINE void look_at_quartet(double* sums) const {
        ROLLED for (int wave = -1; wave < settings.numbers[N_WAVES]; ++wave) {
            const double x = apart(0, 1, wave) + apart(2, 3, wave), y = apart(0, 2, wave) + apart(1, 3, wave);
            const double z = apart(0, 3, wave) + apart(1, 2, wave);
            if (is_leader()) sums[wave < 0 ? CONNECTED : CONNECTED_WAVES] += (x - y) * (x - y) + (y - z) * (y - z) + (z - x) * (z - x);
        }
    }
};
