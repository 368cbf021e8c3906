#pragma once

#include "kari/models/collisions/plasma.hpp"

namespace kari::detail {

/// The bytes that the Landau operator reserves at the start. This header needs no Kokkos.
struct LandauFootprint {
  /// Both are zero for another operator. Throws InputError as a Lattice does.
  static LandauFootprint of(const Plasma& plasma, Index cells);

  double shared = 0;
  double by_slot = 0;
};

}  // namespace kari::detail
