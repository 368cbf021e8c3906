#pragma once

#include "kari/models/collisions/collision_physics.hpp"
#include "kari/models/common/model.hpp"
#include "kari/step/physics_problem.hpp"

namespace kari::detail {

extern template class PhysicsProblem<CollisionPhysics, Model>;

/// The multi-species Fokker-Planck equation.
class LenardBernstein final : public PhysicsProblem<CollisionPhysics, Model> {
 public:
  LenardBernstein(const Device& device, const Layout& layout, const Tableau& tableau, Plasma plasma,
                  bool conserve);

  std::string describe(int failure) const override;

  Observables observe(int species, const Measurement& measured) const override;
  bool conservative() const override { return true; }
  void start(const Measurement* measured, double* state) const override;

  /// What a species is stored times on its second axis; empty if that is Cartesian.
  Block root_weights(int species) const;

  const PlasmaTable& table() const { return views_.plasma; }

 private:
  /// Of the magnetic force.
  void set_products(const Device& device);

  Plasma plasma_;
  Resident<CollisionViews> views_;

  std::optional<Mirrored<Product>> products_;
};

}  // namespace kari::detail
