#pragma once

#include "kari/kernels/context.hpp"

namespace kari::detail {

/// y = D x. The columns of x and y must not overlap.
struct ApplyTask {
  RowOrder order;
  Operator D;
  Columns x;
  Columns y;
};

void apply_operator(Context& context, const std::vector<ApplyTask>& tasks);

/// y = x
struct CopyTask {
  RowOrder order;
  Columns x;
  Columns y;
};

void copy(Context& context, const std::vector<CopyTask>& tasks);

/// The three columns of an Operator, from a matrix's diagonals. lower[0] and upper[n-1] are the
/// periodic corners.
Matrix flux_form(const std::vector<double>& lower, const std::vector<double>& diagonal,
                 const std::vector<double>& upper);

/// The n×n matrix that three such columns stand for.
Matrix dense_from_flux_form(const Matrix& columns);

}  // namespace kari::detail
