#pragma once

#include "kari/base/moments.hpp"
#include "kari/base/per_axis.hpp"
#include "kari/base/tableau.hpp"
#include "kari/device/views.hpp"

namespace kari::detail {

struct AxisEquation {
  Panels operators;  // in flux form, side by side
  Panels modes;      // of the conservation correction
  Panels weights;    // of the moments, by species
  Panels source;     // a column for each term
};

/// F' = D₁ F + F D₂ᵀ + source[0] diag(source_weights) source[1]ᵀ, for all fields, as data.
struct Equation {
  PerAxis<AxisEquation> axes;
  /// Whether each step writes operators and modes for its own slot. If not, all share one panel.
  bool assembled = false;
  PerStage<int> operator_of_stage = {};
  int source_terms = 0;
  Borrowed<double***> source_weights;  // term, stage, cell
  MomentTerms moments;
  bool conserve = false;  // whether a step corrects the moments to its targets
  int state_size = 0;     // the numbers that a cell keeps besides its fields

  void use_an_operator_per_stage() { operator_of_stage = {0, 1, 2}; }
};

}  // namespace kari::detail
