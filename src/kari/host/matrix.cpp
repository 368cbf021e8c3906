#include "kari/host/matrix.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "kari/host/lapack.hpp"

namespace kari::detail {
namespace {

// Below this many multiplications, a BLAS call costs more in locks than in arithmetic.
constexpr Index blas_threshold = Index{12} * 12 * 12;

Matrix blas_product(char trans_a, const Matrix& a, char trans_b, const Matrix& b) {
  Matrix c(trans_a == 'N' ? a.rows() : a.cols(), trans_b == 'N' ? b.cols() : b.rows());
  lapack::gemm(trans_a, trans_b, c.rows(), c.cols(), trans_a == 'N' ? a.cols() : a.rows(), 1.0,
               a.data(), a.rows(), b.data(), b.rows(), 0.0, c.data(), c.rows());
  return c;
}

/// a times the matrix whose entries `b(k, j)` gives.
template <class Entry>
Matrix small_product(const Matrix& a, Index cols, const Entry& b) {
  const Index rows = a.rows();
  Matrix c(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    double* __restrict__ out = c.column(j);
    Index k = 0;
    for (; k + 4 <= a.cols(); k += 4) {
      const double* in = a.column(k);
      const double w[] = {b(k, j), b(k + 1, j), b(k + 2, j), b(k + 3, j)};
      for (Index i = 0; i < rows; ++i) {
        out[i] +=
            w[0] * in[i] + w[1] * in[i + rows] + w[2] * in[i + 2 * rows] + w[3] * in[i + 3 * rows];
      }
    }
    for (; k < a.cols(); ++k) {
      const double* in = a.column(k);
      const double w = b(k, j);
      for (Index i = 0; i < rows; ++i) out[i] += w * in[i];
    }
  }
  return c;
}

}  // namespace

Matrix Matrix::identity(Index n) { return diagonal(std::vector<double>(n, 1.0)); }

Matrix Matrix::diagonal(const std::vector<double>& entries) {
  Matrix result(length(entries), length(entries));
  for (Index i = 0; i < length(entries); ++i) result(i, i) = entries[i];
  return result;
}

Matrix Matrix::block(Index row, Index col, Index rows, Index cols) const {
  assert(row + rows <= rows_ && col + cols <= cols_);
  Matrix result(rows, cols);
  for (Index j = 0; j < cols; ++j) std::copy_n(column(col + j) + row, rows, result.column(j));
  return result;
}

void Matrix::set_block(Index row, Index col, const Matrix& block) {
  assert(row + block.rows() <= rows_ && col + block.cols() <= cols_);
  for (Index j = 0; j < block.cols(); ++j) {
    std::copy_n(block.column(j), block.rows(), column(col + j) + row);
  }
}

Matrix Matrix::resized(Index rows, Index cols) const {
  Matrix result(rows, cols);
  for (Index j = 0; j < std::min(cols, cols_); ++j) {
    std::copy_n(column(j), std::min(rows, rows_), result.column(j));
  }
  return result;
}

void Matrix::append_columns(const Matrix& more) {
  assert(cols_ == 0 || more.rows_ == rows_);
  rows_ = more.rows_;
  cols_ += more.cols_;
  values_.insert(values_.end(), more.values_.begin(), more.values_.end());
}

Matrix& Matrix::add(double factor, const Matrix& other) {
  assert(rows_ == other.rows_ && cols_ == other.cols_);
  for (Index i = 0; i < size(); ++i) values_[i] += factor * other.values_[i];
  return *this;
}

Matrix& Matrix::operator*=(double factor) {
  for (double& value : values_) value *= factor;
  return *this;
}

Matrix transpose(const Matrix& a) {
  Matrix result(a.cols(), a.rows());
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) result(j, i) = a(i, j);
  }
  return result;
}

Matrix operator*(const Matrix& a, const Matrix& b) {
  assert(a.cols() == b.rows());
  if (a.size() * b.cols() > blas_threshold) return blas_product('N', a, 'N', b);
  return small_product(a, b.cols(), b);
}

Matrix transpose_times(const Matrix& a, const Matrix& b) {
  assert(a.rows() == b.rows());
  if (a.size() * b.cols() > blas_threshold) return blas_product('T', a, 'N', b);
  return small_product(transpose(a), b.cols(), b);
}

Matrix times_transpose(const Matrix& a, const Matrix& b) {
  assert(a.cols() == b.cols());
  if (a.size() * b.rows() > blas_threshold) return blas_product('N', a, 'T', b);
  return small_product(a, b.rows(), [&](Index k, Index j) { return b(j, k); });
}

Matrix operator*(double factor, Matrix a) { return std::move(a *= factor); }
Matrix operator+(Matrix a, const Matrix& b) { return std::move(a.add(1, b)); }
Matrix operator-(Matrix a, const Matrix& b) { return std::move(a.add(-1, b)); }

double max_abs(const Matrix& a) {
  // Magnitudes are ordered as their bits are, with NaN above all, and integers vectorise.
  std::int64_t most = 0;
  for (Index i = 0; i < a.size(); ++i) {
    std::int64_t bits = 0;
    std::memcpy(&bits, a.data() + i, sizeof(bits));
    most = std::max(most, bits & std::numeric_limits<std::int64_t>::max());
  }
  double largest = 0;
  std::memcpy(&largest, &most, sizeof(largest));
  return largest;
}

double dot(const double* x, const double* y, Index n) {
  double sums[4] = {};
  Index i = 0;
  for (; i + 4 <= n; i += 4) {
    for (int k = 0; k < 4; ++k) sums[k] += x[i + k] * y[i + k];
  }
  for (; i < n; ++i) sums[0] += x[i] * y[i];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

double norm(const Matrix& a) {
  if (const double square = dot(a.data(), a.data(), a.size()); square > 1e-250 && square < infinity)
    return std::sqrt(square);
  const double largest = max_abs(a);
  if (!std::isnormal(largest)) return largest;
  const double scale = 1 / largest;
  double sum = 0;
  for (Index i = 0; i < a.size(); ++i) sum += (scale * a.data()[i]) * (scale * a.data()[i]);
  return largest * std::sqrt(sum);
}

double trace(const Matrix& a) {
  double sum = 0;
  for (Index i = 0; i < a.rows(); ++i) sum += a(i, i);
  return sum;
}

}  // namespace kari::detail
