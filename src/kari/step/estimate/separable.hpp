#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/step/state/handovers.hpp"

namespace kari::detail {

/// Plans Z, the estimate of the error outside one axis's basis. A stage's residual there is
/// (D U - U UᵀD U) S. Its columns are turned to directions in which the other axes' operator is
/// nearly a number, and each group of like numbers gets one shifted solve.
///
/// Every stage's error reaches the result through the last stage's solve, so that operator serves
/// for all of them.
class PlanSeparableEstimate {
 public:
  static constexpr const char* label = "kari::estimate::plan";

  /// The stages' cores, a block of them and its factor; and four squares to find directions.
  static constexpr Index arena_entries(const Bounds& most) {
    return 3 * most.stages * most.unfolding() + 5 * most.square();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const Progress& progress = axis.progress;
    Plan plan;
    if (progress.iterating() && is_usable(progress.scale) && axis.own.size < axis.order().n) {
      make(worker, axis, plan);
    }
    worker.once([&] {
      const int columns = axis.claim({0, plan.columns}) ? plan.columns : 0;
      axis.own.shifts = plan.shifts;
      if (columns == 0) axis.own.shifts.groups = axis.own.shifts.runs = 0;
      axis.own.residual_ends = plan.ends;
      axis.own.residual = axis.own.error = {ColumnRange::Of::scratch, 0, columns};
    });
  }

 private:
  static constexpr int shift = Spectrum::shift, gap = Spectrum::gap, boost = Spectrum::boost;

  struct Plan {
    Shifts shifts;
    std::array<int, Shifts::max_groups> group_ends = {};
    PerStage<int> ends = {};
    int columns = 0;
  };

  template <class Worker>
  KARI_ROUTINE static void make(Worker worker, AxisWork axis, Plan& plan) {
    const Tableau& tableau = axis.work.tableau;
    const int last = tableau.last(), size = axis.own.size, across = unfolded_width(axis);
    Arena arena = axis.own_arena();
    const SmallMatrix cores = arena.take(size, tableau.stages * across);
    for (int k = 0; k <= last; ++k) {
      const double weight = tableau.a[k][k] / tableau.a[last][last] / axis.progress.scale;
      unfold(worker, axis, cores.columns(k * across, across), weight, k);
    }
    axis.own.groups > 0 ? adopt_groups(worker, axis, cores, plan)
                        : find_groups(worker, axis, cores, plan, arena);
    compress(worker, axis, cores, plan, arena);
  }

  /// Compact unfoldings come in groups.
  template <class Worker>
  KARI_INLINE static void adopt_groups(Worker worker, AxisWork axis, SmallMatrix cores,
                                       Plan& plan) {
    const SmallMatrix rows = error_spectrum(axis);
    const int n = axis.own.size, groups = plan.shifts.groups = axis.own.groups;
    for (int g = 0; g < groups; ++g) {
      plan.shifts.pencils[g] = {rows(g, shift), axis.pencil(axis.work.tableau.last()).weight};
      plan.group_ends[g] = (g + 1) * n;
      for (int first = g * n; first < cores.cols() && rows(g, boost) != 1; first += groups * n) {
        assign(worker, cores.columns(first, n), rows(g, boost), cores.columns(first, n));
      }
    }
  }

  /// From the other one of two axes.
  template <class Worker>
  KARI_INLINE static void find_groups(Worker worker, AxisWork axis, SmallMatrix cores, Plan& plan,
                                      Arena arena) {
    const Tableau& tableau = axis.work.tableau;
    const Pencil pencil = axis.pencil(tableau.last());
    const SmallMatrix other = axis.axis(1 - axis.index).reduced_of(tableau.last());
    if (!is_on_host(axis.progress.solver) && !tableau.steady &&
        math::fabs(pencil.weight) * row_norm(worker, other) < Grouping::mild) {
      plan.shifts = Shifts::single(pencil, unfolded_width(axis));
      plan.group_ends[0] = unfolded_width(axis);
    } else {
      if (!is_on_host(axis.progress.solver)) find_directions(worker, axis, other, arena);
      group(worker, axis, cores, plan, arena);
    }
  }

