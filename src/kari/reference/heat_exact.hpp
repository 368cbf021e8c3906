#pragma once

#include "kari/reference/heat_gaussians.hpp"

namespace kari::detail {

/// Whether the diffusivity is a number, with no advection and no walls of its own.
bool is_plain_diffusion(const HeatAxis& axis);

/// Replaces each column x by exp(time D) x, to about 1e-12, in O(N).
void diffuse_exactly(const HeatAxis& axis, double time, Matrix& columns);

/// The field at later and later times, for any of a batch's initial data.
class ExactHeat {
 public:
  /// `spec` must outlive it, and no time may pass `end`.
  ExactHeat(const HeatSpec& spec, double end);

  void move_to(double time);
  /// Nothing if it is not known. Each cell has its own `path`.
  std::optional<ExactField> operator()(const Mixture& gaussians, LinearFlow::Path& path) const;

 private:
  const HeatSpec& spec_;
  double end_;
  double time_ = 0;
  std::optional<LinearFlow> flow_;
  std::optional<Factors> forced_;  // the sources' part, where Fourier modes give it
};

}  // namespace kari::detail
