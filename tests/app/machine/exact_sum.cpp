#include "app/machine/exact_sum.hpp"

#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("Exact sums lose nothing to cancellation, at any scale") {
  for (const double kept : {0.1, -1.0 / 3, 5e-324, 1.7e308, -1e-200}) {
    app::ExactSums sums(2);
    for (const double term : {1e300, kept, 1e-300, -1e300, -1e-300}) sums.add(1, term);
    CHECK(sums.total(0) == 0);
    CHECK(sums.total(1) == kept);
    sums.add(0, infinity);
    CHECK(std::isnan(sums.total(0)));
  }
}

}  // namespace kari::testing
