#include "kari/sylvester.hpp"

#include "kari/api/views.hpp"

namespace kari {

LowRank solve_sylvester(const Kokkos::DefaultExecutionSpace& exec, const Tridiagonal& A1,
                        const Tridiagonal& A2, const LowRank& B, const Options& options) {
  detail::GivenProblem problem(exec, B, "B", detail::steady_tableau, options);
  problem.set_operator(0, 0, A1, "A1");
  problem.set_operator(1, 0, A2, "A2");
  problem.step(1);
  return problem.field();
}

}  // namespace kari
