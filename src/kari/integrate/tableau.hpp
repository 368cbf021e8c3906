#pragma once

#include <array>

#include "kari/dense/sylvester.hpp"
#include "kari/options.hpp"

namespace kari::detail {

/// A stiffly accurate DIRK scheme: its last stage is the new solution.
struct Tableau {
  static constexpr int max_stages = 3;
  using Row = std::array<double, max_stages>;

  int stages;
  int order;
  std::array<Row, max_stages> a;
  Row error_weights;  // b minus the weights of an embedded scheme
  int error_order;    // that difference shrinks as this power of the step; 0 for no estimate
  double identity = 1;

  double node(int stage) const { return a[stage][0] + a[stage][1] + a[stage][2]; }
  Pencil pencil(int stage, double dt) const { return {identity, -dt * a[stage][stage]}; }
};

Tableau make_tableau(Scheme scheme, bool with_error_estimate = false);

/// One "step" of length -1 with this tableau solves D₁ X + X D₂ᵀ = F.
inline constexpr Tableau steady_tableau = {1, 0, {{{1}}}, {}, 0, 0};

}  // namespace kari::detail
