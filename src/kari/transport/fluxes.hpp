#pragma once

#include "kari/transport/field_copy.hpp"
#include "kari/transport/positivity.hpp"

namespace kari::detail {

/// Ascher, Ruuth and Spiteri's (2,2,2) scheme. Its implicit part is DIRK2, so each stage is a
/// backward Euler step of collisions from what the explicit part has made.
struct Ars {
  static constexpr double gamma = 0.29289321881345247560;
  static constexpr double delta = 1 - 0.5 / gamma;
  static constexpr double carry = 1 / gamma - 1;  // of the first stage's collisions, in the second
};

/// One number for a field, so that it costs no rank. It keeps a face's density, drift and pressure
/// within what the slopes and the bends around the cell agree on.
KARI_ROUTINE double limiter(const HaloHeader* cell, int step, const Allowance& allowed) {
  // First order, which needs nothing from beyond the wall.
  if (cell[-step].is_vacuum() || cell->is_vacuum() || cell[step].is_vacuum()) return 0;
  const double mass = allowed.mass;
  const auto agreed = [](double a, double b, double c) {
    return larger(0.0, larger(smaller(a, smaller(b, c)), -larger(a, larger(b, c))));
  };
  double found = 1;
  for (int kind = 0; kind < 3; ++kind) {
    const auto value = [&](int offset) {
      const HaloHeader& own = cell[offset * step];
      // A neighbour that slips past is hot in this cell's frame.
      const double hotness = own.temperature + mass * square(own.drift - cell->drift) / 2;
      return kind == 1 ? own.drift : own.density * (kind == 0 ? 1 : hotness);
    };
    double slopes[4];
    for (int k = 0; k < 4; ++k) slopes[k] = value(k - 1) - value(k - 2);
    const double a = slopes[1], b = slopes[2];
    const double size = kind == 1 ? math::sqrt(cell->temperature / mass) : value(0);
    const double free =
        agreed(a, b, b) + agreed(a - slopes[0], b - a, slopes[3] - b) * allowed.bend;
    const double allowance =
        smaller(free + allowed.least * size, (kind == 0 ? 0.2 : allowed.most) * size);
    const double wanted = larger(math::fabs(a + 2 * b), math::fabs(2 * a + b)) / 6;
    if (wanted > allowance) found = smaller(found, allowance / wanted);
  }
  return found;
}

struct Face {
  std::array<double, 4> forward;
  std::array<double, 4> backward;
  Moments flux;
};

/// The one below a cell. Both cells find the same bits, whichever ranks they are on.
KARI_ROUTINE Face face_below(const HaloHeader* cell, int step, const Allowance& allowed) {
  Face face{upwind_forward(limiter(cell - step, step, allowed)),
            upwind_backward(limiter(cell, step, allowed)),
            {}};
  for (int m = 0; m < 4; ++m) {
    double up = 0, down = 0;
    for (int k = 0; k < 3; ++k) {
      up += face.forward[k] * cell[(k - 2) * step].forward[m];
      down += face.backward[3 - k] * cell[(1 - k) * step].backward[m];
    }
    face.flux[m] = up + down;
  }
  return face;
}

/// Finds a stage's stencils, and moves the moments. An item is a field.
struct MoveMoments {
  Unmanaged<const PlasmaTable::Species*> species;
  Unmanaged<const Allowance*> allowances;      // by species
  Unmanaged<const HaloHeader*> first_headers;  // of the step's start
  Unmanaged<const HaloHeader*> headers;
  Unmanaged<const double*> electric;
  Unmanaged<Upwinding*> stencils;
  Unmanaged<Budget*> budgets;
  std::array<Index, 2> wall_cells;  // those beside each wall, if this rank has them
  double width;
  double dt;
  int stage;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index field) const {
    worker.once([&] { move(field, budgets(field)); });
  }

 private:
  KARI_INLINE void move(Index field, Budget& budget) const {
    const auto step = static_cast<int>(species.size());
    const Index cell = field / step;
    const PlasmaTable::Species& own = species(field % step);
    const HaloHeader* header = &headers(field + Index{Space::halo} * step);
    Face faces[2] = {};
    for (int side = 0; side < 2 && !own.fixed; ++side) {
      faces[side] = face_below(header + side * step, step, allowances(field % step));
    }
    Upwinding stencil;
    for (int k = 0; k < 4; ++k) {
      for (int side = 0; side < 2; ++side) {
        stencil.forward[k + side] += (1 - 2 * side) * faces[side].forward[k] / width;
        stencil.backward[k + side] += (1 - 2 * side) * faces[side].backward[k] / width;
      }
    }
    stencils(field) = stencil;

    const double force = own.mobility * (electric(cell) + electric(cell + 1)) / 2 * budget.now[0];
    if (stage == 0) {
      budget.start = budget.moved = budget.now;
      budget.first_fluxes = {faces[0].flux, faces[1].flux};
      budget.first_force = force;
    }
    const Realizable cone{own.grids};
    Moments crossing[2] = {};  // per width
    for (int side = 0; side < 2 && !own.fixed; ++side) {
      for (int m = 0; m < 4; ++m)
        crossing[side][m] = over_time(budget.first_fluxes[side][m], faces[side].flux[m]) / width;
      crossing[side] =
          realizable_transfer(cone, &first_headers(field + Index{Space::halo + side} * step), step,
                              over_time(1, 1) / width, crossing[side]);
    }
    const auto& [in, out] = crossing;
    budget.collided = added({}, Ars::carry, added(budget.now, -1, budget.moved));
    const Moments streamed = added(budget.start, 1, added(in, -1, out));
    budget.across = header->across;
    budget.moved = added(streamed, 1, budget.collided);
    // What has passed the openings is no exchange that could overshoot.
    if (stage == 1) budget.collided = added(budget.collided, -Ars::carry, budget.opened);
    budget.impulse = over_time(budget.first_force, force);
    budget.moved[2] += budget.impulse;
    budget.crossed = {in[0] * width, out[0] * width};
    if (stage == 1 && cell == wall_cells[0]) budget.supplied = added(budget.supplied, 1, in);
    if (stage == 1 && cell == wall_cells[1]) budget.supplied = added(budget.supplied, -1, out);
  }

  /// From the step's start to the stage.
  KARI_ROUTINE double over_time(double first, double second) const {
    return dt * (stage == 0 ? Ars::gamma * first : Ars::delta * first + (1 - Ars::delta) * second);
  }
};

}  // namespace kari::detail
