#pragma once

#include <algorithm>
#include <cmath>

#include "kari/lowrank/field.hpp"

namespace kari::detail {

/// A uniform, cell-centred axis. On a radial one a cell's volume is 2πx times its width.
struct Grid {
  Index n = 0;
  double lo = 0;
  double hi = 1;
  bool radial = false;

  double spacing() const { return (hi - lo) / static_cast<double>(n); }
  /// Whether double precision can tell the cells apart, and square their width.
  bool workable() const {
    return spacing() >= std::max(1e-100, 8 * epsilon * std::max(-lo, hi)) && spacing() <= 1e100;
  }
  double center(Index i) const { return lo + (static_cast<double>(i) + 0.5) * spacing(); }
  /// The face between cells i and i + 1.
  double face(Index i) const { return lo + static_cast<double>(i + 1) * spacing(); }
  /// Fields are stored times this, so that the Euclidean product is the one with the volumes.
  double root_weight(Index i) const { return radial ? std::sqrt(2 * pi * center(i)) : 1; }

  template <class Function>
  Matrix sample(const Function& function) const {
    Matrix column(n, 1);
    for (Index i = 0; i < n; ++i) column(i, 0) = function(center(i));
    return column;
  }
};

/// One separable bell of initial data. For heat: amplitude, centre and sharpness. For a plasma:
/// density, drift and temperature.
struct Bell {
  double amount = 0;
  PerAxis<double> center = {};
  PerAxis<double> shape = {};
};

using Mixture = std::vector<Bell>;
using CellState = std::vector<Mixture>;  // by field

/// exp(-x), cut off before squares of it turn subnormal and slow.
inline double decay(double x) { return x < 300 ? std::exp(-x) : 0; }

/// Appends the term amount * first * secondᵀ.
inline void add_term(Factors& factors, double amount, const Matrix& first, const Matrix& second) {
  factors.U.append_columns(first);
  factors.S.push_back(amount);
  factors.V.append_columns(second);
}

}  // namespace kari::detail
