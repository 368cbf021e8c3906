#pragma once

#include "kari/step/stepper.hpp"

// For equations whose operators are given before the step. A cell's state, if it has one, is the
// moments that it keeps.
namespace kari::detail {

void prepare_linear(const Phased& run);
void attempt_linear(Scheduler& scheduler, const Attempt& attempt);

template <class Base>
class Linear : public Base {
 public:
  void prepare(const Phased& run) const final { prepare_linear(run); }
  void assemble(const Phased& /*run*/) const final {}
  void attempt_fused(Scheduler& scheduler, const Attempt& attempt) const final {
    attempt_linear(scheduler, attempt);
  }
};

}  // namespace kari::detail
