#pragma once

#include <algorithm>

#include "app/common.hpp"
#include "kari/base/status.hpp"
#include "kari/host/factors.hpp"

namespace kari::app {

/// It stands in place of the rank of a field of two axes that has tables and a full core.
inline constexpr double kept_basis = -1;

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

  /// What put_factors() adds.
  static Index size_of(const PerAxis<Index>& n, const Widths& widths) {
    const PerAxis<int>& r = widths.ranks;
    Index size = n.size() == 2 ? 1 + r[0] : 3 + Index{r[0]} * r[1] * r[2];
    if (widths.keeps_basis())
      size = 4 + Index{r[0]} * r[1] + KeptNotes::saved_numbers + widths.kept.table_entries;
    for (int axis = 0; axis < n.size(); ++axis) size += 1 + n[axis] * widths.columns[axis];
    return size;
  }

  /// Each axis is freed once it is copied, so a large record is not in memory twice.
  void put_factors(Factors factors) {
    if (!factors.tables.empty()) {
      put(kept_basis);
      put_list(factors.tables);
    }
    if (factors.core) {
      for (const Index rank : factors.core->sizes()) put(rank);
      put_entries(*factors.core);
    } else {
      put_list(factors.S);
    }
    for (Matrix& vectors : factors.vectors) {
      put(vectors.cols());
      put_entries(std::exchange(vectors, {}));
    }
  }

  void put_entries(const Matrix& a) { values.insert(values.end(), a.data(), a.data() + a.size()); }
};

/// Throws InputError where the numbers cannot be what RecordWriter wrote.
class RecordReader {
 public:
  explicit RecordReader(const std::vector<double>& values)
      : next_(values.data()), left_(length(values)) {}

  static void require(bool holds) {
    if (!holds) throw InputError("a cell's record is malformed");
  }

  bool done() const { return left_ == 0; }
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
    Factors result{PerAxis<Matrix>::filled(n.size())};
    if (n.size() == 2 && !done() && *next_ == kept_basis) {
      take(1);
      result.tables = list();
    }
    if (n.size() == 2 && result.tables.empty()) {
      result.S = list();
    } else {
      PerAxis<Index> ranks;
      while (ranks.size() < n.size()) ranks.push_back(integer());
      require(ranks.most() < 1 << 20 &&
              ranks[0] * ranks[1] * (n.size() == 3 ? ranks[2] : 1) <= left_);
      read_entries(result.core.emplace(ranks));
    }
    for (int axis = 0; axis < n.size(); ++axis) {
      const Index width = integer();
      require(width >= result.rank(axis) && width <= std::min(n[axis], left_ / n[axis]));
      require(result.tables.empty() || (width > 0 && width == result.rank(axis)));
      read_entries(result.vectors[axis] = Matrix(n[axis], width));
    }
    return result;
  }

 private:
  void read_entries(Matrix& a) { std::copy_n(take(a.size()), a.size(), a.data()); }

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
