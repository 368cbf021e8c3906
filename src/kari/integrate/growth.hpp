#pragma once

#include "kari/integrate/workspace.hpp"

// Each function takes a batch with open bases, and leaves in every workspace either the solved
// stages or a failure.
namespace kari::detail {

/// Grows each basis by the dominant directions of its estimated error.
void solve_adaptive(Batch batch);

/// The paper's Algorithm 3: grows each basis by a block of A U and one of A⁻¹ U at a time.
void solve_extended(Batch batch);

/// Steps each axis's vectors on their own. It opens the bases itself.
void solve_split(const Batch& batch, const std::vector<Field>& fields);

}  // namespace kari::detail
