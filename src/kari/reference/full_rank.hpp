#pragma once

#include "kari/host/stages.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {

/// The paper's reference: Bartels-Stewart on the whole grid, on the host. The equations and the
/// control of the time step are those of the low-rank methods.
class FullRankStepper final : public Stepper {
 public:
  using Stepper::Stepper;

  void assign(Index field, const Factors& factors) override;
  void orthonormalize() override {}
  std::vector<Factors> download(Range fields, bool to_restore) override;
  Widths widths(Index field, bool to_restore) override;
  const Measurement* measure(bool with_fit) override;
  void restore(Index field, const Factors& saved) override;

 private:
  struct Slot {
    DenseSystem system;
    PerAxis<std::vector<Matrix>> decomposed;  // the operators that system's Schur forms are of
    Tensor result;
  };

  void attempt(const Attempt& attempt) override;
  Matrix fetch(AxisWork axis, Block block) const;
  void update_schur_forms(FieldWork field, Slot& slot) const;
  void solve(FieldWork field, Slot& slot);
  void conserve(FieldWork field, Tensor& F) const;

  std::vector<Tensor> fields_ = std::vector<Tensor>(scheduler.layout.fields());
  std::vector<Slot> slots_ = std::vector<Slot>(scheduler.work().progress.size());
};

}  // namespace kari::detail
