#include <random>

#include "app/input/deck.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("The bounds of a formula hold its values, and close in on them") {
  const std::string formula = GENERATE(
      "-x^2 + 2^3^(x/9) - +x*-x", "x^-2 + x^-3 + x**3", "1/(x - 0.3) + pow(abs(x), x)",
      "sqrt(abs(x)) + cbrt(x)", "exp(x) - expm1(2*x)",
      "log(x + 4) + ln(x + 5) - log2(x + 4) + log10(x + 4) + log1p(x + 3)",
      "sin(3*x) * cos(pi*x) + tan(x/e)", "asin(x/3) - acos(x/3) + atan(x) + atanh(x/4)",
      "sinh(x) - cosh(x) + tanh(x) + sech(x) + asinh(x) + acosh(x + 4)",
      "atan2(x, x*x - 1) + hypot(x, x - 1)",
      "sign(x) + heaviside(x - 1) + floor(x) - ceil(2*x) + round(x) + rint(3*x)",
      "mod(x, 0.7) + mod(x, -1.1)", "min(x, 1, -x) + max(x, 0.5) + sum(x, 1, x) - avg(x, x^2)",
      "erf(x) - erfc(x) + j0(4*x) + j1(x)", "gamma(x)",
      "x < -1 ? 3 : 0.5 <= x < 0.7 || x >= 2 ? x : -x",
      "x > 0 ? x > 1 ? 1 : x > 0.5 ? 5 : 2 : x < -1 ? 7 : 3",
      "((x < 1) == (x < 2)) + 2*((x > 0) != (x > -1))");
  CAPTURE(formula);
  const app::Deck deck = app::parse_deck(
      "model = 'heat'\ngrid.n = 8\ntime = { dt = 1, end = 1 }\nheat = { diffusivity = 1, terms = "
      "[{ shape = '" +
          formula + "' }] }",
      "deck.toml", {});
  const Profile& profile = std::get<HeatSpec>(deck.physics).terms[0].space[0];
  std::mt19937 engine(1);
  const auto draw = [&](double lo, double hi) {
    return std::uniform_real_distribution(lo, hi)(engine);
  };
  for (int trial = 0; trial < 300; ++trial) {
    const double lo = draw(-3, 2), hi = lo + std::pow(10, draw(-3, 0)), x = draw(lo, hi),
                 y = profile(x);
    const Interval wide = profile.bounds({lo, hi}), narrow = profile.bounds({x, x + 1e-12});
    const double slack = 1e-12 * (1 + std::abs(y));
    CAPTURE(lo, hi, x);
    REQUIRE((wide.lo <= y + slack && y - slack <= wide.hi));
    REQUIRE(narrow.hi - narrow.lo < 1e6 * slack);
  }
}

}  // namespace kari::testing
