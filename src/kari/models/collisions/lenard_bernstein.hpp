#pragma once

#include "kari/models/collisions/collision_physics.hpp"
#include "kari/models/collisions/plasma_model.hpp"

namespace kari::detail {

/// The multi-species Fokker-Planck equation with the Lenard-Bernstein operator. A cell's Physics
/// is `collisions`, or is built on that.
class LenardBernstein : public PlasmaModel {
 public:
  LenardBernstein(const Device& device, const Layout& layout, const Tableau& tableau,
                  const Plasma& plasma, bool conserve, Index first_cell = 0);

  std::string describe(int failure) const override;

  void review(const Phased& run) const override { collisions.review(run); }

  CollisionPhysics collisions = {};

 private:
  void set_pieces(const Device& device, const Layout& layout);
  /// Of the magnetic force and of the losses.
  void set_products(const Device& device);

  DeviceCopy<CollisionViews> views_;
  std::optional<Mirrored<Product>> products_;
};

}  // namespace kari::detail
