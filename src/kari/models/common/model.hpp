#pragma once

#include "kari/models/common/observables.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {

/// A physical problem.
class Model : public Problem {
 public:
  virtual Observables observe(int species, const Measurement& measured) const = 0;
  /// Adds what a cell's state says has come and gone.
  virtual void read_ledger(int /*species*/, const double* /*state*/,
                           Observables& /*observed*/) const {}

  /// Whether the equations conserve mass at all.
  virtual bool conservative() const = 0;
  /// Writes a cell's state, from the moments of its initial fields. Throws InputError.
  virtual void start(const Measurement* measured, double* state) const = 0;
  /// Between steps: notes in a cell's state what has been measured of a field. Returns the share of
  /// its norm that varies, which errors count against.
  virtual double take_stock(const Measurement& /*measured*/, Mirrored<double>& /*states*/,
                            Index /*cell*/) const {
    return 1;
  }
};

/// Starts every cell from its orthonormalized fields. Throws StartFailure.
inline void start_cells(const Model& model, Stepper& stepper) {
  const Layout& layout = stepper.scheduler.layout;
  const Measurement* measured = stepper.measure(false);
  double* states = stepper.scheduler.states.write();
  for (Index cell = 0; cell < layout.cells; ++cell) {
    try {
      model.start(measured + cell * layout.species(), states + cell * model.equation.state_size);
    } catch (const InputError& error) {
      throw StartFailure(error.what(), cell);
    }
  }
}

}  // namespace kari::detail
