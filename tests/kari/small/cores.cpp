#include "kari/small/factorizations.hpp"
#include "kari/small/triangular_sum.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

struct CoreCall {
  enum Routine { schur, map, solve, solve_adjoint, unfold } routine;
  Block memory;
  Core core;
  Core out;
  PerAxis<SmallMatrix> matrices;
  double parameter;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index /*item*/) const {
    Arena arena(memory);
    if (routine == schur) {
      SchurFactorization::find(worker, matrices[1], matrices[2], matrices[0], arena);
    } else if (routine == map) {
      transform(worker, out, matrices, core, arena);
    } else if (routine == unfold) {
      const auto axis = static_cast<int>(parameter);
      const SmallMatrix fibres = arena.take(core.fibres(axis));
      fill(worker, fibres, [](int f, int) { return static_cast<double>(f); });
      factor_unfolding(worker, matrices[0], 1, core, axis, fibres, 0, arena);
    } else {
      using Form = TriangularSum::Form;
      const TriangularSum equation(worker, matrices, {1, parameter}, arena,
                                   routine == solve ? Form::plain : Form::reversed_adjoint);
      equation.solve(worker, core, arena);
    }
  }
};

struct CoreRig : Rig {
  CoreRig() : Rig({any_shape()}) {}

  Core put_core(const Tensor& values) {
    return {put_small(values),
            per_axis(3, [&](int axis) { return static_cast<int>(values.sizes()[axis]); })};
  }

  void call(CoreCall::Routine routine, const PerAxis<SmallMatrix>& matrices, const Core& core = {},
            double parameter = 0, const Core& out = {}) {
    device.launch("test", 1, CoreCall{routine, block(1 << 16, 1), core, out, matrices, parameter});
  }

  /// Q and T
  std::pair<Matrix, Matrix> schur_of(const Matrix& A) {
    const SmallMatrix Q = put_small(A), T = put_small(A);
    call(CoreCall::schur, {put_small(A), Q, T});
    return {get(Q), get(T)};
  }
};

Tensor random_tensor(const PerAxis<Index>& n, unsigned seed) {
  return {n, random_matrix(n[0], n[1] * n[2], seed)};
}

}  // namespace

TEST_CASE("The small Schur form multiplies back, on matrices that are hard for its iteration") {
  CoreRig rig;
  std::vector<Matrix> matrices = {Matrix(5, 5),
                                  Matrix::identity(6),
                                  Bands(12, 0, 0, 1, true).dense(),   // a cycle: no shift helps
                                  Bands(9, 1, 2, 0, false).dense(),   // one eigenvector
                                  Bands(16, 1, -2, 1, true).dense(),  // double eigenvalues
                                  Bands(11, -1, 0, 1, true).dense(),  // skew
                                  1e200 * random_matrix(7, 7, 1),
                                  1e-200 * random_matrix(7, 7, 2)};
  for (const Index n : {1, 2, 3, 4, 8, 21}) matrices.push_back(random_matrix(n, n, 3));
  const Matrix grades = Matrix::diagonal({1, 10, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7});
  matrices.push_back(grades * random_matrix(8, 8, 4) * grades);
  for (Index k = 0; k < length(matrices); ++k) {
    const auto [Q, T] = rig.schur_of(matrices[k]);
    CAPTURE(k);
    CHECK(orthogonality_loss(Q) < 1e-13);
    CHECK(norm(times_transpose(Q * T, Q) - matrices[k]) <= 1e-13 * norm(matrices[k]));
    for (Index j = 0; j + 1 < T.rows(); ++j) {
      const Index first = T(j + 1, j) == 0 ? j + 1 : j + 2;
      CHECK(max_abs(T.block(first, 0, T.rows() - first, first)) == 0);
      if (T(j + 1, j) != 0) CHECK(std::abs(T(j, j) - T(j + 1, j + 1)) <= 1e-13 * norm(T));
    }
  }
}

TEST_CASE("A core is transformed as a plain sum says") {
  CoreRig rig;
  const Tensor X = random_tensor({3, 5, 2}, 1);
  const PerAxis<Matrix> A = {random_matrix(6, 3, 2), random_matrix(2, 5, 3),
                             random_matrix(7, 2, 4)};
  Tensor expected({6, 2, 7});
  for (Index p = 0; p < expected.size(); ++p) {
    for (Index q = 0; q < X.size(); ++q) {
      expected.data()[p] +=
          A[0](p % 6, q % 3) * A[1](p / 6 % 2, q / 3 % 5) * A[2](p / 12, q / 15) * X.data()[q];
    }
  }
  const Core out = rig.put_core(Tensor({6, 2, 7}));
  rig.call(CoreCall::map, per_axis(3, [&](int axis) { return rig.put_small(A[axis]); }),
           rig.put_core(X), 0, out);
  CHECK(distance(rig.get(out.values), expected) < 1e-14);
  CHECK(distance(X.transformed(A), expected) < 1e-14);
}

TEST_CASE("Back substitution on three axes agrees with LAPACK, for any mix of complex pairs") {
  CoreRig rig;
  for (unsigned seed = 0; seed < 10; ++seed) {
    const PerAxis<Index> n = {1 + seed * 5 % 11, 1 + seed * 3 % 5, 1 + seed * 7 % 12};
    std::vector<Matrix> T, adjoint;
    for (int axis = 0; axis < 3; ++axis) {
      T.push_back(rig.schur_of(random_matrix(n[axis], n[axis], 3 * seed + axis)).second);
      const Index last = n[axis] - 1;
      adjoint.push_back(tabulate(n[axis], n[axis],
                                 [&](Index i, Index j) { return T[axis](last - j, last - i); }));
    }
    const Tensor B = random_tensor(n, seed);
    const double weight = seed % 2 == 0 ? -0.1 : 3;
    for (const auto routine : {CoreCall::solve, CoreCall::solve_adjoint}) {
      const Core X = rig.put_core(B);
      rig.call(routine, per_axis(3, [&](int axis) { return rig.put_small(T[axis]); }), X, weight);
      CAPTURE(seed, routine);
      CHECK(distance(rig.get(X.values),
                     kronecker_solve(1, weight, routine == CoreCall::solve ? T : adjoint, B)) <
            1e-10);
    }
  }
}

TEST_CASE("A compact unfolding keeps singular values that a Gram matrix would lose") {
  CoreRig rig;
  const PerAxis<Index> n = {13, 14, 15};
  Factors graded = Factors::zero(n);
  for (unsigned t = 0; t < 7; ++t)
    graded.add_term(std::pow(0.01, t), random_field(n, 1, t).vectors);
  const Tensor X = graded.dense();
  for (int axis = 0; axis < 3; ++axis) {
    const SmallMatrix L = rig.put_small(Matrix(n[axis], n[axis]));
    rig.call(CoreCall::unfold, PerAxis<SmallMatrix>::filled(1, L), rig.put_core(X), axis);
    const Svd found = truncated_svd(rig.get(L), 1e-14),
              wanted = truncated_svd(X.unfolded(axis), 1e-14);
    REQUIRE(found.S.size() == 7);
    CHECK(distance(Matrix(found.S), Matrix(wanted.S)) < 1e-14);
    CHECK(std::abs(found.S[6] / wanted.S[6] - 1) < 1e-2);
    CHECK(norm(X.unfolded(axis) - found.U * transpose_times(found.U, X.unfolded(axis))) <
          1e-14 * norm(X));
  }
}

}  // namespace kari::testing
