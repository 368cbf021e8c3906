#pragma once

#include "kari/base/space.hpp"
#include "kari/models/collisions/moment_equations.hpp"

// What the kernels of transport keep for each field. Ghost cells lie at both ends of an array.
namespace kari::detail {

/// Density, energy and the two fluxes, in the order of MomentValues.
using Moments = std::array<double, 4>;

/// a + factor b
constexpr Moments added(Moments a, double factor, const Moments& b) {
  for (int m = 0; m < 4; ++m) a[m] += factor * b[m];
  return a;
}

/// A field's few numbers, which travel ahead of its factors.
struct HaloHeader {
  double rank = 0;
  double density = 0;
  double drift = 0;
  double temperature = 0;
  double across = 0;  // the mean square of the second velocity
  Moments moments = {};
  Moments forward = {};  // the moments' fluxes by the particles that move up
  Moments backward = {};

  /// As beyond an absorbing wall.
  constexpr bool is_vacuum() const { return density == 0; }

  KARI_SCHEDULED
  template <class Table>
  KARI_INLINE void set_fluid(const Table& plasma, int species, const Fluid& fluid) {
    const double n = density = fluid.density;
    drift = fluid.drift[0];
    temperature = fluid.temperature;
    moments = {n, n * collision_law::specific_energy(plasma, species, fluid), n * drift,
               n * fluid.drift[1]};
  }

  /// With the first velocity reversed.
  constexpr HaloHeader mirrored() const {
    const auto turned = [](const Moments& m) { return Moments{-m[0], -m[1], m[2], -m[3]}; };
    return {rank,
            density,
            -drift,
            temperature,
            across,
            {moments[0], moments[1], -moments[2], moments[3]},
            turned(backward),
            turned(forward)};
  }
};

/// A field as it was when a stage began: U, and then V S. Those of a rank's cells lie end to end,
/// so the edge cells are a message as they stand.
struct FieldCopy {
  static constexpr Index none = -1;

  double* vectors = nullptr;
  double* pushed = nullptr;  // -(q/m) E ∂U/∂v₁, for a rank's own cells
  int rank = 0;
  Index source = none;  // the field to copy
  bool flipped = false;
  bool has_header = false;
};

/// A field's rate of change by transport: these times v₁ times the five cells around it, for the
/// particles that move up and for the others.
struct Upwinding {
  static constexpr int width = 5;

  std::array<double, width> forward = {};
  std::array<double, width> backward = {};
};

/// How far the limiter lets a face's value stray from a species' cell.
struct Allowance {
  double mass;
  double least;  // times the density, the thermal speed or the pressure, whatever the slopes
  double most;   // likewise, of the last two
  double bend;   // times the second difference

  /// It keeps a shock free of wiggles.
  static constexpr Allowance strict(double mass) { return {mass, 1e-3, 0.2, 0.5}; }
  /// Without collisions, an electric field drives steep waves that are no shocks. The strict one
  /// takes them to first order, which halves the energy of a two-stream instability on 32 cells.
  static constexpr Allowance for_waves(double mass) { return {mass, 0.05, 0.6, 1.5}; }
};

/// The moments of a field through a step. They move by the same fluxes as the field, which is then
/// corrected to them.
struct Budget {
  Moments now = {};
  Moments supplied = {};  // from outside the line, since the run began
  Moments start = {};
  Moments moved = {};     // by the stage's transport, before its collisions
  Moments collided = {};  // the part of that which stands for the first stage's collisions
  Moments opened = {};    // by the last stage's sources and losses
  double impulse = 0;     // the part that the line's electric field gave
  double across = 0;      // as in the header
  std::array<Moments, 2> first_fluxes = {};
  double first_force = 0;
  std::array<double, 2> crossed = {};  // the particles through each face, since the step began
};

/// The cells at one time, and how they enter a stage's source.
struct Level {
  Unmanaged<const FieldCopy*> copies;  // with two ghosts at each end
  Unmanaged<const Upwinding*> stencils;
  double kept = 0;  // of the field itself
  double time = 0;  // of its rate
};

struct TransportViews {
  std::array<Level, 2> levels;
  int level_count = 0;
  double times_booked = 1;  // the second stage repeats the first one's implicit part
  Unmanaged<Budget*> budgets;
};

}  // namespace kari::detail
