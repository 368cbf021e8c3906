#pragma once

#include <optional>

#include "kari/models/collisions/plasma.hpp"
#include "kari/reference/diagnostics.hpp"

// The exact solution for mixtures of Maxwellians, on an unbounded domain.
namespace kari::detail {

/// The mixtures at the given time, but for a magnetic field's turn of each about its drift; nothing
/// if their moment equations cannot be integrated.
std::optional<CellState> evolve_mixture(const Plasma& plasma, const CellState& start, double time,
                                        double tolerance = exact_enough);

/// Each species' field at the given time; none if that is not known.
std::vector<ExactField> exact_fields(const Plasma& plasma, const CellState& start, double time,
                                     double tolerance = exact_enough);

/// Whether an NRL formula falls below its floor of 2 before that time.
bool coulomb_log_is_floored(const Plasma& plasma, const CellState& start, double time);

/// The velocities that a species occupies on one axis, over a span of time.
struct Envelope {
  double lo = infinity;
  double hi = -infinity;
  double narrowest = infinity;  // the least thermal speed of any of its Maxwellians

  void merge(const Envelope& other);
};

/// By species, out to `widths` thermal speeds from each Maxwellian's mean.
std::vector<PerAxis<Envelope>> envelopes(const Plasma& plasma, const CellState& start, double time,
                                         double widths);

}  // namespace kari::detail
