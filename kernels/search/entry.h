// What gpu_wtm/_search/host.py calls.
#pragma once
#include "crossover.h"

#define EXPORTED extern "C" __attribute__((visibility("default")))

EXPORTED i64 evolve(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, i64 size, Spin* states, u64 seed,
                    Budget* budget) {
    Random random = {seed};
    const Glass glass(n_sites, n_bonds, ends, values);
    return Population(glass, states, size, random, *budget, 0).evolve();
}

// Half of what each flip costs, in the local minima below some random states.
EXPORTED void quench(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, i64 count, i64* costs) {
    Random random = {0};
    const Glass glass(n_sites, n_bonds, ends, values);
    Array<Spin> spins(n_sites);
    for (i64* fields = costs; count--; fields += n_sites) {
        for (int site = 0; site < n_sites; ++site) spins[site] = 1 - 2 * random.below(2);
        glass.descend(spins, fields);
        for (int site = 0; site < n_sites; ++site) fields[site] *= spins[site];
    }
}
