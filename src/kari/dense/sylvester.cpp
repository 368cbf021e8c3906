#include "kari/dense/sylvester.hpp"

#include <cmath>

#include "kari/dense/lapack.hpp"

namespace kari::detail {
namespace {

struct Span {
  Index first;
  Index count;
};

/// Halves a span of a quasi-triangular matrix without cutting a 2×2 block.
std::pair<Span, Span> halve(const Matrix& T, Span span) {
  Index head = span.count / 2;
  if (T(span.first + head, span.first + head - 1) != 0) ++head;
  return {{span.first, head}, {span.first + head, span.count - head}};
}

/// T₁ X + X T₂ᵀ = C in place. dtrsyl is unblocked, so large problems recurse onto gemm.
struct TriangularSolver {
  const Matrix& T1;
  const Matrix& T2;
  Matrix& C;
  bool perturbed = false;

  void solve(Span rows, Span cols) {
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

  void solve_leaf(Span rows, Span cols) {
    const int m = lapack::to_int(rows.count), n = lapack::to_int(cols.count), sign = 1;
    const int ld1 = lapack::leading(T1.rows()), ld2 = lapack::leading(T2.rows());
    double scale = 1;
    int info = 0;
    dtrsyl_("N", "T", &sign, &m, &n, T1.column(rows.first) + rows.first, &ld1,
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

}  // namespace

SylvesterSolution solve_sylvester(const Schur& D1, const Schur& D2, Pencil pencil,
                                  const Matrix& B) {
  if (B.size() == 0) return {B, 0};
  const double size =
      std::abs(pencil.shift) + std::abs(pencil.weight) * (max_abs(D1.T) + max_abs(D2.T));
  if (size == 0) return {B, infinity};
  const double noise = epsilon * size;
  double round_off = noise / separation(D1, D2, pencil);

  Matrix C = transpose_times(D1.Q, B) * D2.Q;
  if (D1.diagonal && D2.diagonal) {
    for (Index j = 0; j < C.cols(); ++j) {
      for (Index i = 0; i < C.rows(); ++i) {
        const double pivot = pencil.shift + pencil.weight * (D1.T(i, i) + D2.T(j, j));
        C(i, j) /= std::abs(pivot) < noise ? noise : pivot;
      }
    }
  } else {
    const Matrix T1 = shifted(D1.T, pencil), T2 = shifted(D2.T, pencil);
    TriangularSolver solver{T1, T2, C};
    solver.solve({0, C.rows()}, {0, C.cols()});
    if (solver.perturbed) round_off = std::max(round_off, 1.0);
  }
  // Far from normal, the eigenvalues overstate the separation; the growth of X does not.
  const double solution = max_abs(C), data = max_abs(B);
  if (!std::isfinite(solution)) throw SolveError("the solution of a Sylvester equation overflowed");
  if (data > 0) round_off = std::max(round_off, noise * (norm(C) / norm(B)));
  return {times_transpose(D1.Q * C, D2.Q), round_off};
}

}  // namespace kari::detail
