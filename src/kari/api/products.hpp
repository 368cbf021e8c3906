#pragma once

#include "kari/low_rank.hpp"
#include "kari/step/schedule/scheduler.hpp"

namespace kari::detail {

/// A caller's Kronecker products, for all stages of a step.
class GivenProducts {
 public:
  GivenProducts(const Device& device, const PerAxis<RowOrder>& orders);

  /// Copies them. Stage 0 starts afresh.
  void add_stage(int stage, const std::vector<KroneckerProduct>& products);
  /// After the last stage.
  void describe(Equation& equation, bool steady);

 private:
  /// The axis's operator at that place, after all that were asked for before.
  Operator extend_to(int axis, int place);

  Device device_;
  PerAxis<RowOrder> orders_;
  std::array<Panels, 2> operators_;
  std::array<int, 2> factors_ = {};
  std::vector<Product> products_;
  /// How much more each product differentiates the second axis than the first.
  std::vector<double> leanings_;
  std::optional<Mirrored<Product>> table_;
  Mirrored<double> roughness_;
};

}  // namespace kari::detail
