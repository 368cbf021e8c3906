#include "kari/small/factorizations.hpp"
#include "kari/small/neumann.hpp"
#include "kari/small/smith.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

struct SmallCall {
  enum Routine { product, inverse, svd, cholesky, series, terms } routine;
  Block memory;
  SmallMatrix answer;  // what the routine returns
  double parameter;
  SmallMatrix a, b, c, d;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index /*item*/) const {
    Arena arena(memory);
    int result = 0;
    if (routine == product) multiply(worker, c, a, b, Right::transposed, parameter, true);
    if (routine == inverse) invert(worker, a, arena);
    if (routine == svd) result = truncated_svd(worker, a, parameter, b, c, d, arena);
    if (routine == cholesky) {
      const SmallMatrix L = arena.take(a.rows(), a.rows());
      result = pivoted_cholesky(worker, a, parameter, L, c, arena);
      whiten(worker, {columns(b.values(), 0, result), result}, L, c);
    }
    if (routine == series) {
      Smith smith(c.rows(), c.cols(), arena);
      result = smith.prepare(worker, {a, b}, {1, parameter}, 0.5, 1e-14, arena);
      if (result != 0) smith.solve(worker, c, arena);
    }
    if (routine == terms) {
      Neumann neumann(c.rows(), c.cols(), arena);
      result = neumann.prepare(worker, {a, b}, parameter, arena) &&
               neumann.solve(worker, c, 1e-12, arena);
    }
    worker.once([&] { answer(0) = result; });
  }
};

struct SmallRig : Rig {
  SmallRig() : Rig({any_shape()}) {}

  int call(SmallCall::Routine routine, double parameter, SmallMatrix a, SmallMatrix b = {},
           SmallMatrix c = {}, SmallMatrix d = {}) {
    const SmallMatrix answer = put_small(Matrix(1, 1));
    device.launch("test", 1, SmallCall{routine, block(1 << 17, 1), answer, parameter, a, b, c, d});
    return static_cast<int>(get(answer)(0, 0));
  }
};

}  // namespace

TEST_CASE("The small product and inverse agree with a plain loop and with LAPACK") {
  SmallRig rig;
  for (const Index n : {1, 2, 5, 12, 16, 19, 37}) {
    const Matrix a = random_matrix(n, n, 1), b = random_matrix(n + 2, n, 2),
                 c = random_matrix(n, n + 2, 3);
    const SmallMatrix A = rig.put_small(a), C = rig.put_small(c);
    rig.call(SmallCall::product, -2, A, rig.put_small(b), C);
    CHECK(distance(rig.get(C), c - 2.0 * plain_product(a, transpose(b))) < 1e-14);
    rig.call(SmallCall::inverse, 0, A);
    CHECK(distance(rig.get(A), lapack_solve(a, Matrix::identity(n))) < 1e-11);
  }
}

TEST_CASE("The small SVD has LAPACK's values, whether graded, repeated or of any scale") {
  SmallRig rig;
  for (unsigned seed = 0; seed < 12; ++seed) {
    const Index rows = 1 + seed * 5 % 23, cols = 1 + seed * 7 % 19, most = std::min(rows, cols);
    Factors exact = Factors::of(truncated_svd(random_matrix(rows, cols, seed), 0));
    const double scale = std::pow(1e150, static_cast<double>(seed % 3) - 1);
    for (Index j = 0; j < most; ++j) exact.S[j] = scale * std::pow(0.03, j / (1 + seed % 2));
    const Matrix x = exact.dense();
    const Factors expected = Factors::of(truncated_svd(x, 1e-10));
    const SmallMatrix U = rig.put_small(Matrix(rows, most)), S = rig.put_small(Matrix(most, 1)),
                      V = rig.put_small(Matrix(cols, most));
    const int rank = rig.call(SmallCall::svd, 1e-10, rig.put_small(x), U, S, V);
    CAPTURE(seed);
    REQUIRE(rank == expected.rank());
    const Matrix values = rig.get(S);
    const Factors found{{rig.get(U.columns(0, rank)), rig.get(V.columns(0, rank))},
                        {values.data(), values.data() + rank}};
    CHECK(distance(Matrix::diagonal(found.S), Matrix::diagonal(expected.S)) < 1e-13);
    CHECK(distance(found.dense(), expected.dense()) < 1e-11);
    CHECK(orthogonality_loss(found.vectors[0]) + orthogonality_loss(found.vectors[1]) < 1e-14);
  }
}

TEST_CASE("Pivoted Cholesky finds the rank of a block, and whitens it") {
  SmallRig rig;
  const Matrix Z = random_matrix(30, 4, 1) * random_matrix(4, 9, 2);
  const SmallMatrix T = rig.put_small(Matrix(9, 9)), pivots = rig.put_small(Matrix(9, 1));
  REQUIRE(rig.call(SmallCall::cholesky, 1e-10, rig.put_small(transpose_times(Z, Z)), T, pivots) ==
          4);
  const Matrix order = rig.get(pivots);
  const Matrix picked =
      tabulate(30, 4, [&](Index i, Index j) { return Z(i, static_cast<Index>(order(j, 0))); });
  CHECK(orthogonality_loss(picked * rig.get(T).resized(4, 4)) < 1e-13);
}

TEST_CASE("Matrices of every size up to a team's scratch are inverted, with exchanges or without") {
  SmallRig rig;
  for (Index n = 1; n <= 34; ++n) {
    for (const double diagonal : {0.5, 8.0}) {
      const Matrix a = random_matrix(n, n, 4) + diagonal * Matrix::identity(n);
      const SmallMatrix A = rig.put_small(a);
      rig.call(SmallCall::inverse, 0, A);
      CAPTURE(n, diagonal);
      CHECK(distance(rig.get(A), lapack_solve(a, Matrix::identity(n))) < 1e-11);
    }
  }
}

TEST_CASE("The series for mild equations meets its tolerance, or leaves the data as they were") {
  SmallRig rig;
  const Matrix D1 = Bands(13, 3, -4, 1, true).dense(), D2 = Bands(6, 5, -2, -3, false).dense(),
               B = random_matrix(13, 6, 1);
  for (const double weight : {0.0, -1e-9, -0.02, 0.02, -2.0, -1e3, 0.125}) {
    const SmallMatrix X = rig.put_small(B);
    CAPTURE(weight);
    const bool solved =
        rig.call(SmallCall::terms, weight, rig.put_small(D1), rig.put_small(D2), X) != 0;
    REQUIRE(solved == (std::abs(weight) < 0.1));
    CHECK(distance(rig.get(X), solved ? kronecker_solve(1, weight, {D1, D2}, B) : B) <=
          (solved ? 2e-12 : 0));
  }
}

TEST_CASE("Smith's series solves stable equations of any stiffness, and reports the others") {
  SmallRig rig;
  const Matrix D1 = Bands(13, 3, -4, 1, true).dense(), D2 = Bands(6, 5, -2, -3, false).dense(),
               B = random_matrix(13, 6, 1);
  for (const double weight : {-1e-9, -1.0, -1e3, -1e6, 1.0}) {
    const SmallMatrix X = rig.put_small(B);
    CAPTURE(weight);
    const bool converged =
        rig.call(SmallCall::series, weight, rig.put_small(D1), rig.put_small(D2), X) != 0;
    REQUIRE(converged == (weight < 0));
    if (converged) CHECK(distance(rig.get(X), kronecker_solve(1, weight, {D1, D2}, B)) < 1e-11);
  }
}

}  // namespace kari::testing
