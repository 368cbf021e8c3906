#pragma once

#include "kari/base/moments.hpp"
#include "kari/small/invert.hpp"

namespace kari::detail {

/// A matrix with a row and a column for each weight or mode of an axis.
class WeightMatrix {
 public:
  WeightMatrix() = default;

  KARI_SCHEDULED
  template <class Dense>
  KOKKOS_FUNCTION explicit WeightMatrix(const Dense& a) {
    for (int j = 0; j < a.cols(); ++j) {
      for (int i = 0; i < a.rows(); ++i) entries_[i][j] = a(i, j);
    }
  }

  constexpr double& operator()(int i, int j) { return entries_[i][j]; }
  constexpr double operator()(int i, int j) const { return entries_[i][j]; }

 private:
  double entries_[3][3] = {};
};

/// The LoMaC correction adds modes[0] mix modes[1]ᵀ to a field. This finds, by one thread, the mix
/// that puts its moments on target, and returns false if there is none. `first` and `second` are
/// weightsᵀ modes on each axis, and `weighed` is weights[0]ᵀ F weights[1].
KARI_ROUTINE bool find_mix(const MomentTerms& moments, const MomentValues& targets,
                           const WeightMatrix& first, const WeightMatrix& second,
                           const WeightMatrix& weighed, WeightMatrix& mix) {
  const int count = moments.moments;
  double entries[max_moments * (max_moments + 1)] = {};
  const auto system = [&](int i, int j) -> double& { return entries[i + j * max_moments]; };
  const MomentValues present = moments.from(weighed);
  for (int c = 0; c < count; ++c) system(c, count) = targets[c] - present[c];
  for (int t = 0; t < moments.count; ++t) {
    const MomentTerms::Term mode = moments.terms[t];
    const MomentValues response =
        moments.from([&](int p, int q) { return first(p, mode.first) * second(q, mode.second); });
    for (int c = 0; c < count; ++c) system(c, mode.moment) += response[c];
  }
  if (!solve_augmented(system, count)) return false;
  mix = {};
  for (int t = 0; t < moments.count; ++t) {
    const MomentTerms::Term mode = moments.terms[t];
    mix(mode.first, mode.second) += system(mode.moment, count);
  }
  return true;
}

}  // namespace kari::detail
