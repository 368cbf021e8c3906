#include "kari/host/factors.hpp"

#include <algorithm>
#include <cmath>

#include "kari/host/pivoting.hpp"

namespace kari::detail {
namespace {

/// The sum of the terms of a diagonal core, a slice at a time: the full core may be far larger.
Tensor sum_of_terms(const std::vector<double>& amounts, const PerAxis<Matrix>& vectors) {
  Tensor sum(per_axis(vectors.size(), [&](int axis) { return vectors[axis].rows(); }));
  for (Index k = 0; k < sum.slices(); ++k) {
    Matrix weighed = vectors[0];
    for (Index j = 0; j < length(amounts); ++j) {
      const double amount = amounts[j] * (sum.axes() == 3 ? vectors[2](k, j) : 1);
      for (Index i = 0; i < weighed.rows(); ++i) weighed(i, j) *= amount;
    }
    sum.set_block(0, k * vectors[1].rows(), times_transpose(weighed, vectors[1]));
  }
  return sum;
}

/// The truncated SVD of a matrix of low rank.
Svd compress_matrix(Matrix a, double truncation) {
  const double size = norm(a);
  Matrix Q(a.rows(), 0);
  if (!std::isnormal(size)) return {Q, {}, Matrix(a.cols(), 0)};
  a *= 1 / size;
  const double per_column =
      std::max(0.1 * truncation, 4 * epsilon) / std::sqrt(static_cast<double>(a.cols()));
  extend_orthonormal(Q, a, per_column);
  Svd svd = truncated_svd(size * transpose_times(Q, a), truncation);
  svd.U = Q * svd.U;
  return svd;
}

}  // namespace

Factors Factors::zero(const PerAxis<Index>& rows) {
  return {per_axis(rows.size(), [&](int axis) { return Matrix(rows[axis], 0); })};
}

Factors Factors::whole(const Tensor& F) {
  if (F.axes() == 3) {
    return {per_axis(3, [&](int axis) { return Matrix::identity(F.sizes()[axis]); }), {}, F};
  }
  const Index rank = std::min(F.rows(), F.cols());
  const std::vector<double> ones(rank, 1.0);
  if (rank == F.cols()) return {{F, Matrix::identity(rank)}, ones};
  return {{Matrix::identity(rank), transpose(F)}, ones};
}

std::vector<double> Factors::weights(int axis) const {
  if (!core) return S;
  const Matrix parts = transpose(core->unfolded(axis));
  std::vector<double> sizes;
  for (Index j = 0; j < parts.cols(); ++j) sizes.push_back(norm(parts.columns(j, 1)));
  return sizes;
}

Tensor Factors::full_core() const {
  return core ? *core : sum_of_terms(S, PerAxis<Matrix>::filled(axes(), Matrix::identity(rank())));
}

Tensor Factors::dense() const {
  const auto used =
      per_axis(axes(), [&](int axis) { return vectors[axis].columns(0, rank(axis)); });
  return core ? core->transformed(used) : sum_of_terms(S, used);
}

Factors Factors::restricted(const PerAxis<std::vector<Index>>& rows) const {
  const auto pick = [&](int axis) {
    Matrix picked(length(rows[axis]), rank(axis));
    for (Index j = 0; j < picked.cols(); ++j) {
      for (Index i = 0; i < picked.rows(); ++i) picked(i, j) = vectors[axis](rows[axis][i], j);
    }
    return picked;
  };
  return {per_axis(axes(), pick), S, core};
}

void Factors::add_term(double amount, const PerAxis<Matrix>& columns) {
  S.push_back(amount);
  for (int axis = 0; axis < axes(); ++axis) vectors[axis].append_columns(columns[axis]);
}

void Factors::scale(double factor) {
  for (double& value : S) value *= factor;
  if (core) *core *= factor;
}

Factors operator+(const Factors& a, const Factors& b) {
  Factors sum{per_axis(a.axes(), [&](int axis) {
    Matrix both = a.vectors[axis].columns(0, a.rank(axis));
    both.append_columns(b.vectors[axis].columns(0, b.rank(axis)));
    return both;
  })};
  if (!a.core && !b.core) {
    sum.S = a.S;
    sum.S.insert(sum.S.end(), b.S.begin(), b.S.end());
    return sum;
  }
  const auto placed = [&](const Factors& part, bool second) {
    return part.full_core().transformed(per_axis(a.axes(), [&](int axis) {
      return Matrix::identity(sum.vectors[axis].cols())
          .columns(second ? a.rank(axis) : 0, part.rank(axis));
    }));
  };
  sum.core = placed(a, false);
  sum.core->add(1, placed(b, true));
  return sum;
}

Factors balanced(Factors factors) {
  for (int axis = 0; axis < factors.axes(); ++axis) {
    Matrix& vectors = factors.vectors[axis];
    std::vector<double> sizes;
    for (Index j = 0; j < factors.rank(axis); ++j) {
      Matrix column = vectors.columns(j, 1);
      const double size = sizes.emplace_back(norm(column));
      vectors.set_block(0, j, (std::isnormal(size) ? 1 / size : 0) * std::move(column));
      if (!factors.core) factors.S[j] *= size;
    }
    if (factors.core) factors.core = factors.core->along(axis, Matrix::diagonal(sizes));
  }
  return factors;
}

Factors compress(Tensor field, double truncation) {
  if (field.axes() == 2) return Factors::of(compress_matrix(std::move(field), truncation));
  Factors result;
  for (int axis = 0; axis < field.axes(); ++axis) {
    result.vectors.push_back(compress_matrix(field.unfolded(axis), truncation).U);
    field = field.along(axis, transpose(result.vectors[axis]));
  }
  result.core = std::move(field);
  return result;
}

Factors compress(const Factors& field, double truncation) {
  const Factors whole = orthonormal_form(field);
  Factors result = compress(whole.full_core(), truncation);
  for (int axis = 0; axis < field.axes(); ++axis) {
    result.vectors[axis] = whole.vectors[axis] * result.vectors[axis];
  }
  return result;
}

Factors diagonalized(const Factors& factors) {
  const Svd core = truncated_svd(*factors.core, epsilon);
  return {{factors.vectors[0] * core.U, factors.vectors[1] * core.V}, core.S};
}

Factors orthonormal_form(const Factors& factors) {
  // A direction that rounding made costs a core of three axes a whole slice.
  const double noise = (factors.axes() == 2 ? 4 : 32) * epsilon;
  Factors small = balanced(factors);
  PerAxis<Matrix> Q = PerAxis<Matrix>::filled(factors.axes());
  for (int axis = 0; axis < factors.axes(); ++axis) {
    const Matrix vectors = small.vectors[axis].columns(0, small.rank(axis));
    Q[axis] = Matrix(vectors.rows(), 0);
    extend_orthonormal(Q[axis], vectors, noise);
    small.vectors[axis] = transpose_times(Q[axis], vectors);
  }
  Factors whole{std::move(Q), {}, small.dense()};
  return factors.axes() > 2 ? std::move(whole) : diagonalized(whole);
}

}  // namespace kari::detail
