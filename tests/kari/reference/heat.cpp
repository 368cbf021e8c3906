#include "kari/host/stages.hpp"
#include "kari/models/heat/heat_operator.hpp"
#include "kari/reference/diagnostics.hpp"
#include "kari/reference/heat_exact.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("The heat operator and its exact exponential have the known eigenvectors") {
  const Boundary boundary = GENERATE(Boundary::periodic, Boundary::dirichlet, Boundary::neumann);
  const Index n = GENERATE(7, 64);
  const HeatAxis axis{{n, 0, 1}, boundary, {0.5}, {}};
  const double wavenumber = (boundary == Boundary::periodic ? 2 : 3) * pi, h = axis.grid.spacing();
  const Matrix mode = sample(axis.grid, [&](double x) {
    return boundary == Boundary::neumann ? std::cos(wavenumber * x) : std::sin(wavenumber * x);
  });
  const double rate = -2 * std::pow(std::sin(wavenumber * h / 2) / h, 2);
  HeatSpec spec;
  spec.axes = {axis, axis};
  CHECK(distance(dense_from_flux_form(discretize(spec, 0).flux_form) * mode, rate * mode) < 1e-12);
  Matrix evolved = mode;
  diffuse_exactly(axis, 0.02, evolved);
  CHECK(distance(evolved, std::exp(0.02 * rate) * mode) < 1e-11);
}

TEST_CASE("Sampled diagnostics match closed forms on a large grid") {
  const Grid grid{200'000, -10, 10};
  const auto gaussian = [&](double shift) {
    return sample(grid, [&](double x) {
      return std::exp(-(x - shift) * (x - shift) / 2) / std::sqrt(2 * pi);
    });
  };
  const Factors field{{gaussian(0), gaussian(0)}, {1}};
  CHECK(std::abs(pointwise(field, {grid, grid}).entropy + std::log(2 * pi) + 1) < 1e-4);
  CHECK(std::abs(l1_error(field, Factors{{gaussian(0.1), gaussian(0)}, {1}}).relative() -
                 2 * std::erf(0.05 / std::sqrt(2.0))) < 1e-5);
}

}  // namespace kari::testing
