#include "kari/lowrank/field.hpp"

#include "kari/lowrank/conservation.hpp"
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

TEST_CASE("The correction puts the mass on target with one more rank") {
  const std::vector<Matrix> patterns = {Matrix::identity(1)};
  const Matrix ones = tabulate(10, 1, [](Index, Index) { return 1.0; });
  Factors core = truncated_svd(random_matrix(10, 2, 1) * random_matrix(2, 10, 2), 1e-10);
  conserve({{{}, &patterns}, {}, {7}}, {{{ones, ones}, {ones, ones}}}, core);
  CHECK(core.rank() == 3);
  CHECK(std::abs(plain_product(transpose(ones), plain_product(core.dense(), ones))(0, 0) - 7) <
        1e-13);
}

}  // namespace kari::testing
