#include "kari/reference/gaussians.hpp"

namespace kari::detail {
namespace {

/// The lower triangle L with L Lᵀ = a.
Matrix cholesky(const Matrix& a) {
  Matrix L(a.rows(), a.rows());
  for (Index j = 0; j < a.rows(); ++j) {
    for (Index i = j; i < a.rows(); ++i) {
      double rest = a(i, j);
      for (Index k = 0; k < j; ++k) rest -= L(i, k) * L(j, k);
      L(i, j) = i == j ? std::sqrt(rest) : rest / L(j, j);
    }
  }
  return L;
}

}  // namespace

ExactField sum_of_gaussians(const std::vector<TiltedGaussian>& parts, const PerAxis<Grid>& grids) {
  std::vector<Matrix> roots;
  std::vector<double> heights;
  for (const TiltedGaussian& part : parts) {
    const Matrix& L = roots.emplace_back(cholesky(part.covariance));
    double& height = heights.emplace_back(part.mass);
    for (int axis = 0; axis < grids.size(); ++axis) height /= std::sqrt(2 * pi) * L(axis, axis);
  }
  return [=](const Indices& at) {
    double sum = 0;
    for (Index p = 0; p < length(parts); ++p) {
      Components z = {};
      double distance = 0;
      for (int i = 0; i < grids.size(); ++i) {
        z[i] = grids[i].center(at[i]) - parts[p].center[i];
        for (int k = 0; k < i; ++k) z[i] -= roots[p](i, k) * z[k];
        distance += square(z[i] /= roots[p](i, i));
      }
      sum += heights[p] * gaussian_tail(distance / 2);
    }
    return sum;
  };
}

}  // namespace kari::detail
