// Hands out scratch memory. Methods and measurements declare the same sizes to the host, which checks them.
#pragma once
#include "../platform/types.h"

struct Scratch {
    i32 *fast, *slow;

    INLINE i32* take(i64 size, bool from_fast) {
        i32* taken = from_fast ? fast : slow;
        fast += from_fast ? size : 0;
        slow += from_fast ? 0 : size;
        note_scratch_ends(fast, slow);
        return taken;
    }
};
