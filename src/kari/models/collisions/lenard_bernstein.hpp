#pragma once

#include "kari/models/collisions/collision_kernels.hpp"
#include "kari/models/common/model.hpp"

namespace kari::detail {

/// The multi-species Fokker-Planck equation.
class LenardBernstein final : public Model {
 public:
  LenardBernstein(const Device& device, const Layout& layout, const Tableau& tableau, Plasma plasma,
                  bool conserve);

  void prepare(const Phased& run) const override;
  void assemble(const Phased& run) const override;
  void attempt_fused(Scheduler& scheduler, const Attempt& attempt) const override;

  Observables observe(int species, const Measurement& measured) const override;
  bool conservative() const override { return true; }
  void start(const Measurement* measured, double* state) const override;

  /// What a species is stored times on its second axis; empty if that is Cartesian.
  Block root_weights(int species) const;

  const PlasmaTable& table() const { return views_.plasma; }
  /// From now on a step takes its sources and moments from there.
  void couple_to(const SlabViews* slab) { slab_ = slab; }

 private:
  CollisionPhysics physics() const { return {views_.on_device(), plasma_.forces.any(), slab_}; }
  /// Of the magnetic force, whose operators start at `first`.
  void set_products(const Device& device, int first);

  Plasma plasma_;
  Resident<CollisionViews> views_;
  const SlabViews* slab_ = nullptr;
  std::optional<Mirrored<Product>> products_;
};

}  // namespace kari::detail
