#pragma once

#include "kari/kernels/context.hpp"

// Between a caller's columns, which are in natural row order, and panels. All stay on the device.
namespace kari::detail {

struct TransferTask {
  RowOrder order;
  Columns natural;
  Columns stored;
  const double* weights = nullptr;  // if given, stored = natural * weights, row by row
};

/// Divides each column by a power of two near its largest entry, so that no product of two can
/// overflow. Returns those divisors in order: infinity for a column that is not finite.
std::vector<double> import_columns(Context& context, const std::vector<TransferTask>& tasks);

/// Natural columns beyond the stored ones become zero.
void export_columns(Context& context, const std::vector<TransferTask>& tasks);

struct DiagonalsTask {
  RowOrder order;
  const double* lower;
  const double* diagonal;
  const double* upper;
  Operator D;
};

/// Brings three diagonals into flux form.
void import_operators(Context& context, const std::vector<DiagonalsTask>& tasks);

}  // namespace kari::detail
