// One replica's share of the batch, for the length of a launch.
#pragma once
#include "random.h"
#include "system.h"

struct Replica {
    const Settings& settings;
    const Arrays& arrays;
    const i64 index;
    const Identity& identity;
    Progress& stored;
    Running state;
    Scratch scratch;
    i32* const copy;  // of the words, where they are copied
    System system;

    INLINE Replica(const Settings& settings, const Arrays& arrays, int index, Scratch memory)
        : settings(settings), arrays(arrays), index(index), identity(arrays.identities[index]),
          stored(arrays.progress[index]), state(stored.running), scratch(memory),
          copy(scratch.take((FAST_WORDS + 2 * PAIRED_WORDS) * settings.site_stride, FAST_WORDS)),
          system(settings, arrays, identity.system, FAST_WORDS || PAIRED_WORDS ? copy : stored_words()) {
        if (FAST_WORDS || PAIRED_WORDS)
            for_each(settings.site_stride, [&](int site) { system.words[site] = stored_words()[site]; });
        sync_lanes();
    }

    INLINE void save() {
        sync_lanes();
        if (FAST_WORDS || PAIRED_WORDS)
            for_each(settings.site_stride, [&](int site) { stored_words()[site] = system.words[site]; });
        if (is_leader())
            stored.running = state;
    }

    INLINE const Stop* stops() const { return arrays.stops + i64(identity.parameter) * settings.stop_stride; }
    INLINE int packed_size() const { return (settings.n_sites + 31) / 32; }
    INLINE i32* stored_words() const { return arrays.words + index * settings.site_stride; }
    INLINE i32* best_spins() const { return arrays.best_spins + index * packed_size(); }
    INLINE i32 fixed_point(double field) const { return nearest_integer(field / identity.unit); }
};