  /// Pivoted Gram-Schmidt on an operator finds its fast directions first, much as its eigenvectors
  /// would, and Rayleigh quotients stand in for the eigenvalues.
  template <class Worker>
  KARI_ROUTINE static void find_directions(Worker worker, AxisWork axis, SmallMatrix other,
                                           Arena arena) {
    const int n = other.rows();
    const Pencil pencil = axis.pencil(axis.work.tableau.last());
    const double separation = axis.progress.separation, sign = separation < 0 ? -1 : 1;
    const SmallMatrix Q = error_directions(axis), rows = error_spectrum(axis), X = arena.take(n, n),
                      L = arena.take(n, n);
    const double identity = axis.work.tableau.steady ? separation : pencil.shift;
    const double unit = math::fabs(identity) + math::fabs(pencil.weight) * row_norm(worker, other);
    transpose(worker, X, pencil.weight / unit, other);
    worker.each(n, [&](int i) { X(i, i) += identity / unit; });
    const int found = pivoted_lq(worker, X, 0, L, Q, arena);
    if (found < n) {
      set_identity(worker, X);
      extend_frame(worker, Q, found, X, 0, arena);
    }
    multiply(worker, X, other, Q, Right::plain, sign * pencil.weight);
    worker.each(n, [&](int j) { L(j) = dot<typename Worker::Lanes>(Q, j, X, j); });
    double least = infinity;
    for (int j = 0; j < n; ++j) least = smaller(least, L(j));
    worker.each(n, [&](int j) {
      const bool steady = axis.work.tableau.steady;
      // In a time step a negative quotient is spurious, as a rule.
      rows(j, shift) = steady ? sign * L(j) : pencil.shift + larger(L(j), 0.0);
      rows(j, gap) = steady ? L(j) - least + math::fabs(separation) : rows(j, shift);
      rows(j, boost) = 1;
    });
  }

  /// Turns the cores to the directions, sorted by gap. A group shares the shift of its smallest
  /// gap, which can only overstate the others' errors.
  template <class Worker>
  KARI_ROUTINE static void group(Worker worker, AxisWork axis, SmallMatrix cores, Plan& plan,
                                 Arena arena) {
    const int n = unfolded_width(axis);
    const SmallMatrix rows = error_spectrum(axis), Q = error_directions(axis),
                      order = arena.take(n), sorted = arena.take(n, n),
                      turned = arena.take(cores.rows(), n);
    argsort(worker, rows.columns(gap, 1), 1, order);
    const auto at = [&](int place) { return static_cast<int>(order(place)); };
    const double smallest = rows(at(0), gap), range = rows(at(n - 1), gap) / smallest;
    if (!(smallest > 0)) return;
    const Grouping grouping = Grouping::of(axis.work.tableau);
    const double ratio = grouping.ratio_for(range);
    const double weight = axis.pencil(axis.work.tableau.last()).weight;
    int& groups = plan.shifts.groups;
    for (int first = 0, end = 1; first < n; first = end++) {
      const int leader = at(first);
      const bool is_last = groups + 1 == grouping.most;
      while (end < n && (is_last || rows(at(end), gap) <= ratio * rows(leader, gap))) ++end;
      fill(worker, sorted.columns(first, end - first),
           [&](int i, int j) { return rows(leader, boost) * Q(i, at(first + j)); });
      plan.shifts.pencils[groups] = {rows(leader, shift), weight};
      plan.group_ends[groups++] = end;
    }
    for (int first = 0; first < cores.cols(); first += n) {
      multiply(worker, turned, cores.columns(first, n), sorted);
      assign(worker, cores.columns(first, n), 1, turned);
    }
  }

  /// For each operator and group, as few columns as have the span and norm of its stages' cores.
  /// They span nine decades, which a Gram matrix could not hold.
  template <class Worker>
  KARI_ROUTINE static void compress(Worker worker, AxisWork axis, SmallMatrix cores, Plan& plan,
                                    Arena arena) {
    const Workspace& work = axis.work;
    const int size = cores.rows(), across = unfolded_width(axis),
              operators = axis.own_operators().count();
    const double weight = axis.pencil(work.tableau.last()).weight;
    const SmallMatrix block = arena.take(size, cores.cols()), L = arena.take(size, size),
                      Q = arena.take(cores.cols(), size);
    Shifts& shifts = plan.shifts;
    shifts.runs = 0;
    for (int op = 0; op < operators; ++op) {
      for (int g = 0; g < shifts.groups; ++g) {
        const int first = g == 0 ? 0 : plan.group_ends[g - 1], count = plan.group_ends[g] - first;
        // The stages that have this operator: one, or all.
        SmallMatrix own = cores.columns(op * across + first, count);
        if (operators == 1 && count == across) {
          own = cores;
        } else if (operators == 1) {
          own = block.columns(0, work.tableau.stages * count);
          for (int k = 0; k < work.tableau.stages; ++k)
            assign(worker, own.columns(k * count, count), 1,
                   cores.columns(k * across + first, count));
        }
        const int kept = pivoted_lq(worker, own, axis.tolerances().negligible, L,
                                    {Q.values(), own.cols()}, arena, Trust::lower_only);
        const int start = plan.columns;
        plan.columns += kept;
        if (shifts.groups > 1 || op == 0) ++shifts.runs;
        shifts.ends[shifts.runs - 1] = plan.columns;
        if (plan.columns > work.capacity.scratch) continue;
        const SmallMatrix applied = residual_S(axis, plan.columns).columns(start, kept);
        assign(worker, applied, weight, L);
        multiply(worker, residual_P(axis, plan.columns).columns(start, kept),
                 axis.reduced(op, size), applied, Right::plain, -1);
      }
      plan.ends[op] = plan.columns;
    }
  }
};

}  // namespace kari::detail
