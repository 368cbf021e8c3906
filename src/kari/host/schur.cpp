#include "kari/host/schur.hpp"

#include <cmath>

#include "kari/host/lapack.hpp"

namespace kari::detail {
namespace {

bool is_symmetric(const Matrix& a, double slack) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      if (std::abs(a(i, j) - a(j, i)) > slack) return false;
    }
  }
  return true;
}

Schur symmetric_schur(Matrix a) {
  const Index size = a.rows();
  const int n = lapack::to_int(size), ld = lapack::leading(size);
  const int work_size = lapack::to_int(1 + 70 * size + 2 * size * size);
  const int integer_size = 3 + 5 * n;
  std::vector<double> values(n), work(work_size);
  std::vector<int> integers(integer_size);
  int info = 0;
  lapack::call(dsyevd_, "V", "L", &n, a.data(), &ld, values.data(), work.data(), &work_size,
               integers.data(), &integer_size, &info, 1, 1);
  lapack::check("dsyevd", info);
  return {std::move(a), Matrix::diagonal(values), {values.begin(), values.end()}, true};
}

Schur general_schur(Matrix a) {
  const int n = lapack::to_int(a.rows());
  // Blocking starts at about this size; below it the minimum workspace is the optimum.
  const int work_size = n < 75 ? 4 * n + 16 : 130 * n + 4200;
  std::vector<double> real(n), imaginary(n), work(work_size);
  Schur result{Matrix(n, n), std::move(a), {}, false};
  int selected = 0, info = 0;
  lapack::call(dgees_, "V", "N", nullptr, &n, result.T.data(), &n, &selected, real.data(),
               imaginary.data(), result.Q.data(), &n, work.data(), &work_size, nullptr, &info, 1,
               1);
  lapack::check("dgees", info);
  result.eigenvalues.reserve(n);
  for (int i = 0; i < n; ++i) result.eigenvalues.emplace_back(real[i], imaginary[i]);
  return result;
}

}  // namespace

Schur schur(Matrix a) {
  const double largest = max_abs(a);
  if (!std::isfinite(largest)) throw SolveError("an operator overflowed or is not a number");
  return is_symmetric(a, 8 * epsilon * largest) ? symmetric_schur(std::move(a))
                                                : general_schur(std::move(a));
}

}  // namespace kari::detail
