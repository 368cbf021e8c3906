#pragma once

#include "kari/base/per_axis.hpp"

namespace kari::detail {

inline constexpr int max_moments = max_axes + 2;
using MomentValues = std::array<double, max_moments>;

/// Each axis has a few columns of weights, and a moment of F is a sum of terms, each of which
/// weighs F by one column on every axis. The conservation correction combines its modes by the same
/// terms, or by some of them.
struct MomentTerms {
  using Columns = std::array<int, max_axes>;  // zero on an axis that the field lacks

  struct Term {
    int moment;
    Columns columns;
    bool is_mode = true;  // whether the correction uses it
  };

  int moments = 0;
  int count = 0;
  std::array<Term, 2 * max_axes + 1> terms = {};

  constexpr void add(int moment, const Columns& columns) {
    terms[count++] = {moment, columns};
    moments = moment < moments ? moments : moment + 1;
  }

  /// From weighed(columns), which is F weighed by those.
  template <class Weighed>
  constexpr MomentValues from(const Weighed& weighed) const {
    MomentValues values = {};
    for (int t = 0; t < count; ++t) values[terms[t].moment] += weighed(terms[t].columns);
    return values;
  }
};

/// How well the grid holds a field. A row of an axis is the field's values at one index on it.
struct GridFit {
  /// By axis and side: the norm of a wall's row, over the largest.
  std::array<std::array<double, 2>, max_axes> at_wall = {};
  /// By axis: the norm of a sixteenth of the fourth difference, over the field's. A sawtooth has 1.
  Components at_grid_scale = {};
  double negative = 0;  // the integral of the negative part, over that of the magnitude

  constexpr double worst_wall() const {
    double most = 0;
    for (const auto& [lower, upper] : at_wall) most = larger(most, larger(lower, upper));
    return most;
  }
};

/// A species with more than this at a wall has left its domain. Up to it, errors stay under 0.5%.
inline constexpr double most_at_wall = 0.01;

/// What can be said of a field in a few numbers.
struct Measurement {
  MomentValues moments = {};
  int rank = 0;  // the highest of any axis
  double norm = 0;
  GridFit fit = {};
};

}  // namespace kari::detail
