#include "kari/host/kronecker_sum.hpp"

#include <algorithm>
#include <cmath>

#include "kari/base/interrupt.hpp"

namespace kari::detail {
namespace {

/// whole += weight times the matrix that applies each factor along its axis.
void add_kronecker(Matrix& whole, double weight, const PerAxis<Matrix>& factors) {
  const Matrix &A = factors[0], &B = factors[1],
               C = factors.size() == 3 ? factors[2] : Matrix::identity(1);
  const Index m = A.rows(), n = B.rows();
  for (Index col = 0; col < whole.cols(); ++col) {
    for (Index block = 0; block < n * C.rows(); ++block) {
      const double outer = weight * B(block % n, col / m % n) * C(block / n, col / m / n);
      for (Index i = 0; i < m && outer != 0; ++i)
        whole(block * m + i, col) += outer * A(i, col % m);
    }
  }
}

double mean_of(const Matrix& factor) {
  return factor.size() == 0 ? 1 : trace(factor) / static_cast<double>(factor.rows());
}

double size_of(const KroneckerSum::Term& term) {
  double size = std::abs(term.weight);
  for (const Matrix& factor : term.factors) size *= factor.size() == 0 ? 1 : max_abs(factor);
  return size;
}

bool acts_only_along(const KroneckerSum::Term& term, int axis) {
  for (int other = 0; other < term.factors.size(); ++other) {
    if ((term.factors[other].size() > 0) != (other == axis)) return false;
  }
  return true;
}

/// Of the terms that tie it to other axes.
double coupling_of(const KroneckerSum& sum, int axis) {
  double size = 0;
  for (const auto& term : sum.terms)
    size += term.factors[axis].size() > 0 && !acts_only_along(term, axis) ? size_of(term) : 0;
  return size;
}

/// The matrix on all axes but one, whose own terms are left out and whose factors become their
/// means.
Matrix matrix_without(const KroneckerSum& sum, int apart) {
  Index entries = 1;
  for (int axis = 0; axis < sum.sizes.size(); ++axis)
    entries *= axis == apart ? 1 : sum.sizes[axis];
  Matrix whole(entries, entries);
  for (const auto& term : sum.terms) {
    if (apart >= 0 && acts_only_along(term, apart)) continue;
    PerAxis<Matrix> factors;
    for (int axis = 0; axis < sum.sizes.size(); ++axis) {
      const Matrix& own = term.factors[axis];
      if (axis != apart)
        factors.push_back(own.size() > 0 ? own : Matrix::identity(sum.sizes[axis]));
    }
    add_kronecker(whole, term.weight * (apart >= 0 ? mean_of(term.factors[apart]) : 1), factors);
  }
  return whole;
}

Lu factored(Matrix a, double shift) {
  throw_if_interrupted();
  for (Index i = 0; i < a.rows(); ++i) a(i, i) += shift;
  Lu lu(std::move(a));
  if (lu.singular()) throw SolveError("a stage is singular");
  return lu;
}

}  // namespace

Tensor KroneckerSum::operator()(const Tensor& X) const {
  Tensor result(sizes);
  for (const Term& term : terms) {
    Tensor own = X;
    for (int axis = 0; axis < sizes.size(); ++axis) {
      if (term.factors[axis].size() > 0) own = own.along(axis, term.factors[axis]);
    }
    result.add(term.weight, own);
  }
  return result;
}

double KroneckerSum::size() const {
  double size = 0;
  for (const Term& term : terms) size += size_of(term);
  return size;
}

FactoredSum::FactoredSum(const KroneckerSum& sum, Index most) {
  if (sum.sizes.size() == 2 || sum.sizes[0] * sum.sizes[1] * sum.sizes[2] <= most) {
    factors_.push_back(factored(matrix_without(sum, -1), 0));
    return;
  }
  apart_ = 0;
  for (const int axis : {1, 2})
    apart_ = coupling_of(sum, axis) <= coupling_of(sum, apart_) ? axis : apart_;
  Matrix own(sum.sizes[apart_], sum.sizes[apart_]);
  for (const auto& term : sum.terms) {
    if (acts_only_along(term, apart_)) own.add(term.weight, term.factors[apart_]);
  }
  const Schur form = schur(own);
  Q_ = form.Q;
  // Beside the identity of a time step. A group's eigenvalues are within a factor of its shift.
  const auto level = [&](Index k) { return std::log1p(std::max(0.0, form.eigenvalues[k].real())); };
  double highest = 0;
  for (Index k = 0; k < own.rows(); ++k) highest = std::max(highest, level(k));
  const double groups = std::clamp(std::ceil(highest / std::log(50.0)), 1.0, 4.0),
               width = 1.001 * highest / groups + epsilon;
  for (Index k = 0; k < own.rows(); ++k)
    factors_of_.push_back(static_cast<Index>(level(k) / width));
  const Matrix plane = matrix_without(sum, apart_);
  for (int g = 0; g < groups; ++g)
    factors_.push_back(factored(plane, std::expm1((g + 0.5) * width)));
}

Tensor FactoredSum::precondition(const Tensor& B) const {
  if (apart_ < 0) {
    Matrix column = B;
    column.reshape(B.size(), 1);
    return {B.sizes(), factors_[0].solve(std::move(column))};
  }
  const Matrix planes = transpose_times(B.unfolded(apart_), Q_);
  Matrix solved(planes.rows(), planes.cols());
  for (Index g = 0; g < length(factors_); ++g) {
    Matrix own(planes.rows(), 0);
    for (Index k = 0; k < planes.cols(); ++k) {
      if (factors_of_[k] == g) own.append_columns(planes.columns(k, 1));
    }
    own = factors_[g].solve(std::move(own));
    for (Index k = 0, next = 0; k < planes.cols(); ++k) {
      if (factors_of_[k] == g) solved.set_block(0, k, own.columns(next++, 1));
    }
  }
  const Matrix rows = times_transpose(Q_, solved);
  Tensor X(B.sizes());
  const PerAxis<Index>& n = B.sizes();
  const Index before = apart_ == 0 ? 1 : apart_ == 1 ? n[0] : n[0] * n[1];
  for (Index e = 0; e < X.size(); ++e)
    X.data()[e] = rows(e / before % n[apart_], e % before + e / before / n[apart_] * before);
  return X;
}

// The generalised conjugate residual method, preconditioned from the left: it has GMRES's iterates.
std::optional<SylvesterSolution> FactoredSum::solve(const KroneckerSum& sum, const Tensor& B,
                                                    double tolerance) const {
  constexpr int most_iterations = 150;
  const auto inner = [](const Matrix& a, const Matrix& b) {
    return dot(a.data(), b.data(), a.size());
  };
  Tensor X = precondition(B), left = B;
  if (!std::isfinite(norm(X))) throw SolveError("a stage overflowed");
  if (norm(X) == 0) return SylvesterSolution{X, 0, 0};
  left.add(-1, sum(X));
  left = precondition(left);
  const auto round_off = [&] { return epsilon * sum.size() * (norm(X) / norm(B)); };
  std::vector<std::pair<Tensor, Tensor>> directions;  // with their images, which are orthonormal
  while (!(norm(left) <= std::max(tolerance, round_off()) * norm(X))) {
    throw_if_interrupted();
    if (length(directions) == most_iterations) return std::nullopt;
    Tensor direction = left, image = precondition(sum(left));
    for (const auto& [earlier, its_image] : directions) {
      const double overlap = inner(image, its_image);
      direction.add(-overlap, earlier);
      image.add(-overlap, its_image);
    }
    const double size = norm(image);
    if (!is_usable(size)) return std::nullopt;
    direction *= 1 / size;
    image *= 1 / size;
    const double amount = inner(left, image);
    X.add(amount, direction);
    left.add(-amount, image);
    directions.emplace_back(std::move(direction), std::move(image));
  }
  return SylvesterSolution{X, round_off(), round_off()};
}

}  // namespace kari::detail
