#pragma once

#include "kari/integrate/stages.hpp"
#include "kari/integrate/stepper.hpp"

namespace kari::detail {

/// The paper's reference: Bartels-Stewart on the whole grid, on the host.
class FullRankStepper final : public Stepper {
 public:
  FullRankStepper(Context& context, const Tableau& tableau, const SolverSettings& settings,
                  Index fields);

  void solve(std::vector<Step>& steps) override;
  void commit(std::vector<Step>& steps) override;
  void assign(Index field, const Factors& factors) override;
  Factors factors(Index field) override;
  void measure(std::vector<Measurement>& measurements) override;
  Factors save(Index field) override;
  void restore(Index field, const Factors& saved) override;

 private:
  struct Slot {
    DenseSystem system;
    PerAxis<std::vector<Matrix>> decomposed;  // the operators that system's Schur forms are of
    Matrix result;
  };

  Matrix fetch(Index field, int axis, Columns columns);
  void update_schur_forms(const Step& step, Slot& slot);

  Context& context_;
  Tableau tableau_;
  SolverSettings settings_;
  std::vector<Matrix> fields_;
  std::vector<Slot> slots_;
};

}  // namespace kari::detail
