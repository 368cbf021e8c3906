#pragma once

#include "kari/models/collisions/collision_state.hpp"
#include "kari/step/state/workspace.hpp"
#include "kari/transport/records.hpp"

namespace kari::detail {

/// The shares of four cells in the third-order upwind value at their middle, for a flow up and for
/// one down. Each limiter is of the cell that the flow comes from: 1 in full, and 0 for first
/// order.
constexpr std::array<double, 4> upwind_forward(double limiter) {
  return {-limiter / 6, 1 - limiter / 6, limiter / 3, 0};
}

constexpr std::array<double, 4> upwind_backward(double limiter) {
  return {0, limiter / 3, 1 - limiter / 6, -limiter / 6};
}

/// Copies each field, and writes its header. An item is a FieldCopy.
struct CopyFields {
  const Workspace* work;
  PlasmaTable plasma;
  Unmanaged<const int**> positions;  // of the first axis's rows, by species
  Unmanaged<const double*> electric;
  Unmanaged<const FieldCopy*> copies;
  Unmanaged<HaloHeader*> headers;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const FieldCopy& own = copies(item);
    const auto s = static_cast<int>(item % work->species);
    const auto rows = static_cast<int>(work->orders(s)[0].stored());
    const Block U(own.vectors, rows, own.rank);
    const Block V(own.vectors + U.size(), work->orders(s)[1].stored(), own.rank);
    if (own.source != FieldCopy::none) copy(worker, own, s, U, V);
    if (own.pushed != nullptr) push(worker, own, s, U);
    if (!own.has_header) return;
    HaloHeader& header = headers(item + (Space::halo - 2) * Index{work->species});
    worker.each(3, [&](int part) {
      if (part == 2) return void(header.across = mean_square_across(s, U, V));
      (part == 0 ? header.forward : header.backward) = fluxes(s, part, U, V);
    });
    worker.once([&] {
      header.rank = own.rank;
      if (own.source == FieldCopy::none) return;
      const Fluid fluid = CollisionState{&work->states(0, own.source / work->species), 2}.fluid(s);
      header.set_fluid(plasma, s, fluid);
    });
  }

 private:
  template <class Worker>
  KARI_INLINE void copy(Worker worker, const FieldCopy& own, int s, Block U, Block V) const {
    const Block first = panel(work->fields.vectors[0], own.source);
    const Block second = panel(work->fields.vectors[1], own.source);
    const SmallMatrix S = work->fields.core(own.source).values;
    const auto copy_columns = [&](Block to, Block from, bool weighed) {
      each_row_block(worker, static_cast<int>(stride(to)), [&](auto lanes, int i) {
        for (int j = 0; j < width(to); ++j)
          ((weighed ? S(j) : 1) * decltype(lanes)::load(&from(i, j))).store(&to(i, j));
      });
    };
    copy_columns(U, first, false);
    copy_columns(V, second, true);
    if (!own.flipped) return;
    const auto n = static_cast<int>(work->orders(s)[0].n);
    worker.each(n, own.rank,
                [&](int i, int j) { U(positions(i, s), j) = first(positions(n - 1 - i, s), j); });
  }

  /// Nothing flows through the ends of the axis.
  template <class Worker>
  KARI_INLINE void push(Worker worker, const FieldCopy& own, int s, Block U) const {
    const Index cell = own.source / work->species;
    const Grid& grid = plasma.species(s).grids[0];
    const double rate =
        plasma.species(s).mobility * (electric(cell) + electric(cell + 1)) / (2 * grid.spacing());
    const std::array<double, 4> shares = rate > 0 ? upwind_forward(1) : upwind_backward(1);
    const Block pushed(own.pushed, stride(U), own.rank);
    const auto n = static_cast<int>(grid.n);
    if (stride(U) > n) clear(worker, {pushed, static_cast<int>(stride(U))});
    worker.each(n, [&](int i) {
      int places[Upwinding::width];
      double weights[Upwinding::width];
      KARI_UNROLL
      for (int k = 0; k < Upwinding::width; ++k) {
        const int row = i + k - 2;
        const double below = k < 4 && i > 0 ? shares[k] : 0,
                     above = k > 0 && i + 1 < n ? shares[k - 1] : 0;
        const bool inside = row >= 0 && row < n;
        places[k] = positions(inside ? row : i, s);
        weights[k] = inside ? rate * (below - above) : 0;
      }
      for (int j = 0; j < width(U); ++j) {
        double sum = 0;
        KARI_UNROLL
        for (int k = 0; k < Upwinding::width; ++k) sum += weights[k] * U(places[k], j);
        pushed(places[2], j) = sum;
      }
    });
  }

  /// By one thread.
  KARI_ROUTINE double mean_square_across(int s, Block U, Block V) const {
    const auto weighed = [&](int axis, int column, Block X, int j) {
      const Block weights = panel(work->equation.axes[axis].weights, s);
      OneRegister sum = 0.0;
      for (Index p = 0; p < stride(X); p += OneRegister::width)
        sum += OneRegister::load(&X(p, j)) * OneRegister::load(&weights(p, column));
      return sum.sum();
    };
    double density = 0, energy = 0;
    for (int j = 0; j < width(U); ++j) {
      const double along = weighed(0, 0, U, j);
      density += along * weighed(1, 0, V, j);
      energy += along * weighed(1, 1, V, j);
    }
    return 2 * energy / density;
  }

  /// By one thread.
  KARI_ROUTINE Moments fluxes(int s, int way, Block U, Block V) const {
    using Lanes = OneRegister;
    const Block along = panel(work->equation.axes[0].weights, s);
    const Block across = panel(work->equation.axes[1].weights, s);
    const double per_width = 1 / plasma.species(s).grids[0].spacing();
    Moments total = {};
    for (int j = 0; j < width(U); ++j) {
      Lanes first[3] = {}, second[3] = {};
      for (Index p = 0; p < stride(U); p += Lanes::width) {
        const Lanes v = per_width * Lanes::load(&along(p, 2));
        const Lanes flow =
            (way == 0 ? if_less(v, 0.0, 0.0, v) : if_less(v, 0.0, v, 0.0)) * Lanes::load(&U(p, j));
        for (int c = 0; c < 3; ++c) first[c] += flow * Lanes::load(&along(p, c));
      }
      for (Index p = 0; p < stride(V); p += Lanes::width) {
        for (int c = 0; c < 3; ++c) {
          if (c < width(across)) second[c] += Lanes::load(&V(p, j)) * Lanes::load(&across(p, c));
        }
      }
      const double flow = first[0].sum(), amount = second[0].sum();
      total[0] += flow * amount;
      total[1] += first[1].sum() * amount + flow * second[1].sum();
      total[2] += first[2].sum() * amount;
      total[3] += flow * second[2].sum();
    }
    return total;
  }
};

}  // namespace kari::detail
