#pragma once

#include "kari/models/collisions/collision_physics.hpp"
#include "kari/models/collisions/plasma_model.hpp"

namespace kari::detail {

/// The multi-species Fokker-Planck equation with the Lenard-Bernstein operator. A cell's Physics
/// is `collisions`, or is built on that.
class LenardBernstein : public PlasmaModel {
 public:
  LenardBernstein(const Device& device, const Layout& layout, const Tableau& tableau,
                  const Plasma& plasma, bool conserve);

  std::string describe(int failure) const override;

  CollisionPhysics collisions = {};

 private:
  void set_pieces(const Device& device, const Layout& layout);
  /// Of the magnetic force.
  void set_products(const Device& device);

  DeviceCopy<CollisionViews> views_;
  std::optional<Mirrored<Product>> products_;
};

}  // namespace kari::detail
