#pragma once

#include "kari/models/common/model.hpp"
#include "kari/step/physics_problem.hpp"

// For equations whose operators are given before the step. A cell's state, if it has one, is the
// moments that it keeps.
namespace kari::detail {

struct KeepMoments {
  static constexpr const char* label = "kari::assemble::targets";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    const Workspace& work = cell.work;
    worker.each(work.equation.state_size, [&](int i) {
      cell.field(0).progress.targets[i] = work.next_states(i, cell.cell_slot) =
          work.states(i, cell.cell);
    });
  }
};

struct GivenOperators : WithStoredOperator {
  static constexpr const char* label = "kari::linear::step";

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    run.cells(KeepMoments());
  }

  template <class Run>
  KARI_INLINE void assemble(const Run& /*run*/) const {}
};

extern template class PhysicsProblem<GivenOperators, Problem>;
extern template class PhysicsProblem<GivenOperators, Model>;

template <class Base>
using Linear = PhysicsProblem<GivenOperators, Base>;

}  // namespace kari::detail
