// A glass for the host's part of a search: bonds alone, as 64-bit integers. A field is a bond to one more site.
//
// gpu_wtm/_search/reference.py is the specification of this folder, and gives the same bits.
#pragma once
#include "../platform/lanes_cpu.h"

#include "../core/descent.h"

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

// Work is counted in rough nanoseconds, by a formula, so that a budget means the same on every machine.
struct Budget {
    i64 work, most_work, target;
    i64 stop;  // another thread may set it
    bool is_stopped() const { return __atomic_load_n(&stop, __ATOMIC_RELAXED); }
    bool is_spent() const { return work >= most_work || is_stopped(); }
};

struct Glass {
    const int n_sites;
    Array<i64> starts, couplings;
    Array<i32> neighbors;

    // Rows are in the order of the bonds.
    Glass(int n_sites, i64 n_bonds, const i32* ends, const i64* values)
        : n_sites(n_sites), starts(n_sites + 2), couplings(2 * n_bonds), neighbors(2 * n_bonds) {
        if (out_of_memory)
            return;
        for (i64 end = 0; end < 2 * n_bonds; ++end)
            ++starts[ends[end] + 2];
        for (int site = 0; site < n_sites; ++site)
            starts[site + 2] += starts[site + 1];
        for (i64 end = 0; end < 2 * n_bonds; ++end) {
            const i64 entry = starts[ends[end] + 1]++;
            neighbors[entry] = ends[end ^ 1];
            couplings[entry] = values[end / 2];
        }
    }

    i64 n_entries() const { return starts[n_sites]; }

    // Returns the energy of the local minimum, and leaves its costs.
    i64 minimize(Spin* __restrict spins, i64* __restrict costs) const {
        const i64 *const ends = starts + 1, *const values = couplings;
        const i32* const others = neighbors;
        i64 entry = 0, least = 0, twice = 0;
        for (int site = 0; site < n_sites; ++site) {
            i64 field = 0;
            for (; entry < ends[site]; ++entry)
                field += values[entry] * spins[others[entry]];
            costs[site] = field * spins[site];
            least = lesser(least, costs[site]);
        }
        if (least < 0)
            descend(n_sites, spins, costs, [&](int site, auto body) {
                for (i64 each = ends[site - 1]; each < ends[site]; ++each)
                    body(others[each], values[each]);
            });
        for (int site = 0; site < n_sites; ++site)
            twice -= costs[site];
        return twice / 2;
    }
};
