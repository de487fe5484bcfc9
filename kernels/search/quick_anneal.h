// Sixteen short anneals of a small glass. They only propose states, so they need not obey detailed balance.
#pragma once
#include "../platform/vectors_cpu.h"
#include "glass.h"

constexpr int ANNEALS = 16;

// Writes their states in turn. A site's scale is the root of its summed squared couplings, and its temperature
// goes with the geometric mean of that and the average scale, which did better than either.
inline void quick_anneal(const Glass& glass, int sweeps, Random& random, Spin* states) {
    using Ints = Lanes<i32, WIDE>;
    constexpr double ONE = 65536, HOT = 0.7;
    const int n_sites = glass.n_sites;
    Array<i32> couplings(glass.n_entries()), all_up(n_sites), room((n_sites + 1) * WIDE);
    Array<double> scales(n_sites);
    Array<float> heats(n_sites);
    if (out_of_memory)
        return;
    double typical = 0;
    for (int site = 0; site < n_sites; ++site) {
        double largest = 0;
        i64 steps = 0;  // whole numbers, whose sum does not depend on the order of the row
        for (i64 entry = glass.starts[site]; entry < glass.starts[site + 1]; ++entry)
            largest = greater(largest, __builtin_fabs(double(glass.couplings[entry])));
        for (i64 entry = glass.starts[site]; entry < glass.starts[site + 1]; ++entry) {
            const i64 step = i64(double(glass.couplings[entry]) * (4096 / largest));
            steps += step * step;
        }
        typical += scales[site] = __builtin_sqrt(double(steps)) * largest / 4096;
    }
    typical /= n_sites;
    for (int site = 0; site < n_sites; ++site) {
        const double factor = ONE / greater(scales[site], 1.0);
        for (i64 entry = glass.starts[site]; entry < glass.starts[site + 1]; ++entry)
            all_up[site] += couplings[entry] = i32(double(glass.couplings[entry]) * factor);
        heats[site] = float(__builtin_sqrt(typical * factor * ONE));
    }

    u32 seeds[ANNEALS];
    for (u32& seed : seeds)
        seed = random.next() | 1;
    Ints* const down = reinterpret_cast<Ints*>((u64(static_cast<i32*>(room)) + sizeof(Ints) - 1) & -sizeof(Ints));
    const i64* const ends = glass.starts + 1;
    const i32 *const neighbors = glass.neighbors, *const weights = couplings;
    for (int first = 0; first < ANNEALS; first += WIDE) {
        Lanes<u32, WIDE> bits = load<WIDE>(seeds + first);
        const auto draw = [&] {
            bits ^= bits << 13;
            bits ^= bits >> 17;
            return reinterpret<i32>(bits ^= bits << 5);
        };
        for (int site = 0; site < n_sites; ++site)
            down[site] = draw() >> 31;
        for (int sweep = 0; sweep < sweeps; ++sweep) {
            const float temperature = float(HOT * 0x1p-23 * (sweeps - 1 - sweep) / sweeps);
            i64 entry = 0;
            for (int site = 0; site < n_sites; ++site) {
                Ints opposed = {};
                for (const i64 end = ends[site]; entry < end; ++entry)
                    opposed += down[neighbors[entry]] & weights[entry];
                const Ints cost = ((all_up[site] - 2 * opposed) ^ down[site]) - down[site];
                // The bits of a float are nearly its logarithm.
                const Ints exponential = (158 << 23) - reinterpret<i32>(convert<float>((draw() & I32_MAX) | 1));
                down[site] ^= convert<float>(cost) <= convert<float>(exponential) * (temperature * heats[site]);
            }
        }
        for (int lane = 0; lane < WIDE; ++lane)
            for (int site = 0; site < n_sites; ++site)
                states[i64(first + lane) * n_sites + site] = down[site][lane] | 1;
    }
}
