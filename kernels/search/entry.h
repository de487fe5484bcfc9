// What gpu_wtm/_search/host.py calls. Each says whether it had the memory.
#pragma once
#include "crossover.h"
#include "timed_anneal.h"

#define EXPORTED extern "C" __attribute__((visibility("default")))

EXPORTED bool evolve(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, i64 size, Spin* states, u64 seed,
                     Budget* budget, i64* energy) {
    out_of_memory = false;
    Random random = {seed};
    const Glass glass(n_sites, n_bonds, ends, values);
    *energy = Population(glass, states, size, random, *budget, 0).evolve();
    return !out_of_memory;
}

// `budget->work` gets the attempts made.
EXPORTED bool anneal(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, const double* temperatures,
                     i64 n_temperatures, i64 nanoseconds, Spin* state, u64 seed, Budget* budget, i64* energy) {
    out_of_memory = false;
    const i64 start = ticks();
    Random random = {seed};
    const Glass glass(n_sites, n_bonds, ends, values);
    Array<i64> fields(CostTree::room(n_sites));
    if (out_of_memory)
        return false;
    const i64 end = start + nanoseconds - (ticks() - start);  // the descent takes about as long as the layout did
    budget->work = timed_anneal(glass, temperatures, n_temperatures, end, random, *budget, state, fields);
    *energy = glass.minimize(state, fields);
    return true;
}

// Half of what each flip costs, in the local minima below some random states.
EXPORTED bool quench(i64 n_sites, i64 n_bonds, const i32* ends, const i64* values, i64 count, i64* costs) {
    out_of_memory = false;
    Random random = {0};
    const Glass glass(n_sites, n_bonds, ends, values);
    Array<Spin> spins(n_sites);
    Array<i64> tree(CostTree::room(n_sites));
    if (out_of_memory)
        return false;
    for (; count--; costs += n_sites) {
        for (int site = 0; site < n_sites; ++site)
            spins[site] = 1 - 2 * random.below(2);
        glass.minimize(spins, tree);
        memcpy(costs, tree, n_sites * sizeof(i64));
    }
    return true;
}
