#pragma once

#include "kari/base/moments.hpp"
#include "kari/small/algebra.hpp"

namespace kari::detail {

/// The LoMaC correction adds a mode for each moment: the sum over its terms of the product of one
/// column of modes on every axis. By one thread, this replaces what the moments lack by the amounts
/// of those modes, and returns false if there are none. `responses` is weightsᵀ modes on each axis.
KARI_SCHEDULED
template <class Dense>
KARI_ROUTINE bool find_mix(const MomentTerms& moments, const PerAxis<Dense>& responses,
                           MomentValues& lack) {
  const int count = moments.moments;
  double entries[max_moments * (max_moments + 1)] = {};
  const auto system = [&](int i, int j) -> double& { return entries[i + j * max_moments]; };
  for (int c = 0; c < count; ++c) system(c, count) = lack[c];
  for (int t = 0; t < moments.count; ++t) {
    for (int u = 0; u < moments.count && moments.terms[t].is_mode; ++u) {
      const MomentTerms::Term &mode = moments.terms[t], &weight = moments.terms[u];
      double product = 1;
      for (int axis = 0; axis < responses.size(); ++axis) {
        product *= responses[axis](weight.columns[axis], mode.columns[axis]);
      }
      system(weight.moment, mode.moment) += product;
    }
  }
  if (!solve_augmented(SimdWorker(), system, count)) return false;
  for (int c = 0; c < count; ++c) lack[c] = system(c, count);
  return true;
}

}  // namespace kari::detail
