#pragma once

#include "kari/low_rank.hpp"
#include "kari/models/linear.hpp"

// Between the public Views and the library's own types. Arguments are checked here, and a message
// calls one by the `name` that it has in the public header.
namespace kari::detail {

SolverSettings make_settings(const Options& options);
void check_time_step(double dt);

/// One field under operators and sources that the caller gives.
class GivenProblem {
 public:
  GivenProblem(const ExecutionSpace& exec, const LowRank& field, const char* name,
               const Tableau& tableau, const Options& options, Workspace spent = {});

  const Workspace& work() const { return stepper_.scheduler.work(); }

  void set_operator(int axis, int stage, const Tridiagonal& matrix, const char* name);
  /// Call it for the stages in order. Their sources stand side by side, and each picks its own.
  void set_source(int stage, const LowRank& source);
  void step(double dt);
  LowRank field();

 private:
  Linear<Problem> problem_;
  LowRankStepper stepper_;
  std::vector<std::vector<double>> source_weights_;  // by stage
  Panels weights_;
};

}  // namespace kari::detail
