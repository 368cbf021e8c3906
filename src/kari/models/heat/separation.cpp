#include "kari/models/heat/separation.hpp"

#include <algorithm>
#include <sstream>

#include "kari/error.hpp"

namespace kari::detail {
namespace {

std::vector<Index> evenly(Index n, Index most) {
  const Index count = std::min(n, most);
  std::vector<Index> rows;
  for (Index k = 0; k < count; ++k) rows.push_back((2 * k + 1) * n / (2 * count));
  return rows;
}

/// Drops the last terms of an SVD, while all that they could add to an entry is under `allowed`.
void drop_small_terms(Factors& terms, double allowed) {
  Index rank = terms.rank();
  for (; rank > 0; --rank) {
    allowed -= terms.S[rank - 1] * max_abs(terms.vectors[0].columns(rank - 1, 1)) *
               max_abs(terms.vectors[1].columns(rank - 1, 1));
    if (allowed < 0) break;
  }
  terms.S.resize(rank);
}

}  // namespace

std::vector<Index> telling_rows(const HeatSpec& spec, int axis, Index even) {
  std::vector<double> marks = spec.mixed.landmarks;
  for (const HeatAxis& own : spec.axes) {
    for (const auto* more : {&own.diffusivity.landmarks, &own.diffusivity_map.landmarks,
                             &own.advection.landmarks, &own.advection_map.landmarks}) {
      marks.insert(marks.end(), more->begin(), more->end());
    }
  }
  const Grid& grid = spec.axes[axis].grid;
  std::vector<Index> rows = rows_near(grid, marks);
  for (const Index row : evenly(grid.n, even)) rows.push_back(row);
  rows.insert(rows.end(), {0, grid.n - 1});
  return rows;
}

std::pair<double, double> sampled_range(const PerAxis<Index>& sizes, const Entries& entry) {
  double least = infinity, largest = -infinity;
  for (const Index i : evenly(sizes[0], 48)) {
    for (const Index j : evenly(sizes[1], 48)) {
      const double value = entry(i, j);
      least = std::min(least, value);
      largest = std::max(largest, value);
    }
  }
  return {least, largest};
}

double least_share(const PerAxis<Index>& sizes, const Entries& entry, double floor) {
  const auto [least, largest] = sampled_range(sizes, entry);
  return least > 0 ? std::max(floor, least / largest) : 1;
}

Factors separate(const Surface& map, const PerAxis<Grid>& grids, const PerAxis<Index>& sizes,
                 const Entries& entry, double tolerance) {
  const auto hints = per_axis(2, [&](int axis) { return rows_near(grids[axis], map.landmarks); });
  const auto [lowest, highest] = sampled_range(sizes, entry);
  const double largest = std::max(-lowest, highest);
  const auto at = [&](const Indices& place) { return entry(place[0], place[1]); };
  if (auto found = cross_approximation(sizes, at, 0.1 * tolerance, 2 * most_products, hints)) {
    Factors terms = orthonormal_form(*found);
    drop_small_terms(terms, std::max(0.9 * tolerance, 64 * epsilon) * largest);
    if (terms.rank() <= most_products) return terms;
  }
  throw InputError(map.name + " needs more than " + std::to_string(most_products) +
                   " products of a function of x1 and one of x2: smooth its slanted or curved "
                   "edges, or raise solver.tolerance");
}

void check_tensor(const HeatSpec& spec) {
  if (!spec.mixed) return;
  const auto rows = per_axis(2, [&](int axis) { return telling_rows(spec, axis, 300); });
  for (const Index i : rows[0]) {
    for (const Index j : rows[1]) {
      const double x1 = spec.axes[0].grid.center(i), x2 = spec.axes[1].grid.center(j);
      const double mixed = spec.mixed.function(x1, x2);
      const double most =
          std::sqrt(spec.diffusivity(0, x1, x2)) * std::sqrt(spec.diffusivity(1, x2, x1));
      if (std::abs(mixed) <= (1 + 1e-12) * most) continue;
      std::ostringstream text;
      text << spec.mixed.name << " is " << mixed << " at x1 = " << x1 << ", x2 = " << x2
           << ", so the diffusion tensor is not positive semidefinite: its size may be at most "
           << most << " there, the root of the two diffusivities' product";
      throw InputError(text.str());
    }
  }
}

}  // namespace kari::detail
