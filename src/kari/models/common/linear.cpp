#include "kari/models/common/linear.hpp"

#include "kari/step/step.hpp"

namespace kari::detail {
namespace {

struct KeepMoments {
  static constexpr const char* label = "kari::linear::targets";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const CellWork& cell) const {
    const Workspace& work = cell.work;
    crew.each(work.equation.state_size, [&](int i) {
      cell.field(0).progress.targets[i] = work.next_states(i, cell.place) =
          work.states(i, cell.cell);
    });
  }
};

struct GivenOperators {
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    run.cells(KeepMoments());
  }

  template <class Run>
  KARI_INLINE void assemble(const Run& /*run*/) const {}
};

}  // namespace

void prepare_linear(const Phased& run) { run.cells(KeepMoments()); }

void attempt_linear(Scheduler& scheduler, const Attempt& attempt) {
  scheduler.run_fused("kari::linear::step", AttemptStep<GivenOperators>{{}, attempt});
}

}  // namespace kari::detail
