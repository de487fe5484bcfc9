// A glass for the host's part of a search: bonds alone, as 64-bit integers. A field is a bond to one more site.
//
// gpu_wtm/_search/reference.py is the specification of this folder, and gives the same bits.
#pragma once
#include "../platform/types.h"

#include <stdlib.h>
#include <string.h>

// There are no exceptions here. So whoever has made an Array looks at this before using it, and returns if it is set.
static thread_local bool out_of_memory;

// Zeroed at first. The standard library's would have to be linked, which not every compiler here does.
template <class T> class Array {
public:
    explicit Array(i64 size) : values(static_cast<T*>(calloc(size + 1, sizeof(T)))) { out_of_memory |= !values; }
    Array(const Array&) = delete;
    ~Array() { free(values); }
    operator T*() const { return values; }

private:
    T* const values;
};

using Spin = signed char;

// SplitMix64, of Steele, Lea and Flood.
struct Random {
    u64 state;

    u32 next() {
        u64 bits = state += 0x9e3779b97f4a7c15;
        bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
        return (bits ^ bits >> 27) * 0x94d049bb133111eb >> 32;
    }
    int below(int bound) { return u64(next()) * bound >> 32; }
};

struct Glass {
    const int n_sites;
    Array<i64> starts, couplings;
    Array<i32> neighbors;

    // Rows are in the order of the bonds.
    Glass(int n_sites, i64 n_bonds, const i32* ends, const i64* values)
        : n_sites(n_sites), starts(n_sites + 2), couplings(2 * n_bonds), neighbors(2 * n_bonds) {
        if (out_of_memory) return;
        for (i64 end = 0; end < 2 * n_bonds; ++end) ++starts[ends[end] + 2];
        for (int site = 0; site < n_sites; ++site) starts[site + 2] += starts[site + 1];
        for (i64 end = 0; end < 2 * n_bonds; ++end) {
            const i64 entry = starts[ends[end] + 1]++;
            neighbors[entry] = ends[end ^ 1], couplings[entry] = values[end / 2];
        }
    }

    i64 n_entries() const { return starts[n_sites]; }

    // Flips spins in turn until none lowers the energy, which it returns. The fields are left as they then are.
    i64 descend(Spin* __restrict spins, i64* __restrict fields) const {
        const i64 *const ends = starts + 1, *const values = couplings;
        const i32* const others = neighbors;
        i64 entry = 0, twice = 0;
        for (int site = 0; site < n_sites; ++site) {
            i64 field = 0;
            for (; entry < ends[site]; ++entry) field += values[entry] * spins[others[entry]];
            fields[site] = field;
        }
        for (bool moved = true; moved;) {
            moved = false, twice = 0;
            for (int site = 0; site < n_sites; ++site) {
                const i64 cost = spins[site] * fields[site];
                twice -= cost;
                if (cost >= 0) continue;
                spins[site] = -spins[site], moved = true;
                for (entry = ends[site - 1]; entry < ends[site]; ++entry) fields[others[entry]] += 2 * spins[site] * values[entry];
            }
        }
        return twice / 2;
    }
};
