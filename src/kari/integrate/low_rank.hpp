#pragma once

#include "kari/integrate/galerkin.hpp"

namespace kari::detail {

/// The `adaptive`, `extended` and `split` methods.
class LowRankStepper final : public Stepper {
 public:
  LowRankStepper(Context& context, const Tableau& tableau, const SolverSettings& settings,
                 Index fields);

  void solve(std::vector<Step>& steps) override;
  void commit(std::vector<Step>& steps) override;
  void assign(Index field, const Factors& factors) override;
  Factors factors(Index field) override;
  void measure(std::vector<Measurement>& measurements) override;
  Factors save(Index field) override;
  void restore(Index field, const Factors& saved) override;

  /// Factors that are already on the device, in any form.
  struct Assignment {
    Index field;
    PerAxis<RowOrder> orders;
    Factored factors;
  };
  void assign(const std::vector<Assignment>& assignments);

  const Field& field(Index index) const { return fields_[index]; }

 private:
  Batch batch_of(std::vector<Step>& steps);

  Context& context_;
  Tableau tableau_;
  SolverSettings settings_;
  std::vector<Field> fields_;
  std::vector<Workspace> workspaces_;
};

}  // namespace kari::detail
