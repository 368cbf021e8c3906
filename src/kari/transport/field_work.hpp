#pragma once

#include "kari/transport/records.hpp"

namespace kari::detail {

/// Adds to each field's moved moments its share of the `works` that the electric field has done on
/// the particles that crossed its faces. All ranks call it.
///
/// Those sum to what the electric field loses, but differ from the kinetic energy that a cell's
/// impulse J brings, by about (k Δx)² / 6 of it. As heat, that would swamp a cold flow's. So a cell
/// gets J (u_before + u_after) / 2, and each species the rest by stretching v₁ - ū by one factor on
/// the whole line, where ū is its mean drift. That keeps its momentum.
void share_out_work(const Plasma& plasma, const std::vector<double>& works, Budget* budgets,
                    Network& network);

}  // namespace kari::detail
