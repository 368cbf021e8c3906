#pragma once

#include "kari/device/device.hpp"
#include "kari/models/collisions/plasma.hpp"
#include "kari/models/collisions/supply.hpp"
#include "kari/step/schedule/batch_layout.hpp"
#include "kari/step/state/equation.hpp"

namespace kari::detail {

/// h {1, v²/2, v}, without the last on a radial axis.
Matrix moment_weights(const Grid& grid);

/// Owns the Supply of an open plasma, and its sources as the Equation takes them.
class SupplyTables {
 public:
  /// A loss that depends on the velocity may be so many products.
  static constexpr Index most_products = 48;

  /// On a line, the layout's cells count from `first_cell`. `plasma` must outlive it. Throws
  /// InputError.
  SupplyTables(const Device& device, const Layout& layout, int stages, const Plasma& plasma,
               Index first_cell);

  /// Without its place in the state.
  const Supply& supply() const { return supply_; }
  const Source& source() const { return source_; }

  /// For a cell's next attempt. Call sync() after the last.
  void set_sources(Index cell, const Plasma::SourceAmounts& amounts);
  void set_backgrounds(Index cell, const Tableau& tableau, double start, double end);
  void sync();

 private:
  /// The sources of one species in one cell, as a sum of products of unit vectors.
  struct Feed {
    std::vector<double> sizes;        // of the products
    std::vector<Index> owners;        // their sources
    std::vector<MomentValues> gains;  // by source
  };

  void find_sources(const Device& device, const Layout& layout);
  void find_losses(const Device& device, const Layout& layout);
  /// For each species, or on a line each field.
  Index kinds(const Layout& layout) const {
    return plasma_.space ? layout.fields() : plasma_.size();
  }
  Index cell_of(Index kind) const {
    return plasma_.space ? first_cell_ + kind / plasma_.size() : 0;
  }
  double& weight(Index term, int stage, Index field);

  const Plasma& plasma_;
  Index first_cell_;
  int stages_;
  Mirrored<Supply::Rates> rates_;
  std::optional<Mirrored<double>> weights_;
  std::vector<Feed> feeds_;
  Supply supply_;
  Source source_;
};

}  // namespace kari::detail
