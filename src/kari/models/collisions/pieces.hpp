#pragma once

#include "kari/models/collisions/chang_cooper.hpp"
#include "kari/small/matrix.hpp"

namespace kari::detail {

/// The Chang-Cooper operator as a sum of fixed pieces, for a kept basis. With ξ from -1 to 1 along
/// the axis, they are the drifts 1 and ξ, and the diffusions T₀(ξ), T₁(ξ), ... The drift is exact,
/// and the diffusion is interpolated at Chebyshev points. All cells and species share them.
struct CollisionPieces {
  static constexpr int drifts = 2;

  /// visit(piece, its diffusion, its drift)
  template <class Visit>
  KARI_INLINE static void each_at(double xi, int count, const Visit& visit) {
    visit(0, 0.0, 1.0);
    visit(1, 0.0, xi);
    double before = xi, now = 1;
    for (int k = drifts; k < count; ++k) {
      visit(k, now, 0.0);
      const double next = 2 * xi * now - before;
      before = now;
      now = next;
    }
  }

  /// θ, with a column for each stage.
  template <class Worker>
  KARI_ROUTINE static void weigh(Worker worker, const Grid& grid,
                                 const Unmanaged<const Collision**>& collisions,
                                 SmallMatrix amounts, Arena arena) {
    const int count = amounts.rows(), nodes = count - drifts;
    const double middle = (grid.lo + grid.hi) / 2, half = (grid.hi - grid.lo) / 2;
    const SmallMatrix diffusions = arena.take(nodes, amounts.cols()),
                      polynomials = arena.take(nodes, count);
    worker.each(nodes, [&](int m) {
      const double xi = math::cos(pi * (m + 0.5) / nodes);
      each_at(xi, count, [&](int k, double value, double) { polynomials(m, k) = value; });
      with_constant<max_stages>(amounts.cols(), [&](auto constant) {
        constexpr int stages = decltype(constant)::value;
        const Faces<stages, false, OneLane> face(collisions, middle + half * xi);
        for (int k = 0; k < stages; ++k) diffusions(m, k) = face.diffusion[k][0];
      });
    });
    fill(worker, amounts, [&](int k, int stage) {
      if (k < drifts) {
        return sum_of(SimdWorker(), static_cast<int>(collisions.extent(1)), [&](int b) {
          const Collision& c = collisions(stage, b);
          return c.rate * (k == 0 ? middle - c.drift : half);
        });
      }
      return sum_of(SimdWorker(), nodes,
                    [&](int m) { return polynomials(m, k) * diffusions(m, stage); }) *
             (k == drifts ? 1 : 2) / nodes;
    });
  }
};

}  // namespace kari::detail
