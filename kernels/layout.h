// What the host hands to a kernel. gpu_wtm/_layout.py mirrors these structs, and a test compares them.
//
// The host also defines these constants, which select a variant, ahead of all the source:
//   METHOD         a Method below
//   ROW            sites touched by a flip if that is the same everywhere, else 0
//   LONG_ROWS      rows are long enough to fill the wide lanes (never for the WTM, whose times are wider)
//   LATTICE        neighbours come from arithmetic instead of the table
//   TRACED         a histogram or records are wanted
//   LEVELS         levels of the heap
//   SLOW_LEVELS    how many of them, from the leaves up, do not fit in fast (shared) memory
//   FAST_WORDS     the sites' words are copied to fast memory during a launch
#pragma once
#include "platform/types.h"

enum Method { WTM_METROPOLIS, WTM_SYMMETRIC, WTM_HEAT_BATH, METROPOLIS_RANDOM, METROPOLIS_SWEEP, EXTREMAL };
enum StopKind { BURN_IN, WAITING_TIME, POINT, STAGE };

struct Settings {
    i64 slice;       // ticks that one launch may spend on a replica (GPU) or thread (CPU)
    i64 slow_size;   // 32-bit words of scratch for one replica
    i64 table_size;  // entries in one system's couplings
    i32 fast_size;
    i32 n_queued;
    i32 n_sites;
    i32 site_stride;
    i32 block;  // flips between looks at the deadline
    i32 rebase_period;
    i32 frozen_check_period;
    i32 by_flips;
    i32 stop_stride;
    i32 n_points;
    i32 n_waiting_times;
    i32 n_snapshots;  // those at waiting times, then those at points
    i32 n_edges;
    i32 record_capacity;
    i32 has_residuals;
    i32 padding;
};

struct Stop {
    double time;
    i64 count;  // flips, or attempts when Metropolis runs along time
    double temperature;
    double field;
    i32 kind;
    i32 slot;  // number of the point or waiting time
};

struct Identity {
    u64 key;
    double unit;  // the energy of one fixed-point step
    u32 sample;
    u32 run;
    i32 system;
    i32 parameter;
    i32 n_stops;
    i32 bucket_shift;
    i32 buckets_are_pure;
    i32 padding;
};

// The part of a replica's progress that a launch keeps in registers.
struct Running {
    i64 flips;
    i64 draws;  // waits drawn, or Metropolis attempts
    i64 last_flip;
    i64 energy;
    i64 best;
    i64 reference;  // the energy at the previous point
    i64 peak;
    double area;  // integral of energy - reference since the previous point
    double span;
    double epoch;
    double epoch_error;
    double origin;
    double horizon;
    double now;
    i32 next_stop;
    i32 n_records;
    i32 bin;
    i32 ended;  // froze before reaching its flips
};

struct Progress {
    Running running;
    double temperature;
    double field;
    double best_field;
    double open_dwell;  // how long the state at the last point had lasted
    double unit;        // a copy of the identity's, so that a state can be read on its own
};

struct Observation {
    double energy;
    double mean_energy;
    double best_energy;
    double elapsed;
    i64 flips;
    i32 magnetization;
    i32 frozen;
};

struct Record {
    i64 energy;
    i64 peak;
    i64 flips;
    double time;
};

struct Arrays {
    const i32* queue;
    const Identity* identities;
    const Stop* stops;
    const i32* row_starts;
    const i32* neighbors;
    const i32* lattice;
    const i32* sweep;      // the sites in order of colour, then where each one's colour ends
    const i32* couplings;  // a row begins with the site itself, and its field in place of a coupling
    const i32* residuals;  // what rounding took from those, in units 2^30 times finer
    const i32* rank_thresholds;
    const double* edges;
    Progress* progress;
    i32* words;
    i64* times;
    i32* best_spins;
    Observation* observations;
    i32* snapshots;
    double* histogram;
    Record* records;
};
