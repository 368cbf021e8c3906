#pragma once

#include "app/common.hpp"
#include "kari/base/per_axis.hpp"
#include "kari/host/svd.hpp"

namespace kari::app {

/// Numbers in a row: how a cell travels between ranks and lies in a checkpoint.
struct RecordWriter {
  std::vector<double> values;

  template <class... Numbers>
  void put(Numbers... numbers) {
    (values.push_back(static_cast<double>(numbers)), ...);
  }

  void put_list(const std::vector<double>& list) {
    put(list.size());
    values.insert(values.end(), list.begin(), list.end());
  }

  void put_factors(const Factors& factors) {
    put_list(factors.S);
    values.reserve(values.size() + 2 + factors.U.size() + factors.V.size());
    for (const Matrix* vectors : {&factors.U, &factors.V}) {
      put(vectors->cols());
      values.insert(values.end(), vectors->data(), vectors->data() + vectors->size());
    }
  }
};

/// Throws InputError where the numbers cannot be what RecordWriter wrote.
class RecordReader {
 public:
  explicit RecordReader(const std::vector<double>& values)
      : next_(values.data()), left_(length(values)) {}

  static void require(bool holds) {
    if (!holds) throw InputError("a cell's record is malformed");
  }

  double number() { return *take(1); }

  Index integer() {
    const double value = number();
    require(value >= 0 && value < 0x1p53);
    return static_cast<Index>(value);
  }

  std::vector<double> list() {
    const Index size = integer();
    const double* first = take(size);
    return {first, first + size};
  }

  Factors factors(const PerAxis<Index>& n) {
    Factors result{{}, list(), {}};
    for (int axis = 0; axis < 2; ++axis) {
      const Index width = integer();
      require(width >= result.rank() && width <= std::min(n[axis], left_ / n[axis]));
      Matrix& vectors = result.axis(axis) = Matrix(n[axis], width);
      std::copy_n(take(vectors.size()), vectors.size(), vectors.data());
    }
    return result;
  }

 private:
  const double* take(Index count) {
    require(count <= left_);
    left_ -= count;
    next_ += count;
    return next_ - count;
  }

  const double* next_;
  Index left_;
};

}  // namespace kari::app
