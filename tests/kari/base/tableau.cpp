#include "kari/base/tableau.hpp"

#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("The tableaus and their embedded schemes meet their order conditions") {
  const Tableau tableau = make_tableau(
      GENERATE(Scheme::backward_euler, Scheme::dirk2, Scheme::dirk3), GENERATE(false, true));
  const auto sums = [&](const PerStage<double>& b) {
    std::array<double, 4> total = {};
    for (int k = 0; k < tableau.stages; ++k) {
      for (int power = 0; power < 3; ++power)
        total[power] += b[k] * std::pow(tableau.node(k), power);
      for (int l = 0; l <= k; ++l) total[3] += b[k] * tableau.a[k][l] * tableau.node(l);
    }
    return total;
  };
  const double wanted[] = {1, 1.0 / 2, 1.0 / 3, 1.0 / 6};
  const int orders[] = {1, 2, 3, 3};
  for (int i = 0; i < 4; ++i) {
    if (orders[i] <= tableau.order)
      CHECK(std::abs(sums(tableau.a[tableau.stages - 1])[i] - wanted[i]) < 1e-15);
    if (orders[i] < tableau.error_order) CHECK(std::abs(sums(tableau.error_weights)[i]) < 1e-15);
  }
}

}  // namespace kari::testing
