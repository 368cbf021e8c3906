#pragma once

#include "kari/host/regrid.hpp"

// What central differences along one axis will cost a field, foreseen from the field itself. `rows`
// is that axis's basis, with each vector times the part of the field that it carries.
namespace kari::detail {

/// u' = (d u' - a u)' on an axis, with a and d on the face above each point.
struct AxisFlow {
  double spacing;
  Ends ends;
  std::vector<double> speeds;
  std::vector<double> diffusivities;

  /// Whether the grid Péclet number |a| h / d passes 1 on a face. Below that, diffusion damps a
  /// wave before the flow can misplace it.
  bool is_fast(Index face) const { return std::abs(speeds[face]) * spacing > diffusivities[face]; }
};

/// ‖(1/T - δ d δ / h²)⁻¹ a δ³u / 6h‖ over the fast faces, for a run of length T. A wave cannot be
/// off by more than twice its height, so the shortest count for no more than that.
double flow_error(const Matrix& rows, const AxisFlow& flow, double duration);

/// ‖(1/T - δ d δ / h²)⁻¹ δ d δ³v / 12h²‖ / min(‖v‖, size), where v is what diffusion leaves of the
/// field after `wait`. What it will have smoothed by then does no harm.
double diffusion_error(const Matrix& rows, const AxisFlow& flow, double duration, double wait,
                       double size);

}  // namespace kari::detail
