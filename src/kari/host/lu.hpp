#pragma once

#include "kari/host/matrix.hpp"

namespace kari::detail {

/// The pivoted LU factorisation of a matrix, after scaling its rows to one size.
class Lu {
 public:
  explicit Lu(Matrix a);

  bool singular() const { return singular_; }
  std::vector<double> solve(std::vector<double> b) const;
  /// For a large matrix, and any number of columns.
  Matrix solve(Matrix B) const;

 private:
  Matrix factors_;
  std::vector<double> row_scales_;
  std::vector<int> pivots_;
  bool singular_ = false;
};

}  // namespace kari::detail
