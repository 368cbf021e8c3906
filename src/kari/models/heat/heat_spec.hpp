#pragma once

#include <array>
#include <optional>

#include "kari/models/common/initial.hpp"
#include "kari/models/formulas/profile.hpp"

namespace kari::detail {

enum class Boundary { periodic, dirichlet, neumann };

/// amplitude * time(t) * the product of a profile along each axis
struct SeparableTerm {
  double amplitude = 1;
  PerAxis<Profile> space;
  Profile time = {1};
};

/// Heat is conducted in at transfer × (data - u). An infinite transfer holds u at the data, and
/// with none the data are the flux itself.
struct Wall {
  double transfer = 0;
  std::vector<Profile> data = {};  // the factors along the other axes; none for zero
  Profile time = {1};

  bool insulated() const { return transfer == 0 && data.empty(); }
};

struct HeatAxis {
  Grid grid;
  Boundary boundary = Boundary::periodic;
  Profile diffusivity;
  Profile advection;
  std::array<std::optional<Wall>, 2> walls = {};  // at lo and hi, in place of `boundary`
  // In place of the profiles, which then are zero.
  Surface diffusivity_map = {};
  Surface advection_map = {};

  bool is_mapped() const { return diffusivity_map || advection_map; }
  bool has_flow() const { return !advection.is_zero() || advection_map; }
  bool has_walls() const { return walls[0] || walls[1]; }
  bool periodic() const { return boundary == Boundary::periodic && !has_walls(); }
  Wall wall(int side) const {
    return walls[side].value_or(Wall{boundary == Boundary::dirichlet ? infinity : 0});
  }
};

/// exp(-sharpness (x - center)²). It has bounds, and so is surveyed, only if that spacing may miss
/// it.
Profile gaussian_profile(double center, double sharpness, double spacing);

/// u' = Σ ∂ᵢ(diffusivity ∂ᵢu + mixed ∂ⱼu - advection u) + sources, where j is the other axis.
struct HeatSpec {
  PerAxis<HeatAxis> axes;
  std::vector<SeparableTerm> terms;  // initial data besides the Gaussians
  std::optional<Factors> data;       // initial data instead of both
  std::vector<SeparableTerm> sources;
  std::vector<SeparableTerm> exact;  // a manufactured solution
  Surface mixed;

  /// Whether any coefficient ties the axes together. Only two axes can have one.
  bool coupled() const { return mixed || axes[0].is_mapped() || axes[1].is_mapped(); }
  /// Whether it has a source, or a wall with data.
  bool is_fed() const;

  /// Of an axis, at `own` along it and at `other` on the other one.
  double diffusivity(int axis, double own, double other) const {
    return at(axes[axis].diffusivity_map, axes[axis].diffusivity, axis, own, other);
  }
  double advection(int axis, double own, double other) const {
    return at(axes[axis].advection_map, axes[axis].advection, axis, own, other);
  }

  PerAxis<Grid> grids() const {
    return per_axis(axes.size(), [&](int axis) { return axes[axis].grid; });
  }
  /// A factor of some data on an axis's grid, with its integral.
  Matrix column(int axis, const Profile& profile) const;
  /// Of such columns, without the factors in time.
  Factors sum(const std::vector<SeparableTerm>& list) const;
  /// The values of the manufactured solution.
  Factors exact_at(double time) const;
  Factors initial(const Mixture& gaussians) const;

 private:
  static double at(const Surface& map, const Profile& profile, int axis, double own, double other) {
    if (!map) return profile(own);
    return axis == 0 ? map.function(own, other) : map.function(other, own);
  }
};

}  // namespace kari::detail
