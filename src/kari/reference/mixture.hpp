#pragma once

#include <optional>

#include "kari/models/collisions/plasma.hpp"
#include "kari/reference/fluid_trajectory.hpp"
#include "kari/reference/landau_spectral.hpp"

// The exact solution for mixtures of Maxwellians, on an unbounded domain.
namespace kari::detail {

/// One cell of a plasma at later and later times, each from the one before.
class ExactPlasma {
 public:
  /// `plasma` must outlive it.
  ExactPlasma(const Plasma& plasma, CellState start, double tolerance = exact_enough);

  /// For Lenard-Bernstein: the mixtures, but for a magnetic field's turn of each about its drift.
  /// Nothing if their moment equations cannot be integrated.
  std::optional<CellState> mixtures_at(double time);
  /// Each species' field; none if that is not known. `read_whole` says how it will be used.
  std::vector<ExactField> at(double time, bool read_whole = true);

 private:
  const Plasma* plasma_;
  CellState start_;
  double tolerance_;
  std::optional<FluidTrajectory> fluids_;
  std::optional<LandauSpectrum> spectrum_;
};

/// Whether an NRL formula falls below its floor of 2 before that time.
bool coulomb_log_is_floored(const Plasma& plasma, const CellState& start, double time);

/// The velocities that a species occupies on one axis, over a span of time.
struct Envelope {
  double lo = infinity;
  double hi = -infinity;
  double narrowest = infinity;  // the least thermal speed of any of its Maxwellians
  double lowest_center = infinity;
  double highest_center = -infinity;

  void merge(const Envelope& other);
};

/// By species, out to `widths` thermal speeds from each Maxwellian's mean.
std::vector<PerAxis<Envelope>> envelopes(const Plasma& plasma, const CellState& start, double time,
                                         double widths);

}  // namespace kari::detail
