// The genetic renormalisation of Houdayer and Martin.
//
// Neighbouring sites on whose relative sign a few parents agree become one. That smaller glass is searched in the
// same way, and its best state, after a descent in the larger one, is the child.
#pragma once
#include "quick_anneal.h"

class Population {
public:
    Population(const Glass& glass, Spin* states, int size, Random& random, Budget& budget, int depth)
        : glass(glass), n_sites(glass.n_sites), states(states), size(size), random(random), budget(budget),
          depth(depth), members(size), energies(size), costs(CostTree::room(n_sites)) {}

    // Leaves the best state first, and returns its energy.
    i64 evolve() {
        Array<Spin> child(n_sites);
        if (out_of_memory)
            return 0;
        for (int member = 0; member < size; ++member) {
            members[member] = member;
            energies[member] = descend(state(member));
            if (budget.is_stopped())
                size = member + 1;
        }
        if (depth) {
            const int survivors = depth == 1 && n_sites > FEW_SITES ? INNER_SIZE : 1;
            while (size > survivors)
                remove(worst(size));
        }
        i64 least = energies[best()];
        for (int parents = 2; size > 1 && !budget.is_spent() && (depth || least > budget.target);) {
            const int count = lesser(size, parents + random.below(2));
            for (int place = 0; place < count; ++place)
                swap(place, place + random.below(size - place));
            const bool is_large = i64(cross(count, child)) * SHRINKING > n_sites;
            if (out_of_memory)
                return 0;
            parents = is_large ? greater(parents - 1, 2) : lesser(parents + 1, MOST_PARENTS);
            const i64 energy = descend(child);
            least = lesser(least, energy);
            admit(child, energy, count);
        }
        memmove(states, state(best()), n_sites);
        return least;
    }

private:
    // Chosen on Gaussian cubic lattices of side 10, where twice or half of each does about as well.
    static constexpr int SHRINKING = 5, MOST_PARENTS = 8, INNER_SIZE = 8, FEW_SITES = 40, SWEEPS = 30;
    const Glass& glass;
    const int n_sites;
    Spin* const states;
    int size;
    Random& random;
    Budget& budget;
    const int depth;
    Array<int> members;  // those that live; the parents are put first
    Array<i64> energies, costs;

    Spin* state(int member) const { return states + i64(member) * n_sites; }
    void remove(int place) { members[place] = members[--size]; }
    void swap(int one, int other) {
        const int kept = members[one];
        members[one] = members[other];
        members[other] = kept;
    }

    i64 descend(Spin* spins) {
        budget.work += 2 * glass.n_entries() + 10 * n_sites;
        return glass.minimize(spins, costs);
    }

    int best() const {
        int found = members[0];
        for (int place = 1; place < size; ++place)
            found = energies[members[place]] < energies[found] ? members[place] : found;
        return found;
    }

    int worst(int count) const {
        int found = 0;
        for (int place = 1; place < count; ++place)
            found = energies[members[place]] > energies[members[found]] ? place : found;
        return found;
    }

    // A child takes the place of the most similar parent that is worse, or just ousts it if it is no gain.
    void admit(const Spin* child, i64 energy, int count) {
        int nearest = -1, most = -1;
        bool is_known = false;
        for (int place = 0; place < count; ++place) {
            const Spin* parent = state(members[place]);
            int overlap = 0;
            for (int site = 0; site < n_sites; ++site)
                overlap += child[site] * parent[site];
            is_known |= energies[members[place]] <= energy;
            if (energies[members[place]] > energy && abs(overlap) > most) {
                nearest = place;
                most = abs(overlap);
            }
        }
        if (nearest < 0)
            return remove(worst(count));
        if (is_known)
            return remove(nearest);
        memcpy(state(members[nearest]), child, n_sites);
        energies[members[nearest]] = energy;
        if (depth || random.below(3) == 0)
            remove(worst(count));
    }

