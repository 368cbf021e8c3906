#pragma once

#include "kari/base/grid.hpp"
#include "kari/base/per_axis.hpp"
#include "kari/host/factors.hpp"

namespace kari::detail {

/// One separable Gaussian of initial data. For heat: amplitude, centre and sharpness. For a plasma:
/// density, drift and temperature.
struct Gaussian {
  double amount = 0;
  Components center = {};
  Components shape = {};
  Index cell = 0;  // of a line, if it stands for a species' data there
};

using Mixture = std::vector<Gaussian>;
using CellState = std::vector<Mixture>;  // by field

/// A column of values at the grid points.
template <class Function>
Matrix sample(const Grid& grid, const Function& function) {
  Matrix column(grid.n, 1);
  for (Index i = 0; i < grid.n; ++i) column(i, 0) = function(grid.center(i));
  return column;
}

/// exp(-x), cut off before squares of it turn subnormal and slow.
inline double gaussian_tail(double x) { return x < 300 ? std::exp(-x) : 0; }

inline PerAxis<Index> rows_of(const PerAxis<Grid>& grids) {
  return per_axis(grids.size(), [&](int axis) { return grids[axis].n; });
}

}  // namespace kari::detail
