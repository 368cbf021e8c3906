#include "support/rig.hpp"

// Each estimate beside the true error of a step, which one solve on the whole grid gives.
namespace kari::testing {
namespace {

const PerAxis<Index> grid_points(38, 31);

/// A bump off the middle, which no few columns keep through a step.
Factors bump() {
  const auto column = [](int axis) {
    return tabulate(grid_points[axis], 1, [&](Index i, Index) {
      return std::exp(-square(static_cast<double>(i) - 11 - 3 * axis) / 8);
    });
  };
  return {per_axis(2, column), {1}};
}

template <class Entry>
Bands diagonal_bands(Index n, const Entry& entry) {
  Bands D(n, 0, 0, 0, false);
  for (Index i = 0; i < n; ++i)
    D.diagonal[i] = entry(static_cast<double>(i) / static_cast<double>(n));
  return D;
}

/// For backward Euler on the whole system, at several tolerances.
void check_estimates(Cells& cells, const KernelOptions& kernels, const Matrix& whole,
                     double factor) {
  for (const double dt : {0.1, 3.0, 100.0}) {
    const Matrix start = bump().dense();
    const Matrix exact = reshaped(
        lapack_solve(Matrix::identity(start.size()).add(-dt, whole), reshaped(start, start.size())),
        grid_points[0]);
    for (const double tolerance : {1e-3, 1e-5, 1e-7}) {
      Stepper& stepper = cells.start(kernels, make_tableau(Scheme::backward_euler),
                                     {Method::adaptive, {tolerance, 0}}, {bump()});
      stepper.step(dt);
      const double estimate = stepper.report(0).estimate,
                   error = distance(field_of(stepper, 0).dense(), exact);
      CAPTURE(dt, tolerance, estimate, error);
      CHECK(estimate <= tolerance);
      CHECK(error <= factor * estimate + 0.05 * tolerance);
      CHECK(estimate <= 3 * factor * error);
    }
  }
}

}  // namespace

TEST_CASE("The separable estimate is within a small factor of the true error", "[long]") {
  const KernelOptions kernels{any_shape()};
  Rig rig(kernels);
  const std::vector<Bands> D = {Bands(grid_points[0], 1.3, -2, 0.7, true),
                                Bands(grid_points[1], 2, -4, 2, false)};
  Cells cells;
  for (int axis = 0; axis < 2; ++axis)
    cells.problem->equation.axes[axis].operators = rig.own(Rig::flux_form({D[axis]}));
  check_estimates(cells, kernels, kronecker_sum({D[0].dense(), D[1].dense()}), 3);
}

TEST_CASE("The sketched estimate is within a small factor of the true error", "[long]") {
  const KernelOptions kernels{any_shape()};
  const bool with_bands = GENERATE(false, true);
  Rig rig(kernels);
  const OperatorTable table = OperatorTable::coupled(1, 1, 0, with_bands);
  // Diffusion along the first axis grows along the second.
  const std::vector<Bands> own = {Bands(grid_points[0], 1, -2, 1, false),
                                  Bands(grid_points[1], 1.2, -2, 0.8, false)};
  const std::vector<Bands> factors = {
      own[0], diagonal_bands(grid_points[1], [](double x) { return 5 * x * x; })};
  Cells cells;
  for (int axis = 0; axis < 2; ++axis) {
    std::vector<Bands> all = {own[axis], factors[axis]};
    if (with_bands) all.push_back(diagonal_bands(grid_points[axis], [](double x) { return x; }));
    all.push_back(diagonal_bands(grid_points[axis], [](double) { return 1.0; }));
    cells.problem->equation.axes[axis] = {rig.own(Rig::flux_form(all)), table};
  }
  Mirrored<Product> product({}, "test", 1);
  *product.write() = {{table.general_factor(0), table.general_factor(0), Product::none}, 1, 0};
  product.sync_device();
  cells.problem->equation.products = product.view();

  const Matrix A = factors[0].dense(), B = factors[1].dense();
  const Index m = grid_points[0], size = m * grid_points[1];
  check_estimates(
      cells, kernels,
      kronecker_sum({own[0].dense(), own[1].dense()}) +
          tabulate(size, size, [&](Index p, Index q) { return A(p % m, q % m) * B(p / m, q / m); }),
      4);
}

}  // namespace kari::testing
