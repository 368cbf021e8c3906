#pragma once

#include "kari/api/products.hpp"
#include "kari/api/transfer.hpp"
#include "kari/models/heat/heat.hpp"

// Between the public Views and the library's own types. Arguments are checked here, and a message
// calls one by the `name` that it has in the public header.
namespace kari::detail {

SolverSettings make_settings(const Options& options, int axes);
void check_time_step(double dt);
void check_rows(const std::string& name, const Tridiagonal& matrix, Index expected);

/// Throws InputError if the parts do not fit each other.
NaturalFactors natural(const LowRank& field, const char* name);
NaturalFactors natural(const LowRank3& field, const char* name);

/// One field under operators and sources that the caller gives.
class GivenProblem {
 public:
  GivenProblem(const ExecutionSpace& exec, const NaturalFactors& field, const char* name,
               const Tableau& tableau, const Options& options, Workspace spent = {});

  const Workspace& work() const { return stepper_.scheduler.work(); }

  /// A message calls them by `letter` and the number of their axis.
  void set_operators(int stage, const std::vector<Tridiagonal>& matrices, char letter);
  /// In place of those. Call it for the stages in order.
  void set_products(int stage, const std::vector<KroneckerProduct>& products);
  /// Call it for the stages in order. Their sources stand side by side, and each picks its own.
  void set_source(int stage, const NaturalFactors& source);
  StepInfo step(double dt);

  /// Into new Views.
  void copy_field(LowRank& result);
  void copy_field(LowRank3& result);

 private:
  template <class View, class... Sizes>
  View new_view(const char* label, Sizes... sizes) const;
  MatrixView new_vectors(int axis) const;

  std::unique_ptr<Problem> problem_ = make_linear_problem();
  LowRankStepper stepper_;
  PerStage<Panels> source_cores_;
  std::optional<GivenProducts> products_;
};

}  // namespace kari::detail
