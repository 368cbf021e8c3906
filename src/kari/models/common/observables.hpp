#pragma once

#include "kari/base/moments.hpp"

namespace kari::detail {

/// How well a line resolves a field's difference from the cell below. g is f integrated over v₂.
struct WaveFit {
  double size = 0;        // ‖g‖²
  double wave = 0;        // ‖g - g_below‖²
  double ripple = 0;      // the same, of a sixteenth of the fourth difference along v₁
  double false_heat = 0;  // density times the temperature that mixing the two added in a step
};

/// What a field's moments mean. A model leaves at zero what it does not have.
struct Observables {
  double mass = 0;
  Components momentum = {};
  double energy = 0;
  double density = 0;
  double temperature = 0;
  double field_energy = 0;              // a cell of a line counts it with its first species
  std::array<double, 2> electric = {};  // at the faces of a line's cell
  // Through a line's walls and a species' openings, since the run began.
  double gained = 0;  // of density
  double lost = 0;
  double mass_supplied = 0;  // these three are net
  Components momentum_supplied = {};
  double energy_supplied = 0;
  double energy_passed = 0;  // through the openings, either way
  double mass_scale = 0;     // what the drifts are relative to
  double momentum_scale = 0;
  double varying_share = 1;  // of the norm: see Model::take_stock
  GridFit fit = {};
  WaveFit wave = {};
};

}  // namespace kari::detail
