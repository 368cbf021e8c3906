#include "kari/small/gmres.hpp"

#include "support/rig.hpp"

namespace kari::testing {
namespace {

/// X + A X Bᵀ, with no preconditioner.
struct SteinSystem {
  SmallMatrix A;
  SmallMatrix B;
  SmallMatrix half;

  template <class Worker>
  KARI_INLINE void apply(Worker worker, const Core& to, const Core& from, double /*slack*/) const {
    multiply(worker, half, A, from.values);
    assign(worker, to.values, 1, from.values);
    multiply(worker, to.values, half, B, Right::transposed, 1, true);
  }

  template <class Worker>
  KARI_INLINE void precondition(Worker /*worker*/, const Core& /*X*/) const {}
};

struct GmresCall {
  SteinSystem system;
  Core X;
  Core C;
  Block krylov;
  Block memory;
  SmallMatrix converged;
  int most;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index /*item*/) const {
    Arena arena(memory);
    const bool done = Gmres(X.ranks, Arena(krylov), arena).solve(worker, system, X, C, 1e-12, most);
    worker.once([&] { converged(0) = done ? 1 : 0; });
  }
};

/// Nothing if it gave up.
std::optional<Matrix> solve_stein(const Matrix& A, const Matrix& B, const Matrix& C, int most) {
  Rig rig({any_shape()});
  const PerAxis<int> ranks(static_cast<int>(C.rows()), static_cast<int>(C.cols()));
  const GmresCall call{{rig.put_small(A), rig.put_small(B), rig.put_small(C)},
                       {rig.put_small(C), ranks},
                       {rig.put_small(C), ranks},
                       rig.block(Gmres::memory_for(2 * C.size()), 1),
                       rig.block(8 * C.size(), 1),
                       rig.put_small(Matrix(1, 1)),
                       most};
  rig.device.launch("test", 1, call);
  if (rig.get(call.converged)(0, 0) == 0) return std::nullopt;
  return rig.get(call.X.values);
}

}  // namespace

TEST_CASE("GMRES solves a Stein equation as LAPACK solves its whole matrix") {
  const Index m = 9, n = 5;
  const Matrix A = 0.4 * random_matrix(m, m, 1), B = random_matrix(n, n, 2),
               C = random_matrix(m, n, 3);
  const Matrix whole = tabulate(m * n, m * n, [&](Index p, Index q) {
    return (p == q ? 1 : 0) + A(p % m, q % m) * B(p / m, q / m);
  });
  const std::optional<Matrix> X = solve_stein(A, B, C, 200);
  REQUIRE(X);
  CHECK(distance(*X, reshaped(lapack_solve(whole, reshaped(C, m * n)), m)) < 1e-10);
}

TEST_CASE("GMRES gives up on an equation that needs more iterations than it has") {
  CHECK(!solve_stein(random_matrix(20, 20, 1), random_matrix(20, 20, 2), random_matrix(20, 20, 3),
                     1));
}

}  // namespace kari::testing
