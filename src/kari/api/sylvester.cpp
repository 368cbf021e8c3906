#include "kari/sylvester.hpp"

#include <mutex>

#include "kari/api/views.hpp"

namespace kari {
namespace detail {
namespace {

/// Fresh memory costs as much as a solve, so a modest workspace waits for the next call.
class LastWorkspace {
 public:
  using Rows = std::array<std::size_t, 2>;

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
    if (rows[0] + rows[1] > most_rows || work.room.basis > most_columns) return;
    const std::lock_guard lock(mutex_);
    rows_ = rows;
    work_ = work;
  }

 private:
  // Under 400 MB, of which a CPU touches a part.
  static constexpr std::size_t most_rows = 1 << 17;
  static constexpr int most_columns = 96;

  LastWorkspace() {
    Kokkos::push_finalize_hook([this] { work_ = {}; });
  }

  std::mutex mutex_;
  Rows rows_ = {};
  Workspace work_;
};

}  // namespace
}  // namespace detail

LowRank solve_sylvester(const Kokkos::DefaultExecutionSpace& exec, const Tridiagonal& A1,
                        const Tridiagonal& A2, const LowRank& B, const Options& options) {
  auto& last = detail::LastWorkspace::instance();
  const detail::LastWorkspace::Rows rows = {B.U.extent(0), B.V.extent(0)};
  detail::GivenProblem problem(exec, B, "B", detail::steady_tableau, options, last.take(rows));
  problem.set_operator(0, 0, A1, "A1");
  problem.set_operator(1, 0, A2, "A2");
  problem.step(1);
  LowRank X = problem.field();
  last.keep(rows, problem.work());
  return X;
}

}  // namespace kari
