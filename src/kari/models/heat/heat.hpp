#pragma once

#include "kari/models/common/linear.hpp"
#include "kari/models/common/model.hpp"
#include "kari/models/formulas/survey.hpp"
#include "kari/models/heat/heat_products.hpp"

namespace kari::detail {

/// A cell's state is its mass.
class Heat final : public Linear<Model> {
 public:
  /// `end` is the last time that any step will reach. Coefficients are separated to the tolerance.
  Heat(const Device& device, const Layout& layout, const Tableau& tableau, const HeatSpec& spec,
       bool conserve, double end, double tolerance);

  void evaluate(Mirrored<CellProgress>& cells, const Attempt& attempt) override;

  Observables observe(int species, const Measurement& measured) const override;
  bool conservative() const override { return conservative_; }
  void start(const Measurement* measured, double* state) const override;

 private:
  /// Appends their factors to the axes' operators.
  void set_products(const Device& device, const std::vector<HeatProduct>& products,
                    PerAxis<HeatOperator>& axes);
  void set_horizon(CellProgress& cell, double until) const;

  Tableau tableau_;
  Index cells_;
  PerAxis<Grid> grids_;
  std::vector<SeparableTerm> sources_;
  std::vector<double> source_sizes_;
  std::optional<Mirrored<double>> source_weights_;
  std::optional<Mirrored<Product>> products_;
  std::vector<Survey> surveys_;  // of the sources in time, under error control
  double fastest_rate_ = 0;
  bool conservative_ = true;
};

}  // namespace kari::detail
