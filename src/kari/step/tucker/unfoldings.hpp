#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/step/tucker/spectra.hpp"

namespace kari::detail {

/// Unfolded along an axis, a core of three has r² columns. This replaces them by r with the same
/// span and singular values, so that the estimate, the truncation and the spares work as they do on
/// two axes. Where the fibres' equations have very unlike shifts, each group of them gets its own
/// r.
class CompactUnfoldings {
 public:
  static constexpr const char* label = "kari::reduced::unfold";

  /// A group and a gap for each fibre of each stage; the members, L and a panel.
  static constexpr Index arena_entries(const Bounds& most) {
    return (2 * most.stages + 3) * most.square() + most_panel_rows * most.r;
  }

  /// For the fields in this state.
  KARI_INLINE explicit CompactUnfoldings(Progress::State state) : state_(state) {}

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (axis.progress.state == state_) compact(worker, axis);
  }

 private:
  template <class Worker>
  KARI_ROUTINE static void compact(Worker worker, AxisWork axis) {
    const Progress& progress = axis.progress;
    const int n = axis.own.projected, last = axis.work.tableau.last();
    const int fibres = axis.core(last).fibres(axis.index);
    Arena arena = axis.own_arena();
    const SmallMatrix groups = arena.take(fibres, last + 1), members = arena.take(fibres),
                      counted = arena.take(1), L = arena.take(n, n);
    assign_groups(worker, axis, groups, arena);
    const double scale = is_usable(progress.scale) ? progress.scale : 1;
    const bool stepped = progress.solver != ReducedSolver::none;
    const double floor =
        1e-4 * smaller(axis.tolerances().error, larger(axis.truncation(), epsilon));
    KARI_ROLLED
    for (int k = stepped ? 0 : last; k <= last; ++k) {
      KARI_ROLLED
      for (int g = 0; g < axis.own.groups; ++g) {
        if (axis.own.groups == 1) {
          fill(worker, members, [](int f, int) { return 1.0 * f; });
        } else {
          worker.once([&] {
            int count = 0;
            for (int f = 0; f < fibres; ++f) {
              if (groups(f, k) == g) members(count++) = f;
            }
            counted(0) = count;
          });
        }
        factor_unfolding(
            worker, L, 1 / scale, axis.core(k), axis.index,
            {members.values(), axis.own.groups == 1 ? fibres : static_cast<int>(counted(0))},
            stepped ? floor : square(epsilon), arena);
        const SmallMatrix out = compact_unfolding(axis, k).columns(g * n, n);
        progress.solver == ReducedSolver::schur
            ? multiply(worker, out, schur_vectors(axis, k), L, Right::plain, scale)
            : assign(worker, out, scale, L);
      }
    }
  }

  /// Numbers each fibre of each stage by its group, and writes the groups' spectrum.
  template <class Worker>
  KARI_ROUTINE static void assign_groups(Worker worker, AxisWork axis, SmallMatrix groups,
                                         Arena arena) {
    const SmallMatrix rows = error_spectrum(axis);
    if (!needs_groups(worker, axis)) {
      clear(worker, groups);
      return worker.once([&] {
        axis.own.groups = 1;
        rows(0, Spectrum::shift) = axis.pencil(0).shift;
        rows(0, Spectrum::boost) = 1;
      });
    }
    const int fibres = groups.rows();
    const SmallMatrix gaps = arena.take(fibres, groups.cols());
    fill(worker, gaps, [&](int f, int k) { return describe(axis, k, f).gap; });
    const double largest = largest_entry(worker, gaps);
    const double smallest = 1 / most_of(worker, fibres * gaps.cols(),
                                        [&](int e) { return 1 / gaps(e % fibres, e / fibres); });
    const Grouping grouping = Grouping::of(axis.work.tableau);
    const double ratio = grouping.ratio_for(largest / smallest);
    fill(worker, groups, [&](int f, int k) {
      int g = 0;
      for (double end = smallest * ratio; g + 1 < grouping.most && gaps(f, k) > end; end *= ratio) {
        ++g;
      }
      return static_cast<double>(g);
    });
    // A group shares the shift of its smallest gap, which can only overstate the others' errors.
    worker.each(grouping.most, [&](int g) {
      Direction leader = {axis.pencil(0).shift, infinity, 0};
      for (int k = 0; k < groups.cols(); ++k) {
        for (int f = 0; f < fibres; ++f) {
          if (groups(f, k) == g && gaps(f, k) < leader.gap) leader = describe(axis, k, f);
        }
      }
      rows(g, Spectrum::shift) = leader.shift;
      rows(g, Spectrum::boost) = leader.boost;
    });
    const int count = 1 + static_cast<int>(largest_entry(worker, groups));
    worker.once([&] { axis.own.groups = count; });
  }

  KARI_INLINE static SmallMatrix other_form(AxisWork axis, int which, int stage) {
    return schur_form(axis.axis(which < axis.index ? which : which + 1), stage);
  }

  template <class Worker>
  KARI_INLINE static bool needs_groups(Worker worker, AxisWork axis) {
    const Progress& progress = axis.progress;
    if (progress.solver != ReducedSolver::schur || axis.work.settings.method != Method::adaptive)
      return false;
    if (axis.work.tableau.steady) return true;
    const int last = axis.work.tableau.last();
    const double size = larger(row_norm(worker, other_form(axis, 0, last)),
                               row_norm(worker, other_form(axis, 1, last)));
    return math::fabs(axis.pencil(last).weight) * size >= Grouping::mild || progress.indefinite;
  }

  struct Direction {
    double shift;
    double gap;
    double boost;
  };

  KARI_ROUTINE static Direction describe(AxisWork axis, int stage, int fibre) {
    const Pencil pencil = axis.pencil(axis.work.tableau.last());
    const Eigenvalue shift =
        fibre_shift(other_form(axis, 0, stage), other_form(axis, 1, stage), fibre, pencil);
    // In a time step a shift below the identity's comes from a spurious Ritz value, as a rule.
    const double real = pencil.shift > 0 ? larger(shift.real, pencil.shift) : shift.real;
    if (pencil.shift > 0 && !axis.progress.indefinite) return {real, real, 1};
    const SmallMatrix T = schur_form(axis, stage);
    const double noise = epsilon * math::fabs(shift.real) + least_normal;
    const double gap = larger(distance_from_singular(T, pencil.weight, shift), noise);
    // Where the real shift is better conditioned than the true one, the estimate makes up for it.
    const double boost = distance_from_singular(T, pencil.weight, {real, 0}) / gap;
    return {real, gap, larger(1.0, smaller(boost, 1e3))};
  }

  Progress::State state_;
};

}  // namespace kari::detail
