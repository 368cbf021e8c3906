#pragma once

#include "kari/models/model.hpp"

namespace kari::detail {

enum class Boundary { periodic, dirichlet, neumann };

/// A coefficient: a number, or a function of one coordinate.
struct Profile {
  double constant = 0;
  std::function<double(double)> function = {};

  double operator()(double x) const { return function ? function(x) : constant; }
};

/// amplitude * space[0](x₁) * space[1](x₂) * time(t)
struct SeparableTerm {
  double amplitude = 1;
  PerAxis<Profile> space = {Profile{1}, Profile{1}};
  Profile time = {1};
};

struct HeatAxis {
  Grid grid;
  Boundary boundary = Boundary::periodic;
  Profile diffusivity;
  Profile advection;
};

/// u' = Σ ∂(diffusivity ∂u - advection u) + sources, with homogeneous boundaries.
struct HeatSpec {
  PerAxis<HeatAxis> axes;
  std::vector<SeparableTerm> terms;  // initial data besides the Gaussians
  std::optional<Factors> data;       // initial data instead of both
  std::vector<SeparableTerm> sources;
  std::vector<SeparableTerm> exact;  // a manufactured solution
};

/// An axis's operator in flux form, by second-order central differences.
Matrix heat_operator(const HeatAxis& axis);

class Heat final : public Model {
 public:
  Heat(Context& context, HeatSpec spec, bool conserve, Index cells);

  Index fields() const override { return 1; }
  void prepare(const Tableau& tableau, std::vector<Step>& steps) override;

  PerAxis<Grid> grids(Index field) const override;
  Moments moments(Index field) const override;
  Observables observe(Index field, const Measurement& measured) const override;
  bool conservative() const override { return conservative_; }

  Factors initial(Index field, const Mixture& mixture) const override;
  void start(Index cell, const Measurement* measured) override;
  std::vector<Factors> exact(const CellState& state, double time) const override;

  std::vector<double> save(Index cell) const override { return {masses_[cell]}; }
  void restore(Index cell, const std::vector<double>& saved) override { masses_[cell] = saved[0]; }

 private:
  Factors sample(const std::vector<SeparableTerm>& terms, std::optional<double> time) const;

  HeatSpec spec_;
  bool conserve_;
  bool conservative_;
  PerAxis<Panel> operators_ = {Panel("kari::heat::operator"), Panel("kari::heat::operator")};
  PerAxis<Panel> ones_ = {Panel("kari::heat::ones"), Panel("kari::heat::ones")};
  PerAxis<Panel> sources_ = {Panel("kari::heat::source"), Panel("kari::heat::source")};
  std::vector<double> source_sizes_;
  std::vector<Matrix> patterns_;
  std::vector<double> masses_;  // by cell
};

}  // namespace kari::detail
