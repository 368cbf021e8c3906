#pragma once

#include "kari/base/moments.hpp"
#include "kari/base/tableau.hpp"
#include "kari/small/core.hpp"
#include "kari/step/state/operator_table.hpp"
#include "kari/step/state/table_layout.hpp"

namespace kari::detail {

struct AxisEquation {
  Panels operators;  // in flux form, as the table has them
  OperatorTable table = {};
  Panels modes = {};    // of the conservation correction
  Panels weights = {};  // of the moments, by species
  /// With products: the operator that stands for the identity in the preconditioner, if any.
  int mass = -1;
  bool has_gain = true;        // see Operator
  bool has_lower_wall = true;  // a radial axis has none
  /// For a kept basis, by species or for all: fixed operators of which the axis's own are sums. The
  /// `general` ones come first, and their transposes follow the symmetric ones.
  Panels pieces = {};
  int general = 0;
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

/// The G of F' = D F + G.
struct Source {
  enum class Form {
    none,
    terms,     // a weighted sum of terms, where term t is the product of column t of every axis
    cores,     // for each stage a core, which weighs some of the columns
    projected  // whoever assembles the step opens the bases too, and leaves projected_source()
  };

  /// It weighs each axis's columns from `first` on.
  struct StageCore {
    Block values;  // as Core::stored has it
    PerAxis<int> ranks;
    PerAxis<int> first;

    KARI_INLINE Core core() const { return Core::stored(values, ranks); }
  };

  Form form = Form::none;
  std::array<Panels, max_axes> vectors;    // see panel_of_field()
  std::array<int, max_axes> columns = {};  // of those, in use
  Unmanaged<double***> weights;            // term, stage, field
  PerStage<StageCore> cores;

  KARI_INLINE bool has_vectors() const { return form == Form::terms || form == Form::cores; }
  KARI_INLINE int terms() const { return form == Form::terms ? columns[0] : 0; }
};

/// F' = D F + G for all fields, as data. D is the sum of an operator along each axis, and of the
/// products.
struct Equation {
  std::array<AxisEquation, max_axes> axes;
  /// Whether each step writes operators and modes for its own scratch slot. If not, all share one
  /// panel.
  bool assembled = false;
  Unmanaged<const Product*> products;
  bool own_products = false;  // whether the model has others, which depend on the fields
  bool has_operator = true;   // if not, a backward Euler step only adds the source
  Source source;
  MomentTerms moments;
  bool oscillates = false;  // whether a flow or a force carries errors along
  bool conserve = false;    // whether a step corrects the moments to its targets
  int shift_groups = 0;     // that a model's own estimate needs, if it has one
  int scratch_columns = 0;  // that a model's own sums need
  int state_size = 0;       // the numbers that a cell keeps besides its fields
  int pieces = 0;           // on each axis, if the fields keep their bases

  KARI_INLINE bool keeps_basis() const { return pieces > 0; }
  /// Only modes that are assembled need to be fitted.
  KARI_INLINE TableLayout table_layout(int axis) const {
    return {{},
            pieces,
            static_cast<int>(axes[axis].weights.extent(1)),
            source.columns[axis],
            assembled ? TableLayout::most_samples : 0};
  }
  KARI_INLINE bool coupled() const { return products.size() > 0; }
  /// Among each axis's operators.
  KARI_INLINE int operator_of(int stage) const { return axes[0].table.of_stage(stage); }
  /// The terms of D are each axis's own operator, and then the products.
  KARI_INLINE int terms(int field_axes) const {
    return field_axes + static_cast<int>(products.size());
  }
  KARI_INLINE Product term(int field_axes, int number, int stage) const {
    return number < field_axes ? own_term(number, stage) : products(number - field_axes);
  }
  KARI_INLINE Product own_term(int axis, int stage) const {
    Product own;
    own.factors[axis] = operator_of(stage);
    own.owner = axis;
    return own;
  }
};

}  // namespace kari::detail
