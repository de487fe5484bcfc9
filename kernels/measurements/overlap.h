// A row: two states, and their graph. The results: the sites and the bonds at which they differ.
#pragma once
#include "../core/task.h"

INLINE void run_task(const Arrays& arrays, const i64* row, i64* results, i64* scratch) {
    const int n_words = arrays.numbers[N_WORDS], n_bonds = arrays.numbers[N_BONDS];
    const i32 *const one = arrays.states + row[0] * n_words, *const other = arrays.states + row[1] * n_words;
    const i32 *const firsts = arrays.ends + row[2] * 2 * n_bonds, *const seconds = firsts + n_bonds;
    i32* const differs = reinterpret_cast<i32*>(scratch);
    i32 sites = 0, bonds = 0;
    for_each(n_words, [&](int word) { sites += count_bits(u32(differs[word] = one[word] ^ other[word])); });
    sync_lanes();
    const auto at = [&](int site) { return differs[site >> 5] >> (site & 31); };
    for_each(n_bonds, [&](int bond) { bonds += (at(firsts[bond]) ^ at(seconds[bond])) & 1; });
    store_sum(results, sites);
    store_sum(results + 1, bonds);
}
