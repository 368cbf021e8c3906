#pragma once

#include <functional>
#include <optional>

#include "kari/models/initial.hpp"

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

  PerAxis<Grid> grids() const { return {axes[0].grid, axes[1].grid}; }
  /// Without a time, the terms' factors in time are left out.
  Factors sum(const std::vector<SeparableTerm>& list, std::optional<double> time) const;
  Factors initial(const Mixture& gaussians) const;
};

/// An axis's operator in flux form, by second-order central differences.
Matrix heat_operator(const HeatAxis& axis);

}  // namespace kari::detail
