#pragma once

#include "kari/kernels/context.hpp"

namespace kari::detail {

/// y = x C, or y += x C. The columns of x and y must not overlap.
///
/// With s operators, column j of y is [x, Dₖ x] C(:, j), where k = j mod s. x must then have no
/// tail. This forms the residuals of all stages in one pass over a basis.
struct CombineJob {
  RowOrder order;
  Joined x;
  Matrix C;
  Columns y;
  bool accumulate = false;
  Operators operators = {};
};

void combine(Context& context, const std::vector<CombineJob>& jobs);

}  // namespace kari::detail
