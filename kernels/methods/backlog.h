// Flips that have been made together, and that the tally sees later, one in each lane.
//
// The time average must be added up in order, and a GPU's doubles are slow. So its terms wait for the next turns,
// which add a few each while their loads are under way.
#pragma once
#include "../platform/quarters_cuda.h"
#include "clock.h"

// What Probe::pass is shown.
struct PassedFlips {
    u32 lanes;  // that hold them
    i64 energy_before;
    double dwell;  // before the lane's flip

    // To the sum of each one's group, in order.
    INLINE void add_dwells(double* sums, int group) const {
        sync_lanes();
        double sum = sums[group];
        u32 alike = 0;
        UNROLLED
        for (int other = 0; other < 32; ++other) {
            const bool is_alike = (from_lane(group, other) == group) & (lanes >> other & 1);
            const double term = from_lane(dwell, other);
            sum += is_alike ? term : 0;
            alike |= u32(is_alike) << other;
        }
        sync_lanes();
        if (lane() == highest_bit(alike))
            sums[group] = sum;
        sync_lanes();
    }
};

class Backlog {
public:
    struct Note {
        Halves<i32> time;
        i32 site;
        i32 change;  // of energy, plus 1; or 0 if the flip was not committed
    };

    INLINE Backlog(Replica& replica, Tally& tally)
        : state(replica.state), tally(tally), terms(reinterpret_cast<double*>(replica.scratch.take(4 * 32, false))),
          own_terms(reinterpret_cast<Terms*>(terms + lane() % 2 * 32)) {
        pin(own_terms);
    }

    // In between, even lanes add up the area, and odd ones the span.
    INLINE void open() {
        const double area = state.area, span = state.span;
        sum = lane() % 2 ? span : area;
        loaded = {};
        sync_lanes();
        terms[lane()] = terms[32 + lane()] = 0;
        sync_lanes();
    }
    INLINE void close() {
        catch_up();
        add(loaded);
        state.area = from_lane(sum, 0);
        state.span = from_lane(sum, 1);
        turns = earlier_turns = 0;
    }

    INLINE bool has_room() const { return turns < 8; }

    // Each turn begins with this, and ends with a note, which another member of each quarter keeps.
    INLINE void add_some() {
        add(loaded);
        loaded = own_terms[turns];
    }
    INLINE void note(const Quarter& quarter, Note note) {
        if (quarter.member == turns++)
            kept = note;
    }

    INLINE void show_the_tally() {
        const int keeper = lane() % 4 * 8 + lane() / 4, start = tally.logged;
        const i32 noted = from_lane(kept.change, keeper), change = noted & ~1, site = from_lane(kept.site, keeper);
        const double time = from_lane(as_double(kept.time), keeper), now = state.now;
        const u32 real = ballot(noted), earlier = real & first_lanes(lane());
        const i64 energy = state.energy + running_sum(i64(change));
        const double previous = from_lane(time, highest_bit(earlier)),
                     dwell = noted ? time - (earlier ? previous : now) : 0;
        const double area = double(energy - change - state.reference) * dwell;
        const int n_turns = turns;
        catch_up();
        sync_lanes();
        terms[lane()] = area;
        terms[32 + lane()] = dwell;
        if (noted)
            tally.journal[start + count_bits(earlier)] = site;
        sync_lanes();
        earlier_turns = n_turns;
        turns = kept.change = 0;

        // A flip that sets a new best energy, or that a probe minds, is shown on its own.
        ROLLED
        for (u32 unseen = real; unseen;) {
            const u32 minded = unseen & ballot((energy < state.best) | tally.probes.minds(energy));
            const u32 passed = unseen & (minded - 1) & ~minded;
            const int last = minded ? lowest_bit(minded) : highest_bit(real);
            unseen &= ~1u << last;
            state.energy = from_lane(minded ? energy - change : energy, last);
            state.now = from_lane(time, last);
            tally.logged = start + count_bits(real ^ unseen);
            tally.unseen = count_bits(unseen);
            tally.probes.pass(PassedFlips{passed, energy - change, dwell});
            if (!rarely(minded))
                break;
            tally.probes.hold(from_lane(dwell, last));
            tally.shift_energy(from_lane(change, last), [&] { return Clock(state).elapsed(); });
        }
    }

private:
    struct alignas(16) Terms {
        double values[4];
    };

    Running& state;
    Tally& tally;
    double* const terms;  // of the earlier turns
    const Terms* own_terms;
    Terms loaded;
    Note kept = {};
    u32 turns = 0, earlier_turns = 0;
    double sum;

    INLINE void add(const Terms& some) {
        UNROLLED
        for (const double term : some.values)
            sum += term;
    }
    INLINE void catch_up() {
        ROLLED
        for (; turns < earlier_turns; ++turns)
            add_some();
    }
};
