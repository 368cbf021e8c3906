#pragma once

#include <utility>

#include "kari/device/pack.hpp"

// Operations across the lanes of registers.
namespace kari::detail {

/// Takes groups of `step` lanes from a and b in turn: their even groups, or their odd ones.
template <int step, int odd, class Part, int... k>
KARI_INLINE Part interleave(Part a, Part b, std::integer_sequence<int, k...> /*lanes*/) {
#define KARI_LANES ((k & ~step) + odd * step + ((k & step) == 0 ? 0 : register_width))...
#if defined(__CUDACC__) || defined(__HIPCC__)
  return odd ? b : a;  // a register has one lane
#elif defined(__clang__)
  return __builtin_shufflevector(a, b, KARI_LANES);
#else
  return __builtin_shuffle(a, b, decltype(a < b){KARI_LANES});
#endif
#undef KARI_LANES
}

template <int step, int odd>
KARI_INLINE OneRegister interleave(const OneRegister& a, const OneRegister& b) {
  OneRegister c;
  c.part[0] = interleave<step, odd>(a.part[0], b.part[0],
                                    std::make_integer_sequence<int, register_width>());
  return c;
}

/// Lane k of the result is the sum of the lanes of register k. The registers are consumed.
template <int step = 1>
KARI_INLINE OneRegister sum_each(OneRegister* registers) {
  if constexpr (step < register_width) {
    KARI_UNROLL
    for (int k = 0; k < register_width; k += 2 * step) {
      const OneRegister a = registers[k], b = registers[k + step];
      registers[k] = interleave<step, 0>(a, b) + interleave<step, 1>(a, b);
    }
    return sum_each<2 * step>(registers);
  } else {
    return registers[0];
  }
}

/// Of a square of registers, in place.
template <int step = 1>
KARI_INLINE void transpose_lanes([[maybe_unused]] OneRegister* registers) {
  if constexpr (step < register_width) {
    KARI_UNROLL
    for (int k = 0; k < register_width; ++k) {
      if ((k & step) != 0) continue;
      const OneRegister a = registers[k], b = registers[k + step];
      registers[k] = interleave<step, 0>(a, b);
      registers[k + step] = interleave<step, 1>(a, b);
    }
    transpose_lanes<2 * step>(registers);
  }
}

}  // namespace kari::detail
