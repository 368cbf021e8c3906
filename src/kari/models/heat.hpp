#pragma once

#include "kari/models/heat_spec.hpp"
#include "kari/models/linear.hpp"
#include "kari/models/model.hpp"

namespace kari::detail {

/// A cell's state is its mass.
class Heat final : public Linear<Model> {
 public:
  Heat(const Device& device, const Layout& layout, const Tableau& tableau, const HeatSpec& spec,
       bool conserve);

  void evaluate(const CellProgress* cells, const Attempt& attempt) override;

  Observables observe(int species, const Measurement& measured) const override;
  bool conservative() const override { return conservative_; }
  void start(const Measurement* measured, double* state) const override;

 private:
  Tableau tableau_;
  Index cells_;
  PerAxis<Grid> grids_;
  std::vector<SeparableTerm> sources_;
  std::vector<double> source_sizes_;
  Mirrored<double> source_weights_;
  bool conservative_;
};

}  // namespace kari::detail
