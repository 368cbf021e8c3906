#include "kari/lowrank/conservation.hpp"

#include "kari/dense/lu.hpp"
#include "kari/dense/pivoting.hpp"
#include "kari/error.hpp"

namespace kari::detail {

std::vector<double> Moments::from(const Matrix& weighed) const {
  std::vector<double> values(patterns->size());
  for (Index c = 0; c < length(values); ++c) {
    for (Index i = 0; i < weighed.size(); ++i) {
      values[c] += (*patterns)[c].data()[i] * weighed.data()[i];
    }
  }
  return values;
}

Matrix correction(const Constraints& constraints, const PerAxis<ProjectedConstraints>& projected,
                  const Matrix& F) {
  const auto& [first, second] = projected;
  const std::vector<Matrix>& patterns = *constraints.moments.patterns;
  const Index count = length(patterns);
  const Matrix left = transpose_times(first.weights, first.modes);
  const Matrix right = transpose_times(second.weights, second.modes);
  Matrix response(count, count);
  for (Index c = 0; c < count; ++c) {
    const auto moments = constraints.moments.from(times_transpose(left * patterns[c], right));
    std::copy(moments.begin(), moments.end(), response.column(c));
  }
  const Lu lu(response);
  if (lu.singular()) throw SolveError("the grid is too coarse to carry the conserved moments");

  auto defects = constraints.moments.from(transpose_times(first.weights, F) * second.weights);
  for (Index c = 0; c < count; ++c) defects[c] = constraints.targets[c] - defects[c];
  const std::vector<double> amounts = lu.solve(defects);
  Matrix mix(first.modes.cols(), second.modes.cols());
  for (Index c = 0; c < count; ++c) mix.add(amounts[c], patterns[c]);
  return times_transpose(first.modes * mix, second.modes);
}

double conserve(const Constraints& constraints, const PerAxis<ProjectedConstraints>& projected,
                Factors& core) {
  // Working in the span of the singular vectors and the modes keeps the last SVD small, and keeps
  // its rounding errors out of directions that the truncation has dropped.
  PerAxis<Matrix> frames;
  PerAxis<ProjectedConstraints> framed;
  for (int axis = 0; axis < 2; ++axis) {
    const Matrix& modes = projected[axis].modes;
    frames[axis] = core.axis(axis);
    extend_orthonormal(frames[axis], modes, 1e-10 * norm(modes));
    framed[axis] = {transpose_times(frames[axis], projected[axis].weights),
                    transpose_times(frames[axis], modes)};
  }
  Matrix F = Matrix::diagonal(core.S).resized(frames[0].cols(), frames[1].cols());
  const Matrix change = correction(constraints, framed, F);
  F.add(1, change);
  const double size = norm(F);
  // The rounding error of a large correction is itself worth correcting.
  if (norm(change) > 1e-3 * size) F.add(1, correction(constraints, framed, F));
  const Factors corrected = truncated_svd(F, epsilon);
  core = {frames[0] * corrected.U, corrected.S, frames[1] * corrected.V};
  return size > 0 ? norm(change) / size : 0;
}

}  // namespace kari::detail
