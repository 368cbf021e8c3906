#include "kari/host/sylvester.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kari/host/lapack.hpp"
#include "kari/host/tensor.hpp"

namespace kari::detail {
namespace {

struct ColumnRange {
  Index first;
  Index count;
};

/// Halves a span of a quasi-triangular matrix without cutting a 2×2 block.
std::pair<ColumnRange, ColumnRange> halve(const Matrix& T, ColumnRange span) {
  Index head = span.count / 2;
  if (T(span.first + head, span.first + head - 1) != 0) ++head;
  return {{span.first, head}, {span.first + head, span.count - head}};
}

bool is_triangular(const Matrix& T, ColumnRange span) {
  for (Index i = span.first + 1; i < span.first + span.count; ++i) {
    if (T(i, i - 1) != 0) return false;
  }
  return true;
}

void subtract(double factor, const double* __restrict__ x, double* __restrict__ y, Index count) {
  for (Index i = 0; i < count; ++i) y[i] -= factor * x[i];
}

/// T₁ X + X T₂ᵀ = C in place. dtrsyl is unblocked, so large problems recurse onto gemm.
struct TriangularSolver {
  const Matrix& T1;
  const Matrix& T2;
  Matrix& C;
  double noise;
  bool perturbed = false;

  void solve(ColumnRange rows, ColumnRange cols) {
    constexpr Index leaf_size = 48;
    if (std::max(rows.count, cols.count) <= leaf_size) return solve_leaf(rows, cols);
    if (rows.count >= cols.count) {
      const auto [top, bottom] = halve(T1, rows);
      solve(bottom, cols);
      lapack::gemm('N', 'N', top.count, cols.count, bottom.count, -1,
                   T1.column(bottom.first) + top.first, T1.rows(), &C(bottom.first, cols.first),
                   C.rows(), 1, &C(top.first, cols.first), C.rows());
      solve(top, cols);
    } else {
      const auto [left, right] = halve(T2, cols);
      solve(rows, right);
      lapack::gemm('N', 'T', rows.count, left.count, right.count, -1, &C(rows.first, right.first),
                   C.rows(), T2.column(right.first) + left.first, T2.rows(), 1,
                   &C(rows.first, left.first), C.rows());
      solve(rows, left);
    }
  }

  /// With real eigenvalues this is several times faster than dtrsyl, which makes two calls an
  /// entry.
  void substitute(ColumnRange rows, ColumnRange cols) {
    const Index m = rows.count;
    for (Index j = cols.first + cols.count - 1; j >= cols.first; --j) {
      double* __restrict__ x = C.column(j) + rows.first;
      for (Index l = j + 1; l < cols.first + cols.count; ++l)
        subtract(T2(j, l), C.column(l) + rows.first, x, m);
      for (Index i = m - 1; i >= 0; --i) {
        const double* column = T1.column(rows.first + i) + rows.first;
        const double pivot = column[i] + T2(j, j);
        x[i] *= 1 / (std::abs(pivot) < noise ? noise : pivot);
        subtract(x[i], column, x, i);
      }
    }
  }

  void solve_leaf(ColumnRange rows, ColumnRange cols) {
    if (is_triangular(T1, rows) && is_triangular(T2, cols)) return substitute(rows, cols);
    const int m = lapack::to_int(rows.count), n = lapack::to_int(cols.count), sign = 1;
    const int ld1 = lapack::leading(T1.rows()), ld2 = lapack::leading(T2.rows());
    double scale = 1;
    int info = 0;
    lapack::call(dtrsyl_, "N", "T", &sign, &m, &n, T1.column(rows.first) + rows.first, &ld1,
                 T2.column(cols.first) + cols.first, &ld2, &C(rows.first, cols.first), &ld1, &scale,
                 &info, 1, 1);
    perturbed = perturbed || info == 1;
    if (info != 1) lapack::check("dtrsyl", info);
    if (scale == 1) return;
    // dtrsyl solved for scale * C to stay finite. The caller checks that X fits.
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < m; ++i) C(rows.first + i, cols.first + j) /= scale;
    }
  }
};

Matrix shifted(const Matrix& T, Pencil pencil) {
  Matrix result = pencil.weight * T;
  for (Index i = 0; i < T.rows(); ++i) result(i, i) += pencil.shift / 2;
  return result;
}

/// With its rows and its columns in reverse order, which turns a lower triangle into an upper.
Matrix reversed(Matrix a) {
  std::reverse(a.data(), a.data() + a.size());
  return a;
}

double separation(const Schur& D1, const Schur& D2, Pencil pencil) {
  double gap = infinity;
  for (const auto& a : D1.eigenvalues) {
    for (const auto& b : D2.eigenvalues) {
      const auto sum = pencil.shift + pencil.weight * (a + b);
      gap = std::min(gap, std::max(std::abs(sum.real()), std::abs(sum.imag())));
    }
  }
  return gap;
}

/// pencil(X) = C in the coordinates of both Schur forms.
class SchurPencil {
 public:
  SchurPencil(const Schur& D1, const Schur& D2, Pencil pencil)
      : T1_(shifted(D1.T, pencil)),
        T2_(shifted(D2.T, pencil)),
        diagonal_(D1.diagonal && D2.diagonal),
        noise_(epsilon * (std::abs(pencil.shift) +
                          std::abs(pencil.weight) * (max_abs(D1.T) + max_abs(D2.T)))),
        round_off_(noise_ > 0 ? noise_ / separation(D1, D2, pencil) : infinity) {}

