#pragma once

#include "kari/step/finish/truncate.hpp"
#include "kari/step/kept/keep.hpp"
#include "kari/step/methods/adaptive.hpp"

// The form of the step in which a field keeps its basis. Each axis's operator is a sum of a few
// fixed pieces, D = Σₖ θₖ Kₖ, whose projections stay in tables. So a step that needs no new column
// never touches N.
namespace kari::detail {

/// Takes up a field's tables, if it has any, and the amounts of the pieces for this step.
template <class Physics>
struct OpenTables {
  static constexpr const char* label = "kari::assemble::pieces";

  Physics physics;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating()) return;
    physics.weigh_pieces(worker, axis, amounts_of_pieces(axis));
    if (!axis.widths().keeps_basis()) return;
    const Tables tables = axis.tables();
    const int size = tables.size, first = tables.layout.first_probed();
    // A rejected attempt has left its own rows where small matrices expect zeros.
    worker.each(padded(size) - size, tables.layout.columns(size) - first,
                [&](int i, int j) { tables.values(size + i, first + j) = 0; });
    worker.once([&] {
      axis.own.tabled = axis.own.probed = size;
      set_candidates(axis, {}, 0, 0);
    });
  }
};

/// With the weights of the moments in the basis, a residual has no moments. Otherwise a stiff solve
/// would turn it into an error along the steady state, which no new column removes.
struct ChooseConstraints {
  static constexpr const char* label = "kari::basis::constraints";

  bool weights;  // or else the modes

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating() || axis.own.tabled > 0) return;
    worker.once([&] { set_candidates(axis, weights ? axis.weights() : axis.modes(), 1e-6, 0); });
  }
};

struct WithoutTables {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() && progress.axes[0].tabled == 0;
  }
};

struct InFirstIteration {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() && progress.report.iterations == 0;
  }
};

struct Solved {
  KARI_INLINE bool operator()(const Progress& progress) const { return progress.solved(); }
};

/// A Form for solve_adaptive(). Beside what PhysicsProblem asks for, its Physics has:
///
///     weigh_pieces(worker, axis, θ)   the amounts of the pieces in each of the axis's operators
///     locate_modes(worker, axis, M)   M = Uᵀ times the modes of the correction
///
/// and assembles its operators only for a step that grows a basis.
template <class Physics>
struct KeptBasis {
  Physics physics;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void open(const Run& run) const {
    run.enter(Phase::assemble);
    run.fields(OpenBases{true});
    run.axes(OpenTables<Physics>{physics});
    if (!run.any(WithoutTables())) return;
    physics.assemble(run);
    run.enter(Phase::grow);
    add_source_vectors(run);
    KARI_ROLLED
    for (int k = 0; k < 2 && (run.work.equation.conserve || run.work.equation.assembled); ++k) {
      run.axes(ChooseConstraints{k == 1});
      orthogonalize(run, Candidates());
    }
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void project(const Run& run, const Basis& /*U*/) {
    border_tables(run);
    run.fields(SumPieces());
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void solve_stages(const Run& run) {
    detail::solve_stages(run);
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE bool plan_estimate(const Run& run) const {
    run.fields(TestSketch());
    if (run.any(Border::Lacking())) {
      border_tables(run);
      run.fields(TestSketch());
    }
    if (!run.any(Iterating())) return false;
    if (run.any(InFirstIteration())) physics.assemble(run);
    run.axes(PlanSketchedColumns());
    return true;
  }

  KARI_INLINE static ByApply<SummedResidualOf> residual(const Basis& U, const Columns& R) {
    return {{U, R}};
  }

  template <class Run>
  KARI_INLINE static bool goes_on(const Run& /*run*/, bool any_grew) {
    return any_grew;
  }

  /// In place of solve_fields() and finish_fields(). To compact a basis is to end the step as the
  /// other form does, so the field is then an SVD with spares, and has no tables.
  KARI_SCHEDULED
  template <class Run>
  KARI_ROUTINE void step(const Run& run) const {
    solve_adaptive(run, *this);
    run.enter(Phase::conserve);
    if (run.work.equation.conserve) run.axes(FitConstraints<Physics>{physics});
    run.fields(KeepCore(false));
    if (!run.any(Solved())) return;
    run.enter(Phase::truncate);
    run.fields(Truncate());
    if (run.work.equation.conserve) run.fields(Conserve());
    run.axes(KeepSpares());
    run.fields(KeepCore(true));
  }
};

}  // namespace kari::detail
