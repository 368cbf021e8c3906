#pragma once

#include "kari/kernels/context.hpp"

namespace kari::detail {

enum class Entries {
  all,
  symmetric,  // x ends with y: that square is computed once and mirrored
  diagonal    // x is y: squared lengths only, and zero elsewhere
};

/// result[0] = xᵀ y, or with operators, result[k] = xᵀ Dₖ y.
struct GramJob {
  RowOrder order;
  Joined x;
  Columns y;
  Matrix* result = nullptr;
  Entries entries = Entries::all;
  Operators operators = {};
  Index known = 0;  // the leading known×known block of each result is kept, not computed
};

/// Waits for the results. They do not depend on the thread count or on the other jobs.
void gram(Context& context, const std::vector<GramJob>& jobs);

}  // namespace kari::detail
