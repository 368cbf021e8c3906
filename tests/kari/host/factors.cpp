#include "kari/host/factors.hpp"

#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("A dense field is compressed to its rank at any scale") {
  const double scale = GENERATE(1e-150, 1.0, 1e150);
  const Matrix field = scale * (random_matrix(80, 4, 1) * random_matrix(4, 50, 2));
  const Factors factors = compress(field, 1e-10);
  CHECK(factors.rank() == 4);
  CHECK(distance(factors.dense(), field) < 1e-14);
  CHECK(orthogonality_loss(factors.U) < 1e-14);
}

}  // namespace kari::testing
