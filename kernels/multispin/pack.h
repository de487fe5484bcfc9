// The replicas that share words, which are whole bundles. Its constants:
//   PACK       how many it has room for: one word's worth, or more if a bundle needs that
//   FAST_PACK  what is known of each is in fast memory
// The host puts platform/words_cpu.h or words_cuda.h ahead.
#pragma once
#include "../core/random.h"

constexpr int PACK_WORDS = PACK / WORD_BITS;

struct Member {
    i64 area;    // the sum of its energies since the pack last paused
    double gap;  // under tempering, to the next higher temperature: in 1/T, times J
    i32 index;   // in the batch
    i32 energy, best, flips;
    i32 has_improved;
    i32 down, free;  // counts of spins, at a point
    i32 due;         // the kind of event that it has come to
    i32 rung, exchanges;
};

class Pack {
public:
    const Settings& settings;
    const Arrays& arrays;
    const int count;
    Member* const members;

    // Each is an array over the members, from which vectors are loaded.
    enum Column {
        LOW_KEY,
        HIGH_KEY,
        SAMPLE,
        RUN,
        SWEEPS,
        KICK_TABLE,
        THRESHOLD,
        CLUSTER_START,
        CLUSTER_STEP,
        N_COLUMNS
    };

    INLINE Pack(const Settings& settings, const Arrays& arrays, const i32* queue, int bundles, Scratch& scratch)
        : settings(settings), arrays(arrays), count(bundles * settings.bundle),
          members(reinterpret_cast<Member*>(scratch.take(PACK * sizeof(Member) / 4, FAST_PACK))),
          columns(scratch.take(PACK * N_COLUMNS, FAST_PACK)) {
        for_each(PACK, [&](int member) {
            const int index = member < count ? queue[member / settings.bundle] + member % settings.bundle : *queue;
            const Identity& seed = arrays.identities[index];
            const Running& state = arrays.progress[index].running;
            members[member] = {};
            members[member].index = index;
            members[member].best = state.next_stop ? i32(state.best) : I32_MAX;
            column(LOW_KEY)[member] = i32(seed.key);
            column(HIGH_KEY)[member] = i32((seed.key >> 32) + (state.draws >> 32));
            column(SAMPLE)[member] = seed.sample;
            column(RUN)[member] = seed.run;
            column(SWEEPS)[member] = i32(state.draws);
            column(KICK_TABLE)[member] = 0;
        });
        sync_lanes();
    }

    INLINE i32* column(Column which) const { return columns + which * PACK; }
    INLINE const Identity& identity(int member) const { return arrays.identities[members[member].index]; }
    INLINE Progress& stored(int member) const { return arrays.progress[members[member].index]; }

    // body(word, its first member, how many it has)
    template <class Body> INLINE void for_words(Body body) const {
        ROLLED
        for (int word = 0; word < PACK_WORDS && word * WORD_BITS < count; ++word)
            body(word, word * WORD_BITS, lesser(count - word * WORD_BITS, WORD_BITS));
    }

    // The count of sweeps is a word of the counter. What overflows that goes to the key.
    INLINE void count_sweep(int member) const {
        if (!++reinterpret_cast<u32*>(column(SWEEPS))[member])
            ++reinterpret_cast<u32*>(column(HIGH_KEY))[member];
    }

    // For a vector of members from `first` on, in their present sweep, and for consecutive tags.
    template <int VECTORS> INLINE void draw(int first, u32 tag, Bits (&words)[VECTORS][4]) const {
        const auto own = [&](Column which) { return reinterpret<u32>(load<WIDE>(column(which) + first)); };
        UNROLLED
        for (int vector = 0; vector < VECTORS; ++vector) {
            words[vector][0] = own(SWEEPS);
            words[vector][1] = splat<WIDE>(tag + vector);
            words[vector][2] = own(SAMPLE);
            words[vector][3] = own(RUN);
        }
        philox_rounds(words, own(LOW_KEY), own(HIGH_KEY));
    }

private:
    i32* const columns;
};
