#pragma once

#include "kari/base/moments.hpp"
#include "kari/base/tableau.hpp"
#include "kari/small/core.hpp"

namespace kari::detail {

struct AxisEquation {
  /// In flux form, side by side: the axis's own, for each stage or for all. With products there
  /// follow their factors, the position of each row if there are strips, and the identity.
  Panels operators;
  Panels modes;    // of the conservation correction
  Panels weights;  // of the moments, by species
  Panels source;
  int source_columns = 0;
  int factors = 0;
  int symmetric_factors = 0;  // the last of them
};

/// A number times one of each axis's operators, all applied to the same field.
struct Product {
  static constexpr int none = -1;

  std::array<int, max_axes> factors = {none, none, none};  // none is the identity
  double weight = 1;
  /// The axis that it differentiates. With its other factors replaced by their means, it joins that
  /// axis's operator in the preconditioner.
  int owner = none;
  int stage = none;  // the only one that it acts in

  constexpr bool acts_in(int k) const { return stage == none || stage == k; }
};

/// A stage's source as a core, which weighs each axis's source columns from `first` on.
struct SourceCore {
  Block values;  // as Core::stored has it
  PerAxis<int> ranks;
  PerAxis<int> first;

  KARI_INLINE Core core() const { return Core::stored(values, ranks); }
};

/// F' = D F + source for all fields, as data. D is the sum of an operator along each axis, and of
/// the products.
struct Equation {
  std::array<AxisEquation, max_axes> axes;
  /// Whether each step writes operators and modes for its own slot. If not, all share one panel.
  bool assembled = false;
  PerStage<int> operator_of_stage = {};
  Borrowed<const Product*> products;
  int strips = 1;  // see PlanCoupledError
  /// The source is either a sum of terms, each the product of one column of every axis, or a core.
  Borrowed<double***> source_weights;  // term, stage, cell
  PerStage<SourceCore> source_cores;
  /// Or the model opens the bases itself, and leaves the step's whole source, in the cores' unit,
  /// as the first axis's coordinates.
  bool gathered = false;
  MomentTerms moments;
  bool conserve = false;  // whether a step corrects the moments to its targets
  int state_size = 0;     // the numbers that a cell keeps besides its fields

  KARI_INLINE bool coupled() const { return products.size() > 0; }
  /// The operators of an axis that come after its factors.
  KARI_INLINE int extra_operators() const { return !coupled() ? 0 : strips > 1 ? 2 : 1; }
  /// The terms of D are each axis's own operator, and then the products.
  KARI_INLINE int terms(int field_axes) const {
    return field_axes + static_cast<int>(products.size());
  }
  KARI_INLINE Product term(int field_axes, int number, int stage) const {
    return number < field_axes ? own_term(number, stage) : products(number - field_axes);
  }
  KARI_INLINE Product own_term(int axis, int stage) const {
    Product own;
    own.factors[axis] = operator_of_stage[stage];
    own.owner = axis;
    return own;
  }
  KARI_INLINE int source_terms() const { return static_cast<int>(source_weights.extent(0)); }
  KARI_INLINE bool has_source() const { return axes[0].source_columns > 0; }
  void use_an_operator_per_stage() { operator_of_stage = {0, 1, 2}; }
};

}  // namespace kari::detail
