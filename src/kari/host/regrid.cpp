#include "kari/host/regrid.hpp"

#include "kari/host/lu.hpp"

namespace kari::detail {
namespace {

/// fine ← fine + M (WᵀM)⁻¹ (W₀ᵀ coarse - Wᵀ fine). W and W₀ integrate powers of the coordinate on
/// the two grids, and M is those powers times the norms of the field's rows.
void keep_integrals(Matrix& fine, const Grid& to, const Matrix& coarse, const Grid& from,
                    const std::vector<double>& weights, int powers) {
  const double size = norm(Matrix(weights));
  if (!is_usable(size) || powers == 0) return;
  std::vector<double> envelope(to.n);
  double center = 0;
  for (Index i = 0; i < to.n; ++i) {
    for (Index j = 0; j < fine.cols(); ++j) envelope[i] += square(fine(i, j) * (weights[j] / size));
    center += to.radial ? 0 : envelope[i] * to.center(i) * (to.spacing() / from.spacing());
  }
  const int step = to.radial ? 2 : 1, count = divide_up(powers, step);
  const auto table = [&](const Grid& grid, const auto& weight) {
    Matrix columns(grid.n, count);
    for (Index i = 0; i < grid.n; ++i) {
      const double z = (grid.center(i) - center) / (to.hi - to.lo);
      for (int k = 0; k < count; ++k) columns(i, k) = weight(i) * std::pow(z, step * k);
    }
    return columns;
  };
  const auto integrals = [&](const Grid& grid) {
    return table(grid, [&](Index i) { return grid.spacing() * square(grid.root_weight(i)); });
  };
  const Matrix W = integrals(to), M = table(to, [&](Index i) { return std::sqrt(envelope[i]); });
  const Lu responses(transpose_times(W, M));
  fine.add(
      1, M * responses.solve(transpose_times(integrals(from), coarse) - transpose_times(W, fine)));
}

}  // namespace

Matrix extended(const Matrix& rows, Ends ends, Index margin) {
  const Index n = rows.rows();
  Matrix all(n + 2 * margin, rows.cols());
  all.set_block(margin, 0, rows);
  for (Index j = 0; j < all.cols(); ++j) {
    // Row k from a wall inwards, which past the other wall is one that has been added already.
    const auto at = [&](int side, Index k) -> double& {
      return all(margin + (side == 0 ? k : n - 1 - k), j);
    };
    for (Index k = 0; k < margin; ++k) {
      for (int side = 0; side < 2; ++side) {
        at(side, -1 - k) = ends[side] == End::periodic ? at(1 - side, k)
                           : ends[side] == End::mirror
                               ? at(side, k)
                               : 3 * at(side, 0) - at(side, 1) - at(side, k);
      }
    }
  }
  return all;
}

Matrix halved(const Matrix& rows, Ends ends) {
  constexpr int reach = 16;
  std::array<double, 2 * std::size_t{reach}> weights;  // for the point a quarter below node `reach`
  for (int k = 0; k < 2 * reach; ++k) {
    weights[k] = 1;
    for (int l = 0; l < 2 * reach; ++l) weights[k] *= l == k ? 1 : (reach - 0.25 - l) / (k - l);
  }
  const Matrix all = extended(rows, ends, reach);
  Matrix fine(2 * rows.rows(), rows.cols());
  for (Index j = 0; j < rows.cols(); ++j) {
    for (Index i = 0; i < rows.rows(); ++i) {
      for (int k = 0; k < 2 * reach; ++k) {
        fine(2 * i, j) += weights[k] * all(i + k, j);
        fine(2 * i + 1, j) += weights[k] * all(i + reach + reach - k, j);
      }
    }
  }
  return fine;
}

bool is_nested(const Grid& from, const Grid& to) {
  const auto is_count = [](double x) { return x > -0.5 && std::abs(x - std::round(x)) < 1e-6; };
  return is_count(std::log2(from.spacing() / to.spacing())) &&
         is_count((from.lo - to.lo) / to.spacing()) && is_count((to.hi - from.hi) / to.spacing());
}

Matrix padded_rows(const Matrix& rows, const Grid& from, const Grid& to) {
  Matrix all(to.n, rows.cols());
  all.set_block(std::llround((from.lo - to.lo) / to.spacing()), 0, rows);
  return all;
}

Factors regridded(const Factors& field, const PerAxis<Grid>& from, const PerAxis<Grid>& to,
                  const PerAxis<Ends>& ends, int powers) {
  Factors result = orthonormal_form(field);
  for (int axis = 0; axis < field.axes(); ++axis) {
    Grid grid = from[axis];
    const Matrix& coarse = result.vectors[axis];
    Matrix fine = coarse;
    for (; grid.spacing() > 1.5 * to[axis].spacing(); grid.n *= 2) fine = halved(fine, ends[axis]);
    if (grid.n > from[axis].n)
      keep_integrals(fine, grid, coarse, from[axis], result.weights(axis), powers);
    result.vectors[axis] = padded_rows(fine, grid, to[axis]);
  }
  return result;
}

}  // namespace kari::detail
