#pragma once

#include "kari/models/collisions/plasma_model.hpp"

namespace kari::detail {

/// The multi-species Fokker-Planck equation with Landau's operator, in axisymmetric geometry. The
/// layout must have its landau_bytes(), and the method must be `adaptive`.
std::unique_ptr<PlasmaModel> make_landau(const Device& device, const Layout& layout,
                                         const Tableau& tableau, const Plasma& plasma);

}  // namespace kari::detail