  Matrix solve(Matrix C) {
    if (C.size() == 0 || noise_ == 0) return C;
    const double data = norm(C);
    if (diagonal_) {
      divide(C);
    } else {
      TriangularSolver solver{T1_, T2_, C, noise_};
      solver.solve({0, C.rows()}, {0, C.cols()});
      if (solver.perturbed) round_off_ = std::max(round_off_, 1.0);
    }
    const double solution = norm(C);
    if (!std::isfinite(solution))
      throw SolveError("the solution of a Sylvester equation overflowed");
    // Far from normal, the eigenvalues overstate the separation; the growth of X comes closer.
    if (data > 0) round_off_ = std::max(round_off_, noise_ * (solution / data));
    if (round_off_ > suspect_round_off && !diagonal_ && solution > 0)
      worst_round_off_ = std::max(worst_round_off_, noise_ * adjoint_growth(C, solution));
    return C;
  }

  SylvesterSolution result(Matrix X) const {
    return {std::move(X), round_off_, std::max(round_off_, worst_round_off_)};
  }

 private:
  static constexpr double suspect_round_off = 1e-10;

  /// The growth of X understates the inverse's norm, by thousands at times, as the data are mostly
  /// in other directions. X is not, so the adjoint's growth on it comes close.
  double adjoint_growth(const Matrix& X, double size) const {
    const Matrix adjoint1 = reversed(transpose(T1_)), adjoint2 = reversed(transpose(T2_));
    Matrix Y = reversed(X);
    std::for_each(Y.data(), Y.data() + Y.size(), [&](double& y) { y /= size; });
    TriangularSolver{adjoint1, adjoint2, Y, noise_}.solve({0, Y.rows()}, {0, Y.cols()});
    const double growth = norm(Y);
    return std::isfinite(growth) ? growth : infinity;
  }

  void divide(Matrix& C) const {
    for (Index j = 0; j < C.cols(); ++j) {
      for (Index i = 0; i < C.rows(); ++i) {
        const double pivot = T1_(i, i) + T2_(j, j);
        C(i, j) /= std::abs(pivot) < noise_ ? noise_ : pivot;
      }
    }
  }

  Matrix T1_;
  Matrix T2_;
  bool diagonal_;
  double noise_;
  double round_off_;
  double worst_round_off_ = 0;
};

/// The operator on the slices of one diagonal block of the third axis, set side by side.
Schur across_slices(const Schur& D2, const Matrix& block) {
  const Index n = D2.T.rows();
  Matrix both(block.rows() * n, block.rows() * n), Q = both;
  for (Index k = 0; k < block.rows(); ++k) {
    both.set_block(k * n, k * n, D2.T);
    Q.set_block(k * n, k * n, D2.Q);
    for (Index l = 0; l < block.rows(); ++l) {
      for (Index i = 0; i < n; ++i) both(k * n + i, l * n + i) += block(k, l);
    }
  }
  Schur form = schur(both);
  form.Q = Q * form.Q;
  return form;
}

}  // namespace

SylvesterSolution solve_sylvester(const Schur& D1, const Schur& D2, Pencil pencil,
                                  const Matrix& B) {
  if (B.size() == 0) return {B, 0};
  SchurPencil rotated(D1, D2, pencil);
  const Matrix X = rotated.solve(transpose_times(D1.Q, B) * D2.Q);
  return rotated.result(times_transpose(D1.Q * X, D2.Q));
}

SylvesterSolution solve_sylvester(const Schur& D1, const Schur& D2, const Schur& D3, Pencil pencil,
                                  const Matrix& B) {
  const Matrix& T = D3.T;
  const Index n = D2.T.rows(), slice_size = B.rows() * n;
  Tensor X = Tensor({B.rows(), n, T.rows()}, B).along(2, transpose(D3.Q));
  SylvesterSolution result;
  for (Index end = T.rows(), count = 0; end > 0; end -= count) {
    count = end > 1 && T(end - 1, end - 2) != 0 ? 2 : 1;
    const Index first = end - count;
    const Matrix C = X.columns(first * n, count * n);
    const SylvesterSolution part =
        count == 2
            ? solve_sylvester(D1, across_slices(D2, T.block(first, first, 2, 2)), pencil, C)
            : solve_sylvester(D1, D2,
                              {pencil.shift + pencil.weight * T(first, first), pencil.weight}, C);
    X.set_block(0, first * n, part.X);
    lapack::gemm('N', 'T', slice_size, first, count, -pencil.weight, part.X.data(), slice_size,
                 T.column(first), T.rows(), 1, X.data(), slice_size);
    result.round_off = std::max(result.round_off, part.round_off);
    result.worst_round_off = std::max(result.worst_round_off, part.worst_round_off);
  }
  result.X = X.along(2, D3.Q);
  // The slices do not see the rounding of the third axis.
  if (const double data = norm(B); data > 0) {
    const double noise = epsilon * std::abs(pencil.weight) * max_abs(T) * (norm(result.X) / data);
    result.round_off = std::max(result.round_off, noise);
    result.worst_round_off = std::max(result.worst_round_off, noise);
  }
  return result;
}

}  // namespace kari::detail
