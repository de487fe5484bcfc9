// What the host hands to a kernel. gpu_wtm/_base/structs.py mirrors these structs, and a test compares them.
//
// Ahead of all the source, the host defines what the job's method and measurements declare:
//   struct Arrays  a pointer to each table and each array of state
//   enum Number    places in Settings::numbers
// and the constants that select a variant. Each method has some of its own, and these are common:
//   ROW            sites touched by a flip if that is the same everywhere, else 0
//   LONG_ROWS      rows are long enough to fill the wide lanes
//   LATTICE        neighbours come from arithmetic instead of the table
//   OWN_GRAPHS     each system has its own neighbours and order of sweeping
//   TEAM           lanes of a GPU's warp that share a replica
//   WARPS          warps of a GPU's block that share a replica
//   JOURNAL        32-bit words of scratch for each flip of a block
//   FAST_WORDS     the sites' words are copied to fast memory during a launch
//   PAIRED_WORDS   they are copied to every other word of slow scratch instead, and the method has the words between
#pragma once
#include "../platform/types.h"

enum StopKind { MARK, SNAPSHOT, POINT, STAGE, RESTART };

struct Settings {
    i64 slice;       // ticks that one launch may spend on a replica (GPU) or thread (CPU)
    i64 slow_size;   // 32-bit words of scratch for one replica
    i64 table_size;  // entries in one system's couplings
    i32 fast_size;
    i32 n_queued;
    i32 n_sites;
    i32 site_stride;
    i32 block;  // flips between checks of the deadline
    i32 by_flips;
    i32 stop_stride;
    i32 n_points;
    i32 first_point_snapshot;  // those at other positions come before
    i32 n_snapshots;
    i32 has_residuals;
    i32 group;    // entries of the queue that a CPU thread takes at a time, or that a GPU's block takes
    i32 insists;  // the layout is not to give way to a faster one
    i32 bundle;   // consecutive replicas that advance together; the queue names the first
    i32 numbers[8];
};

struct Stop {
    double time;
    i64 count;  // flips, or attempts when Metropolis runs along time
    double temperature;
    double field;
    i32 kind;
    i32 slot;  // number of the point, of the snapshot, or of the probe that set the mark
};

struct Identity {
    u64 key;
    double unit;  // the energy of one fixed-point step
    u32 sample;
    u32 run;
    i32 system;
    i32 parameter;
    i32 n_stops;
    i32 padding;
};

// The part of a replica's progress that a launch keeps in registers. Checkpoints fix its layout, so a new
// method or measurement declares an array of its own instead.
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
    // Methods that count steps have no clock. They keep the area exactly instead, as 128 bits.
    union {
        double origin;
        u64 area_low;
    };
    union {
        double horizon;
        i64 area_high;
    };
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
