#pragma once

#include "kari/models/collisions/plasma.hpp"
#include "kari/reference/diagnostics.hpp"

namespace kari::detail {

/// The Landau equation's solution for one species alone, by a spectral method that shares nothing
/// with the step: Burnett's polynomials in spherical coordinates, Rosenbluth's potentials, and
/// explicit Runge-Kutta steps. It is right to about 1e-5. It goes on as a FluidTrajectory does.
class LandauSpectrum {
 public:
  /// `plasma` must outlive it.
  LandauSpectrum(const Plasma& plasma, Mixture start);

  /// The field; none for data too far from a Maxwellian for the polynomials. Factors pay if most of
  /// it is read.
  std::vector<ExactField> at(double time, bool as_factors);

 private:
  /// The coefficients at a time in collision times.
  Matrix relax(double time);

  const PlasmaSpecies* species_;
  Mixture start_;
  Fluid fluid_;
  double unit_;       // the thermal speed
  double frequency_;  // of collisions
  bool is_held_;      // by the polynomials

  // The step from begin_ that holds the last time asked for: both its ends, and their rates.
  double begin_ = 0;
  double step_ = 0;
  std::array<Matrix, 2> ends_;
  std::array<Matrix, 2> rates_;
};

}  // namespace kari::detail
