#include "kari/sylvester.hpp"

#include <mutex>
#include <numeric>

#include "kari/api/views.hpp"

namespace kari {
namespace detail {
namespace {

/// Fresh memory costs as much as a solve, so a modest workspace waits for the next call.
class LastWorkspace {
 public:
  using Rows = PerAxis<Index>;

  static LastWorkspace& instance() {
    static LastWorkspace& one = *new LastWorkspace;  // no View may be freed after Kokkos
    return one;
  }

  Workspace take(Rows rows) {
    const std::lock_guard lock(mutex_);
    Workspace kept = std::exchange(work_, {});
    return rows == rows_ ? kept : Workspace();
  }

  void keep(Rows rows, const Workspace& work) {
    if (std::accumulate(rows.begin(), rows.end(), Index{0}) > most_rows ||
        work.capacity.basis > most_columns || work.equation.coupled())
      return;
    const std::lock_guard lock(mutex_);
    rows_ = rows;
    work_ = work;
  }

 private:
  // Under 400 MB, of which a CPU touches a part.
  static constexpr Index most_rows = 1 << 17;
  static constexpr int most_columns = 96;

  LastWorkspace() {
    Kokkos::push_finalize_hook([this] { work_ = {}; });
  }

  std::mutex mutex_;
  Rows rows_ = {};
  Workspace work_;
};

template <class Field, class SetOperators>
Field solve_steady(const ExecutionSpace& exec, const Field& B, const char* name,
                   const Options& options, const SetOperators& set_operators) {
  auto& last = LastWorkspace::instance();
  const NaturalFactors given = natural(B, name);
  GivenProblem problem(exec, given, name, steady_tableau, options, last.take(given.rows()));
  set_operators(problem);
  problem.step(1);
  Field X;
  problem.copy_field(X);
  last.keep(given.rows(), problem.work());
  return X;
}

}  // namespace
}  // namespace detail

LowRank solve_sylvester(const Kokkos::DefaultExecutionSpace& exec, const Tridiagonal& A1,
                        const Tridiagonal& A2, const LowRank& B, const Options& options) {
  return detail::solve_steady(exec, B, "B", options, [&](detail::GivenProblem& problem) {
    problem.set_operators(0, {A1, A2}, 'A');
  });
}

LowRank solve_generalized_sylvester(const Kokkos::DefaultExecutionSpace& exec,
                                    const std::vector<KroneckerProduct>& products, const LowRank& C,
                                    const Options& options) {
  if (products.empty()) throw InputError("products must not be empty");
  return detail::solve_steady(exec, C, "C", options, [&](detail::GivenProblem& problem) {
    problem.set_products(0, products);
  });
}

LowRank3 solve_sylvester3(const Kokkos::DefaultExecutionSpace& exec, const Tridiagonal& A1,
                          const Tridiagonal& A2, const Tridiagonal& A3, const LowRank3& B,
                          const Options& options) {
  return detail::solve_steady(exec, B, "B", options, [&](detail::GivenProblem& problem) {
    problem.set_operators(0, {A1, A2, A3}, 'A');
  });
}

}  // namespace kari
