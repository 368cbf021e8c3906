#pragma once

#include "kari/step/state/workspace.hpp"

namespace kari::detail {

/// Replaces all that depends on the capacity, but for the fields. `longest` has each axis's most
/// rows. Returns the bytes of one scratch slot.
double allocate(Workspace& work, Capacity capacity, const PerAxis<RowOrder>& longest,
                int most_blocks);

/// What a batch starts with: enough for the paper's problems.
Capacity first_capacity(Index fields, int axes, bool coupled, bool kept = false);

/// Of one field's vectors and core.
double field_bytes(int columns, const PerAxis<RowOrder>& longest);

}  // namespace kari::detail
