#pragma once

#include "kari/models/collisions/plasma.hpp"
#include "kari/step/schedule/batch_layout.hpp"

namespace kari::detail {

/// What the Landau operator reserves at the start, or nothing for another operator. Throws
/// InputError as a Lattice does. This header needs no Kokkos.
ModelBytes landau_bytes(const Plasma& plasma, Index cells);

}  // namespace kari::detail
