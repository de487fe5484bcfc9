// Metropolis sweeps of ±J glasses at one bit a spin. The host names AfterSweep: nothing, or tempering's moves.
//
// All members of a pack sweep together, though each may be at its own time and temperature. The pack pauses whenever
// one of them comes to a readout or a stop. `draws` counts the sweeps.
#pragma once
#include "../core/advance.h"
#include "kicks.h"

struct NoMoves {
    static constexpr bool VETO = false;
    INLINE NoMoves(const Pack&, const PackedLattice&, Scratch&) {}
    INLINE void set_temperatures() const {}
    INLINE void draw() const {}
    INLINE void move() const {}
    INLINE void save() const {}
    INLINE void at_point(int, int) const {}
};

template <class AfterSweep> class Multispin {
public:
    static constexpr int AT_ONCE = PACK;
    static constexpr bool IS_LEAN = false;

    static INLINE void advance(const Settings& settings, const Arrays& arrays, const i32* queue, int bundles,
                               Scratch scratch, Deadline deadline) {
        const Pack pack(settings, arrays, queue, bundles, scratch);
        const PackedLattice lattice(pack, scratch);
        Multispin(pack, lattice, scratch).run(deadline);
    }

private:
    static constexpr int READOUT = RESTART + 1, NOTHING = READOUT + 1;  // further kinds of event
    const Pack& pack;
    const PackedLattice& lattice;
    const Kicks kicks;
    const AfterSweep after_sweep;
    Readouts readouts;

    INLINE Multispin(const Pack& pack, const PackedLattice& lattice, Scratch& scratch)
        : pack(pack), lattice(lattice), kicks(pack, scratch), after_sweep(pack, lattice, scratch),
          readouts(pack.settings, pack.arrays, scratch) {}

    // It ends with the first member to finish. The host packs the others anew.
    INLINE void run(Deadline deadline) {
        lattice.find_energies();
        for_each(pack.count, [&](int member) { kicks.set_temperature(member, pack.stored(member).temperature); });
        for (bool has_swept = false;; has_swept = true) {
            const int sweeps = pass_events();
            if (!sweeps || (has_swept && deadline.has_passed()))
                break;
            if (!has_swept)
                after_sweep.set_temperatures();
            for_each(pack.count, [&](int member) { pack.members[member].area = pack.members[member].flips = 0; });
            sync_lanes();
            ROLLED
            for (int done = 0; done < sweeps; ++done)
                step();
            for_each(pack.count, [&](int member) { note_sweeps(member, sweeps); });
            sync_lanes();
        }
        lattice.save();
        after_sweep.save();
    }

    INLINE void step() const {
        for_each(pack.count, [&](int member) { pack.members[member].area += pack.members[member].energy; });
        pack.for_words([&](int word, int first, int members) {
            ROLLED
            for (int start = 0; start < lattice.n_sites; start += Kicks::SEGMENT) {
                kicks.draw(first, members, start);
                if (word == 0 && start == 0)
                    after_sweep.draw();
                lattice.by_colour(start, lesser(start + Kicks::SEGMENT, lattice.n_sites), [&](int begin, int end) {
                    lattice.add_up_costs(
                        word, members, begin, end,
                        [kicks = kicks, lattice = lattice, start, word](int place, const Site& site) {
                            const Word flips = kicks.template flips_at<AfterSweep::VETO>(place - start, site);
                            lattice.spin(place, word) = site.spin ^ flips;
                            return flips;
                        },
                        [own = pack.members + first](int member, i32 flips, i32 cost) {
                            add_to(own[member].flips, flips);
                            add_to(own[member].energy, 2 * cost);
                        });
                });
            }
        });
        after_sweep.move();
        for_each(pack.count, [&](int member) {
            Member& own = pack.members[member];
            own.has_improved = own.energy < own.best;
            own.best = lesser(own.best, own.energy);
            pack.count_sweep(member);
        });
        sync_lanes();
        lattice.keep_best();
    }

    INLINE void note_sweeps(int member, int sweeps) const {
        const Member& own = pack.members[member];
        Running& state = pack.stored(member).running;
        add_to_area(state, own.area - sweeps * state.reference, 1);
        state.span += sweeps;
        state.flips += own.flips;
        state.last_flip = state.draws += sweeps;
        state.energy = own.energy;
        state.best = own.best;
    }

    INLINE const Stop& next_stop(int member) const {
        return pack.arrays.stops[i64(pack.identity(member).parameter) * pack.settings.stop_stride +
                                 pack.stored(member).running.next_stop];
    }

    // Returns how many sweeps can follow, or 0 if a member has finished. A readout comes before the stops at its
    // position.
    INLINE int pass_events() {
        for (;;) {
            i64 kinds = 0, sweeps = (1 << 17) / (lattice.n_sites + 64) + 1;  // between checks of the deadline
            for_each(pack.count, [&](int member) {
                Member& own = pack.members[member];
                const Running& state = pack.stored(member).running;
                own.due = NOTHING;
                own.has_improved = false;
                if (state.next_stop == pack.identity(member).n_stops)
                    return void(sweeps = 0);
                const double readout =
                    state.next_stop ? readouts.next(own.index - member % readouts.runs()) : NO_READOUT;
                const Stop& stop = next_stop(member);
                const bool readout_is_first = readout <= double(stop.count);
                const i64 distance = (readout_is_first ? i64(readout) : stop.count) - state.draws;
                if (distance)
                    sweeps = lesser(sweeps, distance);
                else {
                    own.due = readout_is_first ? READOUT : stop.kind;
                    kinds |= 1 << own.due;
                }
            });
            kinds = merge_all(kinds, [](i64 a, i64 b) { return a | b; });
            if (!kinds)
                return int(merge_all(sweeps, [](i64 a, i64 b) { return lesser(a, b); }));
            if constexpr (Readouts::EXIST)
                if (kinds & 1 << READOUT)
                    readouts.take(pack, lattice, [&](int member) { return pack.members[member].due == READOUT; });
            if (kinds & 1 << POINT)
                lattice.count_spins();
            if (kinds & (1 << POINT | 1 << SNAPSHOT) && pack.settings.n_snapshots)
                take_snapshots();
            sync_lanes();
            for_each(pack.count, [&](int member) {
                if (pack.members[member].due < READOUT)
                    pass_stop(member);
            });
            sync_lanes();
            if (kinds & (1 << STAGE | 1 << RESTART)) {
                lattice.keep_best();
                sync_lanes();
            }
        }
    }

    template <class Merge> static INLINE i64 merge_all(i64 share, Merge merge) {
        return merge_warps(merge_lanes(share, merge), merge);
    }

    INLINE void take_snapshots() const {
        lattice.write_spins([&](int member) -> i32* {
            const Member& own = pack.members[member];
            return own.due == POINT || own.due == SNAPSHOT
                       ? snapshot_at(pack.settings, pack.arrays, own.index, next_stop(member))
                       : nullptr;
        });
    }

    INLINE void pass_stop(int member) const {
        Member& own = pack.members[member];
        Progress& stored = pack.stored(member);
        Running& state = stored.running;
        const Stop& stop = next_stop(member);
        if (state.next_stop == 0)
            state.reference = state.energy = own.energy;
        if (state.next_stop == 0 || stop.kind == RESTART) {
            state.best = own.best = own.energy;
            own.has_improved = true;
        }
        if (stop.kind == STAGE)
            kicks.set_temperature(member, stored.temperature = stop.temperature);
        if (stop.kind == POINT) {
            const double unit = pack.identity(member).unit, energy = own.energy * unit;
            const bool is_frozen =
                !own.free && 17 * stored.temperature < unit && !AfterSweep::VETO;  // no chance is above e^-34
            pack.arrays.observations[i64(own.index) * pack.settings.n_points + stop.slot] = {
                energy,          energy + close_interval<true>(state, 0) * unit,
                own.best * unit, double(stop.count),
                state.flips,     lattice.n_sites - 2 * own.down,
                is_frozen};
            after_sweep.at_point(member, stop.slot);
        }
        ++state.next_stop;
    }
};
