// One anneal whose temperature follows the clock, so that it ends on time however fast the machine is.
// It has no reference in Python, since no two such runs are alike.
#pragma once
#include "glass.h"

// Goes through the temperatures, in the unit of the couplings, until the clock reads `end`. Returns the attempts made.
inline i64 timed_anneal(const Glass& glass, const double* temperatures, int n_temperatures, i64 end, Random& random,
                        const Budget& budget, Spin* __restrict spins, i64* __restrict fields) {
    constexpr int BETWEEN_READINGS = 4096;  // attempts
    const i64 *const ends = glass.starts + 1, *const couplings = glass.couplings;
    const i32* const neighbors = glass.neighbors;
    for (int site = 0; site < glass.n_sites; ++site)
        spins[site] = 1 - 2 * random.below(2);
    i64 energy = 0, attempts = 0;
    for (int site = 0; site < glass.n_sites; ++site) {
        for (i64 entry = ends[site - 1]; entry < ends[site]; ++entry)
            fields[site] += couplings[entry] * spins[neighbors[entry]];
        energy -= spins[site] * fields[site];
    }
    energy /= 2;
    int site = 0;
    for (i64 start = ticks(), now = start; now < end && energy > budget.target && !budget.is_stopped(); now = ticks()) {
        // A flip changes the energy by twice its cost.
        const float scale =
            float(0.5 * 0.693147 * 0x1p-23 * temperatures[(now - start) * n_temperatures / (end - start)]);
        for (int left = BETWEEN_READINGS; left; --left, site = site + 1 == glass.n_sites ? 0 : site + 1) {
            // The bits of a float are nearly its logarithm.
            const i32 exponential = (159 << 23) - bit_cast<i32>(float(random.next() | 1));
            if (float(spins[site] * fields[site]) > scale * float(exponential))
                continue;
            const i64 change = 2 * (spins[site] = -spins[site]);
            energy -= change * fields[site];
            for (i64 entry = ends[site - 1]; entry < ends[site]; ++entry)
                fields[neighbors[entry]] += change * couplings[entry];
        }
        attempts += BETWEEN_READINGS;
    }
    return attempts;
}
