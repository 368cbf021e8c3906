#include "kari/dense/pivoting.hpp"

#include <algorithm>
#include <cmath>

namespace kari::detail {
namespace {

void remove_component(const double* unit, double* x, Index n) {
  const double overlap = dot(unit, x, n);
  for (Index i = 0; i < n; ++i) x[i] -= overlap * unit[i];
}

/// Scales to unit length and returns the length before.
double normalize(Matrix& vector) {
  const double size = std::sqrt(dot(vector.data(), vector.data(), vector.rows()));
  if (size > 0) vector *= 1 / size;
  return size;
}

}  // namespace

void extend_orthonormal(Matrix& Q, Matrix candidates, double threshold) {
  const Index n = candidates.rows();
  Index removed = 0;
  for (Index attempt = 0; attempt < candidates.cols() && Q.cols() < n; ++attempt) {
    Index pivot = -1;
    double longest = threshold * threshold;
    for (Index j = 0; j < candidates.cols(); ++j) {
      double* x = candidates.column(j);
      for (Index q = removed; q < Q.cols(); ++q) remove_component(Q.column(q), x, n);
      if (const double square = dot(x, x, n); square > longest) {
        longest = square;
        pivot = j;
      }
    }
    removed = Q.cols();
    if (pivot < 0) return;
    Matrix direction = candidates.columns(pivot, 1);
    std::fill_n(candidates.column(pivot), n, 0.0);
    normalize(direction);
    // Twice is enough, unless the candidate was only rounding error: then it is skipped.
    for (int pass = 0; pass < 2; ++pass) {
      for (Index q = 0; q < Q.cols(); ++q) remove_component(Q.column(q), direction.data(), n);
      if (normalize(direction) < 0.7) continue;
      Q.append_columns(direction);
      break;
    }
  }
}

Matrix whiten(const Matrix& G, double floor, Index limit) {
  const Index n = G.rows();
  limit = std::min(limit, n);
  Matrix L(n, limit), transform(n, limit);
  std::vector<double> left(n);
  for (Index i = 0; i < n; ++i) left[i] = G(i, i);
  Index k = 0;
  for (; k < limit; ++k) {
    const double longest = *std::max_element(left.begin(), left.end());
    if (!(longest > floor)) break;
    // Any pivot near the longest will do, and taking the first keeps T triangular where it can be.
    const auto near_longest = [&](double square) { return square >= 0.9 * longest; };
    const Index pivot = std::find_if(left.begin(), left.end(), near_longest) - left.begin();
    double* l = L.column(k);
    double* t = transform.column(k);
    std::copy_n(G.column(pivot), n, l);
    t[pivot] = 1;
    for (Index j = 0; j < k; ++j) {
      const double overlap = L(pivot, j);
      for (Index i = 0; i < n; ++i) {
        l[i] -= overlap * L(i, j);
        t[i] -= overlap * transform(i, j);
      }
    }
    const double scale = 1 / std::sqrt(left[pivot]);
    for (Index i = 0; i < n; ++i) {
      l[i] *= scale;
      t[i] *= scale;
      left[i] -= l[i] * l[i];
    }
    left[pivot] = -infinity;
  }
  return transform.columns(0, k);
}

}  // namespace kari::detail
