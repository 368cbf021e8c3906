#include "kari/host/lu.hpp"
#include "kari/host/pivoting.hpp"
#include "kari/host/schur.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("SmallMatrix and large matrix products agree with a plain loop") {
  const Index n = GENERATE(1, 5, 40);
  const Matrix a = random_matrix(n + 1, n, 1), b = random_matrix(n, n + 2, 2),
               expected = plain_product(a, b);
  CHECK(distance(a * b, expected) < 1e-14);
  CHECK(distance(transpose_times(transpose(a), b), expected) < 1e-14);
  CHECK(distance(times_transpose(a, transpose(b)), expected) < 1e-14);
}

TEST_CASE("The truncated SVD keeps the singular values above the threshold") {
  const Index n = GENERATE(6, 70);
  Matrix U(n, 0), V(n, 0);
  extend_orthonormal(U, random_matrix(n, 4, 1), 1e-10);
  extend_orthonormal(V, random_matrix(n, 4, 2), 1e-10);
  REQUIRE(orthogonality_loss(U) < 1e-14);
  const Matrix a = Factors{{U, V}, {3, 1e-3, 1e-7, 1e-9}}.dense();
  const Factors cut = Factors::of(truncated_svd(a, 1e-8));
  REQUIRE(cut.rank() == 3);
  CHECK(std::abs(cut.S[1] - 1e-3) < 1e-14);
  CHECK(std::abs(norm(cut.dense() - a) - 1e-9) < 1e-14);
}

TEST_CASE("A NaN never reaches LAPACK") {
  const Matrix a = Matrix::diagonal({1, std::nan("")});
  CHECK_THROWS_AS(schur(a), SolveError);
  CHECK_THROWS_AS(truncated_svd(a, 0), SolveError);
}

TEST_CASE("LU copes with rows of very different sizes, and knows a singular matrix") {
  const Matrix a = Matrix::diagonal({1e150, 1, 1e-150}) * random_matrix(3, 3, 1);
  const Matrix x = random_matrix(3, 1, 2), b = plain_product(a, x);
  const std::vector<double> solved = Lu(a).solve({b(0, 0), b(1, 0), b(2, 0)});
  CHECK(distance(tabulate(3, 1, [&](Index i, Index) { return solved[i]; }), x) < 1e-13);
  CHECK(Lu(Matrix::diagonal({1, 0})).singular());
}

}  // namespace kari::testing
