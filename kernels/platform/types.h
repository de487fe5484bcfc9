// Fixed-width integers, spelled out because NVRTC has no <cstdint>.
#pragma once

using i32 = int;
using u32 = unsigned int;
using i64 = long long;
using u64 = unsigned long long;

constexpr i32 I32_MAX = 0x7fffffff;
constexpr i32 I32_MIN = -I32_MAX - 1;
constexpr i64 I64_MAX = 0x7fffffffffffffff;

// Lanes of 64-bit values, kept as their 32-bit halves.
template <class Integers> struct Halves {
    Integers high, low;
};

// Consecutive values, for one load.
struct alignas(16) Four {
    i32 values[4];
};
