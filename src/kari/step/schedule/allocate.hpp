#pragma once

#include "kari/step/state/workspace.hpp"

namespace kari::detail {

/// Replaces all that depends on the capacity, but for the fields. `longest` has each axis's most
/// rows.
void allocate(Workspace& work, Capacity capacity, const PerAxis<RowOrder>& longest,
              int most_blocks);

}  // namespace kari::detail
