#include "kari/transport/fluxes.hpp"
#include "support/support.hpp"

namespace kari::testing {
namespace {

/// Of the middle one of five cells at one temperature, at rest.
double limiter_of(const std::array<double, 5>& densities) {
  std::array<HaloHeader, 5> cells;
  for (int k = 0; k < 5; ++k) cells[k] = {1, densities[k], 0, 1};
  return limiter(&cells[2], 1, Allowance::strict(1));
}

}  // namespace

TEST_CASE("The limiter leaves a smooth profile of third order, at its peak too") {
  for (const double phase : {0.0, 0.3, 1.1, pi / 2}) {
    std::array<double, 5> wave;
    for (int k = 0; k < 5; ++k) wave[k] = 1 + 0.5 * std::cos(phase + 0.2 * (k - 2));
    CHECK(limiter_of(wave) == 1);
  }
}

TEST_CASE("Beside a jump the limiter keeps both faces within a thousandth of the cell's value") {
  for (const double other : {1e-6, 0.5, 3.0, 1e6}) {
    const std::array<double, 5> jump = {1, 1, 1, other, other};
    const double found = limiter_of(jump);
    CHECK(found == limiter_of({other, other, 1, 1, 1}));
    double above = 0, below = 0;
    for (int k = 0; k < 4; ++k) {
      above += upwind_forward(found)[k] * jump[k + 1];
      below += upwind_backward(found)[k] * jump[k];
    }
    CHECK(std::abs(above - 1) < 1.001e-3);
    CHECK(std::abs(below - 1) < 1.001e-3);
  }
}

}  // namespace kari::testing
