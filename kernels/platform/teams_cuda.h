// Operations that the teams of a warp do together. They name the whole warp, since a GPU takes
// operations with different masks one after another.
#pragma once
#include "lanes_cuda.h"

INLINE void rejoin_teams() { __syncwarp(WHOLE_WARP); }
INLINE u32 votes_of_all_teams(bool vote) { return __ballot_sync(WHOLE_WARP, vote); }
template <class T> INLINE T from_team(T value, int team) { return __shfl_sync(WHOLE_WARP, value, team * TEAM); }

// Within each team.
template <class Merge> INLINE i32 merge_in_step(i32 values, Merge merge) {
    UNROLLED
    for (int distance = TEAM / 2; distance; distance /= 2)
        values = merge(values, __shfl_xor_sync(WHOLE_WARP, values, distance));
    return values;
}
