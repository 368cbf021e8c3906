#pragma once

#include "kari/integrate/evolution.hpp"
#include "kari/models/grid.hpp"

namespace kari::detail {

/// What a field's moments mean. A model leaves at zero what it does not have.
struct Observables {
  double mass = 0;
  PerAxis<double> momentum = {};
  double energy = 0;
  double density = 0;
  double temperature = 0;
  double mass_scale = 0;  // what the drifts are relative to
  double momentum_scale = 0;
};

/// A physical problem. Factors in this interface are samples of the physical field.
class Model : public Problem {
 public:
  virtual PerAxis<Grid> grids(Index field) const = 0;
  virtual Moments moments(Index field) const = 0;
  virtual Observables observe(Index field, const Measurement& measured) const = 0;
  /// Whether the equations conserve mass at all.
  virtual bool conservative() const = 0;

  virtual Factors initial(Index field, const Mixture& mixture) const = 0;
  /// Takes a cell's conserved quantities from the moments of its fields() initial fields.
  virtual void start(Index cell, const Measurement* measured) = 0;
  /// Every field of a cell at the given time; empty if that is not known. Thread-safe.
  virtual std::vector<Factors> exact(const CellState& state, double time) const = 0;

  /// The numbers besides the fields that a restart needs.
  virtual std::vector<double> save(Index cell) const = 0;
  virtual void restore(Index cell, const std::vector<double>& saved) = 0;
};

/// Between samples of a field and what the steppers hold: see Grid::root_weight.
Factors to_stored(Factors physical, const PerAxis<Grid>& grids);
Factors to_physical(Factors stored, const PerAxis<Grid>& grids);

/// Sets a cell's fields and starts the model on them.
void start_cell(Model& model, Stepper& stepper, Index cell, const std::vector<Factors>& fields);

/// The moments of `count` fields from number `first` on.
std::vector<Measurement> measure(const Model& model, Stepper& stepper, Index first, Index count);

}  // namespace kari::detail
