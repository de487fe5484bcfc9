// A measurement that must see every flip is a probe: a struct with the name of its Python class,
// made from the replica, which overrides some of these. The host lists a job's probes as Measurements.
#pragma once
#include "replica.h"

struct Probe {
    // How many of these flips it has room for. At 0 the launch ends, and the host lets its list grow.
    INLINE i64 room(i64 flips) const { return flips; }
    // The present state lasted for `dwell`.
    INLINE void hold(double dwell) {}
    // Whether the call of moved() that follows will read the best state, which otherwise lags by up to a block.
    INLINE bool needs_best_spins() const { return false; }
    // The energy has changed, by a flip or at a stage, and the best energy is still the old one.
    // That is I64_MAX at the start, and where it restarts.
    template <class Elapsed> INLINE void moved(i64 flips, Elapsed elapsed) {}
    // The present state has lasted for `dwell` already, which the next hold() will include.
    INLINE void at_mark(double dwell) {}

    // A GPU that makes several flips at once calls hold() and moved() only for those that reach a new best energy, or
    // an energy that some probe minds. It shows the others to pass(), as PassedFlips (methods/backlog.h).
    INLINE bool minds(i64 energy) const { return true; }
    template <class Flips> INLINE void pass(const Flips& flips) {}
};

template <class... Each> struct Probes : Each... {
    static constexpr int COUNT = sizeof...(Each);

    INLINE explicit Probes(Replica& replica) : Each(replica)... {}

    INLINE i64 room(i64 flips) const {
        ((flips = static_cast<const Each&>(*this).room(flips)), ...);
        return flips;
    }
    INLINE void hold(double dwell) { (static_cast<Each&>(*this).hold(dwell), ...); }
    INLINE bool needs_best_spins() const { return (static_cast<const Each&>(*this).needs_best_spins() || ...); }
    template <class Elapsed> INLINE void moved(i64 flips, Elapsed elapsed) {
        (static_cast<Each&>(*this).moved(flips, elapsed), ...);
    }
    INLINE bool minds(i64 energy) const { return (static_cast<const Each&>(*this).minds(energy) || ...); }
    template <class Flips> INLINE void pass(const Flips& flips) { (static_cast<Each&>(*this).pass(flips), ...); }
    INLINE void at_mark(int owner, double dwell) {
        ((owner-- == 0 ? static_cast<Each&>(*this).at_mark(dwell) : void()), ...);
    }
};

// A measurement may instead read out a few runs together, at positions of its own. The host names it as Readouts.
constexpr double NO_READOUT = 1e300;

struct NoReadouts {
    static constexpr bool EXIST = false;
    INLINE NoReadouts(const Settings&, const Arrays&, Scratch&) {}
    // How many consecutive replicas it takes.
    INLINE int runs() const { return 1; }
    // In steps for a method that counts them, and else in time.
    INLINE double next(i64 first) const { return NO_READOUT; }
    // Their energies are in `progress`, and pack(member, place) writes their spins.
    template <class Pack> INLINE void take(i64 first, Pack pack) {}
};
