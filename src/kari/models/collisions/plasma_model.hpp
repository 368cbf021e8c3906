#pragma once

#include "kari/models/collisions/collision_state.hpp"
#include "kari/models/collisions/modes.hpp"
#include "kari/models/collisions/supply_tables.hpp"
#include "kari/models/common/model.hpp"

namespace kari::detail {

/// The columns of Radial.
Matrix radial_geometry(const Grid& grid);

/// What the collision operators share: the moments of the species, and the memory of the equation.
/// A cell's state is a CollisionState, a number of the Landau operator's, and any Ledgers.
class PlasmaModel : public Model {
 public:
  PlasmaModel(const Device& device, const Layout& layout, const Tableau& tableau, Plasma plasma,
              bool conserve, Index first_cell = 0);

  /// The electric field, the sources and the backgrounds at each stage.
  void evaluate(Mirrored<CellProgress>& cells, const Attempt& attempt) override;
  Observables observe(int species, const Measurement& measured) const final;
  void read_ledger(int species, const double* state, Observables& observed) const final;
  bool conservative() const final { return true; }
  void start(const Measurement* measured, double* state) const final;

  /// What a species is stored times on its second axis; empty if that is Cartesian.
  Block root_weights(int species) const;

  const PlasmaTable& table() const { return table_; }

 protected:
  /// For all cells and stages.
  void set_electric(const Components& field);

  Plasma plasma_;
  std::optional<SupplyTables> supply_;
  Panels radial_;  // by species: see Radial

 private:
  PlasmaTable table_;
  Tableau tableau_;
  Mirrored<Components> electric_;
};

std::unique_ptr<PlasmaModel> make_lenard_bernstein(const Device& device, const Layout& layout,
                                                   const Tableau& tableau, const Plasma& plasma,
                                                   bool conserve);

}  // namespace kari::detail
