#pragma once

#include <array>

#include "kari/base/index.hpp"
#include "kari/options.hpp"

namespace kari::detail {

/// The map X -> shift X + weight D X. On a field, D X is the sum of each axis's operator applied
/// along that axis: with two, D₁ X + X D₂ᵀ.
struct Pencil {
  double shift = 0;
  double weight = 1;
};

inline constexpr int max_stages = 3;

template <class T>
using PerStage = std::array<T, max_stages>;

/// A stiffly accurate DIRK scheme: its last stage is the new solution.
struct Tableau {
  int stages;
  int order;
  PerStage<PerStage<double>> a;
  PerStage<double> error_weights;  // b minus the weights of an embedded scheme
  int error_order;  // that difference shrinks as this power of the step; 0 for no estimate
  bool steady = false;

  constexpr int last() const { return stages - 1; }
  constexpr double node(int stage) const { return a[stage][0] + a[stage][1] + a[stage][2]; }
  constexpr Pencil pencil(int stage, double dt) const {
    return steady ? Pencil{0, 1} : Pencil{1, -dt * a[stage][stage]};
  }
  /// Without a source, a stage's right-hand side is a sum of the start and of the stages before it.
  /// These are their weights.
  constexpr std::array<double, max_stages> right_side(int stage) const {
    PerStage<std::array<double, max_stages>> sums = {};
    for (int k = 0; k <= stage; ++k) {
      sums[k][0] = 1;
      for (int l = 0; l < k; ++l) {
        const double weight = a[k][l] / a[l][l];
        sums[k][l + 1] += weight;
        for (int i = 0; i <= l; ++i) sums[k][i] -= weight * sums[l][i];
      }
    }
    return sums[stage];
  }

  /// The norm that errors are relative to: the result's, unless the start's rounding drowns it.
  constexpr double error_scale(double start, double result) const {
    return steady ? result : larger(result, 1e-6 * start);
  }
};

Tableau make_tableau(Scheme scheme, bool with_error_estimate = false);

/// Its one stage replaces F by the X of D X = F, whatever the step.
inline constexpr Tableau steady_tableau = {1, 0, {{{1}}}, {}, 0, true};

}  // namespace kari::detail
