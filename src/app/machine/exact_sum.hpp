#pragma once

#include "app/machine/world.hpp"

namespace kari::app {

/// Sums of up to 2³¹ doubles in fixed point. Nothing is rounded before the end, so a total depends
/// neither on the order of its terms nor on the number of ranks.
class ExactSums {
 public:
  explicit ExactSums(Index count) : limbs_(count * limbs_per_sum) {}

  void add(Index sum, double term);
  void reduce(const World& world) { world.add(limbs_); }
  /// NaN if a term was not finite.
  double total(Index sum) const;

 private:
  static constexpr int limb_bits = 32;
  static constexpr int lowest_exponent = -1152;
  static constexpr Index limbs_per_sum = 72;  // the last counts the terms that were not finite

  std::vector<Index> limbs_;
};

}  // namespace kari::app