    // Numbers the clusters by their lowest sites, lists the sites cluster by cluster, and returns how many there are.
    int find_clusters(const i32* patterns, i32* cluster_of, i32* listed) const {
        const i64* const starts = glass.starts;
        const i32* const neighbors = glass.neighbors;
        Array<i32> open(n_sites);
        if (out_of_memory)
            return 0;
        memcpy(open, patterns, n_sites * sizeof(i32));
        int n_clusters = 0;
        for (int root = 0, next = 0, end = 0; root < n_sites; ++root) {
            if (open[root] < 0)
                continue;
            for (listed[end++] = root, open[root] = -1; next < end; ++next) {
                const int site = listed[next], pattern = patterns[root];
                cluster_of[site] = n_clusters;
                for (i64 entry = starts[site]; entry < starts[site + 1]; ++entry) {
                    const int other = neighbors[entry], joins = open[other] == pattern;
                    listed[end] = other;
                    end += joins;
                    open[other] |= -joins;
                }
            }
            ++n_clusters;
        }
        return n_clusters;
    }

    // The couplings between clusters, with the spins of `first` taken into them. Returns how many there are.
    i64 merge_bonds(const Spin* first, const i32* cluster_of, const i32* listed, int n_clusters, i32* ends,
                    i64* values) const {
        Array<i64> sums(n_clusters);
        Array<i32> met(n_clusters), is_met(n_clusters);
        if (out_of_memory)
            return 0;
        i64 n_bonds = 0;
        for (int cluster = 0, next = 0; cluster < n_clusters; ++cluster) {
            int n_met = 0;
            for (; next < n_sites && cluster_of[listed[next]] == cluster; ++next) {
                const int site = listed[next];
                for (i64 entry = glass.starts[site]; entry < glass.starts[site + 1]; ++entry) {
                    const int other = cluster_of[glass.neighbors[entry]];
                    if (other >= cluster)
                        continue;
                    sums[other] += glass.couplings[entry] * (first[site] * first[glass.neighbors[entry]]);
                    met[n_met] = other;
                    n_met += !is_met[other];
                    is_met[other] = 1;
                }
            }
            for (int place = 0; place < n_met; ++place) {
                const int other = met[place];
                ends[2 * n_bonds] = cluster;
                ends[2 * n_bonds + 1] = other;
                values[n_bonds] = sums[other];
                n_bonds += sums[other] != 0;
                sums[other] = is_met[other] = 0;
            }
        }
        return n_bonds;
    }

    // Returns the number of clusters.
    int cross(int count, Spin* child) {
        const Spin* const first = state(members[0]);
        Array<i32> patterns(n_sites), cluster_of(n_sites), listed(n_sites), ends(glass.n_entries() + 2);
        Array<i64> values(glass.n_entries() / 2);
        if (out_of_memory)
            return 0;
        for (int place = 1; place < count; ++place) {
            const Spin* __restrict parent = state(members[place]);
            i32* __restrict bits = patterns;
            for (int site = 0; site < n_sites; ++site)
                bits[site] |= (parent[site] != first[site]) << place;
        }
        const int n_clusters = find_clusters(patterns, cluster_of, listed);
        const Glass small(n_clusters, merge_bonds(first, cluster_of, listed, n_clusters, ends, values), ends, values);

        Array<Spin> proposals(i64(count + ANNEALS) * n_clusters);
        if (out_of_memory)
            return 0;
        for (int site = 0; site < n_sites; ++site)
            listed[cluster_of[site]] = patterns[site];
        for (int place = 0; place < count; ++place)
            for (int cluster = 0; cluster < n_clusters; ++cluster)
                proposals[i64(place) * n_clusters + cluster] = 1 - 2 * (listed[cluster] >> place & 1);
        quick_anneal(small, SWEEPS >> depth, random, proposals + i64(count) * n_clusters);
        budget.work +=
            5 * glass.n_entries() + 20 * n_sites + (SWEEPS >> depth) * (2 * small.n_entries() + 15 * n_clusters);
        Population(small, proposals, count + ANNEALS, random, budget, depth + 1).evolve();
        for (int site = 0; site < n_sites; ++site)
            child[site] = first[site] * proposals[cluster_of[site]];
        return n_clusters;
    }
};
