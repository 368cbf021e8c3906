#pragma once

#include "kari/models/chang_cooper.hpp"
#include "kari/models/model.hpp"
#include "kari/models/moment_equations.hpp"

namespace kari::detail {

/// The multi-species Fokker-Planck equation. Stepping the moment equations first makes it linear.
class LenardBernstein final : public Model {
 public:
  LenardBernstein(Context& context, Plasma plasma, bool conserve, Index cells);

  Index fields() const override { return plasma_.size(); }
  void prepare(const Tableau& tableau, std::vector<Step>& steps) override;
  void accept(Index cell, Index attempt) override;

  PerAxis<Grid> grids(Index field) const override { return plasma_.species[field].grids; }
  Moments moments(Index field) const override;
  Observables observe(Index field, const Measurement& measured) const override;
  bool conservative() const override { return true; }

  Factors initial(Index field, const Mixture& mixture) const override;
  void start(Index cell, const Measurement* measured) override;
  std::vector<Factors> exact(const CellState& state, double time) const override;

  std::vector<double> save(Index cell) const override;
  void restore(Index cell, const std::vector<double>& saved) override;

 private:
  using StageFluids = std::vector<std::vector<Fluid>>;

  struct Cell {
    std::vector<Fluid> fluids;
    Invariants conserved = {};
  };

  struct SpeciesAxis {
    RowOrder order;
    Panel weights{"kari::collisions::weights"};
    Panel geometry{"kari::collisions::geometry"};
    Columns geometry_columns;
  };

  Index powers(int axis) const { return axis == 1 && plasma_.axisymmetric ? 2 : 3; }
  void describe(Index species, const StageFluids& stages, Step& step, CollisionJob* jobs) const;

  Context& context_;
  Plasma plasma_;
  bool conserve_;
  std::vector<Matrix> patterns_;
  std::vector<PerAxis<SpeciesAxis>> axes_;  // by species
  std::vector<Cell> cells_;
  std::vector<std::vector<Fluid>> attempted_;  // by cell of the last prepare()
  std::vector<Panel> storage_;                 // by step and axis of the last prepare()
};

}  // namespace kari::detail
