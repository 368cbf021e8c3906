#include "kari/kernels/tridiagonal/chunks.hpp"

#include "kari/kernels/tridiagonal/cyclic_reduction.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

Matrix solve_shifted(Rig& rig, const Bands& D, Pencil pencil, const Matrix& b,
                     bool in_place = false) {
  const RowOrder order = rig.device.row_order(b.rows());
  const Block B = rig.put(b);
  const ShiftedSystem system{order,
                             rig.put({D}),
                             Shifts::single(pencil, width(B)),
                             rig.room(order.stride(), ShiftedSystem::factor_columns(1)),
                             rig.room(order.chunks(), ShiftedSystem::ring_columns(width(B))),
                             B,
                             in_place ? B : rig.put(b)};
  rig.run(Eliminate{system});
  rig.run_parts(FactorRing{system});
  rig.run(Condense{system});
  rig.run_parts(SolveRing{system});
  rig.run(Expand{system});
  return rig.get(order.n, system.x);
}

}  // namespace

TEST_CASE("The tridiagonal solve agrees with LAPACK") {
  Rig rig({GENERATE(Shape::simd, Shape::team)});
  const bool periodic = GENERATE(false, true);
  for (const Index n : {3, 4, 5, 8, 9, 31, 64, 255, 257, 600}) {
    const Bands D = Bands(n, 1, -4, 2, periodic).jitter(0.1, 1);
    const Matrix b = random_matrix(n, 1 + n % 7, 2);
    CAPTURE(n, periodic);
    CHECK(distance(solve_shifted(rig, D, {1, -30}, b, n % 2 == 0),
                   lapack_solve(Matrix::identity(n).add(-30, D.dense()), b)) < 1e-13);
  }
}

TEST_CASE("A stiff periodic solve loses no digits") {
  Rig rig({GENERATE(Shape::simd, Shape::team)});
  const Index n = 20011;
  const double stiffness = GENERATE(1e2, 1e8, 1e20), angle = 2 * pi / n;
  const auto wave = [&](double amplitude) {
    return tabulate(n, 1, [&](Index i, Index) {
      return 1 + amplitude * std::cos(angle * static_cast<double>(i));
    });
  };
  const double damping = 1 + 4 * stiffness * std::pow(std::sin(angle / 2), 2);
  CHECK(distance(solve_shifted(rig, Bands(n, 1, -2, 1, true), {1, -stiffness}, wave(1)),
                 wave(1 / damping)) < 1e-13);
}

TEST_CASE("Strong advection needs no diagonal dominance") {
  Rig rig({GENERATE(Shape::simd, Shape::team)});
  const Bands D(300, 50, -2, -48, GENERATE(false, true));
  const Matrix b = random_matrix(300, 2, 1);
  CHECK(distance(solve_shifted(rig, D, {1, -1}, b),
                 lapack_solve(Matrix::identity(300) - D.dense(), b)) < 1e-11);
}

}  // namespace kari::testing
