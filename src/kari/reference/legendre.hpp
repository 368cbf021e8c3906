#pragma once

#include <cmath>

#include "kari/host/matrix.hpp"

namespace kari::detail {

/// P₀(x) to P_degree(x), and their derivatives.
inline Matrix legendre_polynomials(Index degree, double x) {
  Matrix P(degree + 1, 2);
  P(0, 0) = 1;
  for (Index k = 0; k < degree; ++k) {
    const auto l = static_cast<double>(k);
    P(k + 1, 0) = ((2 * l + 1) * x * P(k, 0) - (k > 0 ? l * P(k - 1, 0) : 0)) / (l + 1);
    P(k + 1, 1) = (l + 1) * P(k, 0) + x * P(k, 1);
  }
  return P;
}

/// Gauss's points on [0, 1], and their weights.
inline Matrix gauss_rule(Index count) {
  Matrix rule(count, 2);
  for (Index i = 0; i < count; ++i) {
    double x = -std::cos(pi * (static_cast<double>(i) + 0.75) / (static_cast<double>(count) + 0.5)),
           slope = 1;
    for (int k = 0; k < 6; ++k) {
      const Matrix P = legendre_polynomials(count, x);
      slope = P(count, 1);
      x -= P(count, 0) / slope;
    }
    rule(i, 0) = (1 + x) / 2;
    rule(i, 1) = 1 / ((1 - x * x) * slope * slope);
  }
  return rule;
}

}  // namespace kari::detail
