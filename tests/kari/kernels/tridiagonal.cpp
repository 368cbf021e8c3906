#include "support/rig.hpp"

namespace kari::testing {
namespace {

Matrix solve_shifted(Rig& rig, const Bands& D, Pencil pencil, const Matrix& b,
                     bool in_place = false) {
  const RowOrder order = rig.device.row_order(b.rows());
  const Block B = rig.put(b);
  const ShiftedSystem system = rig.system(order, rig.put({D}), Shifts::single(pencil, width(B)), B,
                                          in_place ? B : rig.put(b));
  rig.run_kernel<ShiftedSystem>({system});
  return rig.get(order.n, system.x);
}

}  // namespace

TEST_CASE("The tridiagonal solve agrees with LAPACK") {
  Rig rig(any_variant_of(Kernel::solve));
  const bool periodic = GENERATE(false, true);
  for (const Index n : {3, 4, 5, 8, 9, 31, 64, 255, 257, 600}) {
    const Bands D = Bands(n, 1, -4, 2, periodic).jitter(0.1, 1);
    const Matrix b = random_matrix(n, 1 + n % 7, 2);
    CAPTURE(n, periodic);
    CHECK(distance(solve_shifted(rig, D, {1, -30}, b, n % 2 == 0),
                   lapack_solve(Matrix::identity(n).add(-30, D.dense()), b)) < 1e-13);
  }
}

TEST_CASE("Each variant solves a ragged batch with several shifts as the reference does") {
  Rig rig(any_variant_of(Kernel::solve));
  const bool periodic = GENERATE(false, true), one_operator = GENERATE(false, true);
  std::vector<ShiftedSystem> batches[2];
  for (const auto& [n, width] : ragged_sizes(4)) {
    const RowOrder order = rig.device.row_order(n);
    std::vector<Bands> D = {Bands(n, 1, -4, 2, periodic).jitter(0.1, 1)};
    if (!one_operator) D.push_back(Bands(n, 3, -5, 1, periodic).jitter(0.1, 2));
    // Two groups in four runs, of which some may be empty.
    const Shifts shifts{
        2, 4, {Pencil{1, -30}, Pencil{7, -0.5}}, {width / 4, width / 2, width / 2, width}};
    const Block b = rig.put(random_matrix(n, width, 3));
    for (auto& batch : batches)
      batch.push_back(rig.system(order, rig.put(D), shifts, b, rig.spoiled(order.stride(), width)));
  }
  rig.run_kernel(batches[0], "reference");
  rig.run_kernel(batches[1]);
  for (Index k = 0; k < length(batches[0]); ++k) {
    const RowOrder& order = batches[0][k].order;
    CAPTURE(rig.variants[Kernel::solve], order.n);
    CHECK(distance(rig.get(order.n, batches[1][k].x), rig.get(order.n, batches[0][k].x)) < 1e-13);
    CHECK(has_clean_padding(rig, order, batches[1][k].x));
  }
}

TEST_CASE("A stiff periodic solve loses no digits") {
  Rig rig({any_shape(), GENERATE("native", "reference")});
  const Index n = 20011;
  const double stiffness = GENERATE(1e2, 1e8, 1e20), angle = 2 * pi / n;
  const auto wave = [&](double amplitude) {
    return tabulate(n, 1, [&](Index i, Index) {
      return 1 + amplitude * std::cos(angle * static_cast<double>(i));
    });
  };
  // The reference rounds once a row, down one recurrence.
  const double allowed = rig.variants.are_all("native") ? 1e-13 : n * epsilon;
  const double damping = 1 + 4 * stiffness * std::pow(std::sin(angle / 2), 2);
  CHECK(distance(solve_shifted(rig, Bands(n, 1, -2, 1, true), {1, -stiffness}, wave(1)),
                 wave(1 / damping)) < allowed);
}

TEST_CASE("Strong advection needs no diagonal dominance") {
  Rig rig(any_variant_of(Kernel::solve));
  const Bands D(300, 50, -2, -48, GENERATE(false, true));
  const Matrix b = random_matrix(300, 2, 1);
  CHECK(distance(solve_shifted(rig, D, {1, -1}, b),
                 lapack_solve(Matrix::identity(300) - D.dense(), b)) < 1e-11);
}

}  // namespace kari::testing
