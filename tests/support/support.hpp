#pragma once

#if KARI_CATCH_MAJOR >= 3
#include <catch2/catch_template_test_macros.hpp>
#include <catch2/catch_test_macros.hpp>
#include <catch2/generators/catch_generators.hpp>
#include <catch2/generators/catch_generators_range.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <algorithm>
#include <cmath>
#include <random>

#include "kari/base/settings.hpp"
#include "kari/device/runtime.hpp"
#include "kari/host/factors.hpp"
#include "kari/host/lapack.hpp"
#include "kari/kernels/registry.hpp"

extern "C" void dgesv_(const int*, const int*, double*, const int*, int*, double*, const int*,
                       int*);

// Seeded data, and plain serial references that share no code with the kernels.
namespace kari::testing {

using namespace kari::detail;

template <class Entry>
Matrix tabulate(Index rows, Index cols, const Entry& entry) {
  Matrix a(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) a(i, j) = entry(i, j);
  }
  return a;
}

inline Matrix random_matrix(Index rows, Index cols, unsigned seed) {
  std::mt19937 random(seed);
  return tabulate(rows, cols,
                  [&](Index, Index) { return static_cast<double>(random()) * 0x1p-31 - 1; });
}

inline Matrix plain_product(const Matrix& a, const Matrix& b) {
  Matrix product(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      long double sum = 0;
      for (Index k = 0; k < a.cols(); ++k) sum += static_cast<long double>(a(i, k)) * b(k, j);
      product(i, j) = static_cast<double>(sum);
    }
  }
  return product;
}

inline double distance(const Matrix& a, const Matrix& expected) {
  if (a.rows() != expected.rows() || a.cols() != expected.cols()) return infinity;
  return norm(a - expected) / std::max(norm(expected), 1e-300);
}

inline double orthogonality_loss(const Matrix& Q) {
  return norm(plain_product(transpose(Q), Q) - Matrix::identity(Q.cols()));
}

inline Matrix lapack_solve(Matrix a, Matrix b) {
  const int n = lapack::to_int(a.rows()), columns = lapack::to_int(b.cols());
  std::vector<int> pivots(n);
  int info = 0;
  dgesv_(&n, &columns, a.data(), &n, pivots.data(), b.data(), &n, &info);
  lapack::check("dgesv", info);
  return b;
}

/// The matrix of the sum of each A along its axis, for fields whose first index runs fastest.
inline Matrix kronecker_sum(const std::vector<Matrix>& A) {
  Index size = 1;
  for (const Matrix& own : A) size *= own.rows();
  Matrix whole(size, size);
  Index step = 1;
  for (const Matrix& own : A) {
    for (Index p = 0; p < size; ++p) {
      const Index i = p / step % own.rows();
      for (Index j = 0; j < own.rows(); ++j) whole(p, p + (j - i) * step) += own(i, j);
    }
    step *= own.rows();
  }
  return whole;
}

inline Matrix reshaped(Matrix a, Index rows) {
  a.reshape(rows, a.size() / rows);
  return a;
}

/// shift X + weight (each A along its axis) X = B, as one linear system.
inline Matrix kronecker_solve(double shift, double weight, const std::vector<Matrix>& A,
                              const Matrix& B) {
  const Matrix whole = weight * kronecker_sum(A) + shift * Matrix::identity(B.size());
  return reshaped(lapack_solve(whole, reshaped(B, B.size())), B.rows());
}

/// Of that rank on every axis. With three the core is full.
inline Factors random_field(const PerAxis<Index>& n, Index rank, unsigned seed) {
  Factors field{per_axis(
      n.size(), [&](int axis) { return random_matrix(n[axis], rank, seed + 1000 * axis); })};
  for (Index j = 0; j < rank && n.size() == 2; ++j) field.S.push_back(j % 2 == 0 ? 1 : -0.5);
  if (n.size() == 3) field.core = {{rank, rank, rank}, random_matrix(rank, rank * rank, seed + 1)};
  return field;
}

struct Bands {
  std::vector<double> lower, diagonal, upper;

  Bands(Index n, double below, double on, double above, bool periodic)
      : lower(n, below), diagonal(n, on), upper(n, above) {
    if (!periodic) lower.front() = upper.back() = 0;
  }

  /// Each entry moves by up to `amount` of itself.
  Bands& jitter(double amount, unsigned seed) {
    const Matrix noise = random_matrix(length(lower), 3, seed);
    for (Index i = 0; i < noise.rows(); ++i) {
      lower[i] *= 1 + amount * noise(i, 0);
      diagonal[i] *= 1 + amount * noise(i, 1);
      upper[i] *= 1 + amount * noise(i, 2);
    }
    return *this;
  }

  Matrix times(const Matrix& x) const {
    const Index n = x.rows();
    return tabulate(n, x.cols(), [&](Index i, Index j) {
      return lower[i] * x((i + n - 1) % n, j) + diagonal[i] * x(i, j) +
             upper[i] * x((i + 1) % n, j);
    });
  }

  Bands transposed() const {
    Bands other = *this;
    const Index n = length(lower);
    for (Index i = 0; i < n; ++i) {
      other.lower[i] = upper[(i + n - 1) % n];
      other.upper[i] = lower[(i + 1) % n];
    }
    return other;
  }

  Matrix dense() const { return times(Matrix::identity(length(lower))); }
};

inline Shape any_shape() { return GENERATE(from_range(Runtime::shapes())); }

inline KernelOptions any_variant_of(Kernel kernel) {
  KernelOptions options{any_shape()};
  options.variants[kernel] = GENERATE_COPY(from_range(variant_names(kernel)));
  return options;
}

/// The native kernels in both shapes and schedules, and the other two in a shape each.
inline KernelOptions any_schedule() {
  const Shape shape = any_shape();
  const int way = GENERATE(0, 1, 2);
  const bool vendor =
      shape == Shape::simd && variant_names(Kernel::apply) == variant_names(Kernel::apply);
  return {shape,
          way < 2  ? "native"
          : vendor ? "vendor"
                   : "reference",
          way == 0 ? Schedule::fused : Schedule::phased};
}

/// The message of the Exception that `work` throws, or nothing.
template <class Exception, class Work>
std::string complaint(const Work& work) {
  try {
    work();
  } catch (const Exception& error) {
    return error.what();
  }
  return "";
}

inline bool mentions(const std::string& text, const char* part) {
  return text.find(part) != std::string::npos;
}

}  // namespace kari::testing
