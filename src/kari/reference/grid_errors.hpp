#pragma once

#include "kari/host/regrid.hpp"

// What central differences along one axis will cost a field, foreseen from the field itself. `rows`
// is that axis's basis, with each vector times the part of the field that it carries.
namespace kari::detail {

/// The share of a field that any of these may reach.
inline constexpr double most_grid_error = 0.02;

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

/// T ‖(1 - M δ d δ / h²)⁻¹ δ d δ³v‖ / (12 h² min(‖v‖, size)), where v is what diffusion leaves of
/// the field after `wait`: what it will have smoothed by then does no harm. A field that is fed
/// forgets its errors as fast as it settles, so M = T. In one that only decays they grow with it: M
/// = T / 8.
double diffusion_error(const Matrix& rows, const AxisFlow& flow, double duration, double wait,
                       double size, bool is_fed);

/// What a column of data lacks of the same on a finer grid, which `flow` is on. It counts what
/// diffusion leaves of both after that time, as initial data or as a source.
double data_error(const Matrix& coarse, const Matrix& fine, const AxisFlow& flow, double time,
                  bool is_source);

}  // namespace kari::detail
