// What gpu_wtm/_search/host.py calls. Each says whether it had the memory.
#pragma once
#include "crossover.h"

#define EXPORTED extern "C" __attribute__((visibility("default")))

EXPORTED bool evolve(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, i64 size, Spin* states, u64 seed,
                     Budget* budget, i64* energy) {
    out_of_memory = false;
    Random random = {seed};
    const Glass glass(n_sites, n_bonds, ends, values);
    *energy = Population(glass, states, size, random, *budget, 0).evolve();
    return !out_of_memory;
}

// Half of what each flip costs, in the local minima below some random states.
EXPORTED bool quench(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, i64 count, i64* costs) {
    out_of_memory = false;
    Random random = {0};
    const Glass glass(n_sites, n_bonds, ends, values);
    Array<Spin> spins(n_sites);
    if (out_of_memory) return false;
    for (i64* fields = costs; count--; fields += n_sites) {
        for (int site = 0; site < n_sites; ++site) spins[site] = 1 - 2 * random.below(2);
        glass.descend(spins, fields);
        for (int site = 0; site < n_sites; ++site) fields[site] *= spins[site];
    }
    return true;
}
