#include "kari/host/factors.hpp"

#include <cmath>

#include "kari/base/per_axis.hpp"
#include "kari/host/pivoting.hpp"

namespace kari::detail {

Factors balanced(Factors factors) {
  for (int axis = 0; axis < 2; ++axis) {
    Matrix& vectors = factors.axis(axis);
    for (Index j = 0; j < factors.rank(); ++j) {
      Matrix column = vectors.columns(j, 1);
      const double size = norm(column);
      vectors.set_block(0, j, (std::isnormal(size) ? 1 / size : 0) * std::move(column));
      factors.S[j] *= size;
    }
  }
  return factors;
}

Factors compress(Matrix field, double truncation) {
  const double size = norm(field);
  Matrix Q(field.rows(), 0);
  if (!std::isnormal(size)) return {Q, {}, Matrix(field.cols(), 0)};
  field *= 1 / size;
  const double per_column =
      std::max(0.1 * truncation, 4 * epsilon) / std::sqrt(static_cast<double>(field.cols()));
  extend_orthonormal(Q, field, per_column);
  Factors factors = truncated_svd(size * transpose_times(Q, field), truncation);
  factors.U = Q * factors.U;
  return factors;
}

Factors orthonormal_form(const Factors& factors) {
  const Factors unit = balanced(factors);
  PerAxis<Matrix> Q, R;
  for (int axis = 0; axis < 2; ++axis) {
    const Matrix vectors = unit.axis(axis).columns(0, unit.rank());
    Q[axis] = Matrix(vectors.rows(), 0);
    extend_orthonormal(Q[axis], vectors, 4 * epsilon);
    R[axis] = transpose_times(Q[axis], vectors);
  }
  const Factors core =
      truncated_svd(times_transpose(R[0] * Matrix::diagonal(unit.S), R[1]), epsilon);
  return {Q[0] * core.U, core.S, Q[1] * core.V};
}

}  // namespace kari::detail
