#pragma once

#include "kari/step/dense/views.hpp"

// The bodies of the dense step. The axes commute, so it takes one DIRK step along each in turn.
namespace kari::detail {

/// Factors the stages' matrices, and makes sure that the correction will find its mix. Nothing can
/// fail after this, so the sweeps may work in place.
struct PrepareSweeps {
  static constexpr const char* label = "kari::solve::prepare_sweeps";

  const DenseViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    const DenseViews::Species& species = views->species_of(progress.field);
    PerAxis<SmallMatrix> responses;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      write_rows(worker, axis);
      responses.push_back(views->responses_of(axis));
      inner(worker, responses[index], species.weights[index], views->modes_of(axis));
    }
    worker.each(field.axes(), [&](int index) { factor(views->sweep_of(field.axis(index))); });
    worker.once([&] {
      MomentValues none = {};
      const Equation& equation = field.work.equation;
      progress.report.basis = species.sizes.most();
      if (equation.conserve && !find_mix(equation.moments, responses, none))
        progress.fail(Failure::coarse_grid);
    });
  }

 private:
  /// In their natural order.
  template <class Worker>
  KARI_ROUTINE void write_rows(Worker worker, AxisWork axis) const {
    const Sweep sweep = views->sweep_of(axis);
    const RowOrder order = axis.order();
    const Block modes = axis.modes(), natural = views->modes_of(axis).values();
    const Operators D = axis.own_operators();
    const bool varies = D.count() > 1;
    const Pencil M = axis.pencil(0);  // without error control, all stages have the same
    worker.each(static_cast<int>(order.chunks()), [&](int chunk) {
      with_constant<max_stages>(sweep.stages, [&, factors = sweep.factors](auto stages) {
        order.each_row(chunk, [&](Index row, Index position) {
          if (row < 0) return;
          for (int c = 0; c < width(modes); ++c) natural(row, c) = modes(position, c);
          KARI_UNROLL
          for (int k = 0; k < decltype(stages)::value; ++k) {
            Thomas::write_row(M, D[varies ? k : 0], position,
                              columns(factors, k * Thomas::columns, Thomas::columns), row);
          }
        });
      });
    });
    // Another species may have had this slot, with more rows.
    worker.each(padded(sweep.n) - sweep.n, width(modes),
                [&](int i, int c) { natural(sweep.n + i, c) = 0; });
  }

  KARI_ROUTINE static void factor(const Sweep& sweep) {
    with_constant<max_stages>(sweep.stages, [&](auto stages) {
      Thomas::factor<decltype(stages)::value>(sweep.n, sweep.factors);
    });
  }
};

/// Takes the accepted fields through some passes: loading, a sweep along each axis, and finishing.
/// A field is cut into parts only if they are a single sweep.
struct DensePasses {
  enum Pass { load, first_sweep, finish = first_sweep + max_axes, passes };

  const Workspace* work;
  const DenseViews* views;
  int first;
  int last;
  int parts;
  bool hands_back;  // whether finishing writes a caller's fields
  Index items;
  Index workers;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index number) const {
    KARI_ROLLED
    for (Index item = items * number / workers; item < items * (number + 1) / workers; ++item) {
      const FieldWork field = FieldWork::in_slot(*work, static_cast<int>(item / parts));
      if (field.progress.state == Progress::State::accepted)
        run(worker, field, static_cast<int>(item % parts), Arena(panel(views->arenas, number)));
    }
  }

  KARI_INLINE static WholeField stepped(const DenseViews& views, FieldWork field) {
    const Index number = field.progress.field;
    return views.is_callers() ? views.in(views.working, field.field_slot, number)
                              : views.field(number);
  }

 private:
  template <class Worker>
  KARI_ROUTINE void run(Worker worker, FieldWork field, int part, Arena arena) const {
    const DenseViews::Species& species = views->species_of(field.progress.field);
    const WholeField stored = views->field(field.progress.field), place = stepped(*views, field),
                     F = last - first == passes ? views->in_hand(worker, place) : place;
    const SmallMatrix roots = species.root_weights;
    const bool loads = first == load && F.values.data() != stored.values.data(),
               loads_in_sweep = loads && !is_team<Worker> && last > first_sweep;
    if (loads && !loads_in_sweep) {
      copy_scaled(worker, F.sizes[0], F.values.cols(), StridedMatrix::of(F.values),
                  StridedMatrix::of(stored.values),
                  [&](int j) { return roots.rows() > 0 ? roots(j) : 1; });
    }
    KARI_ROLLED
    for (int axis = larger(0, first - first_sweep);
         axis < smaller(field.axes(), last - first_sweep); ++axis) {
      const Sweep along = views->sweep_of(field.axis(axis));
      const int strip = WholeField::strip<Worker>(),
                strips = divide_up(F.lines_in_sheet(axis), strip);
      const Index all = Index{strips} * F.sheets(axis);
      KARI_ROLLED
      for (auto k = static_cast<int>(all * part / parts); k < all * (part + 1) / parts; ++k)
        F.sweep(worker, along, axis, k / strips, k % strips * strip, arena,
                (loads_in_sweep ? stored : F).values, loads_in_sweep ? roots : SmallMatrix());
    }
    if (last < passes) return;
    conclude(worker, field, F, arena);
    if (!views->is_callers()) return copy_field(worker, stored, F);
    if (!hands_back || species.is_fixed) return;
    copy_scaled(worker, F.sizes[0], F.sizes[1], species.callers.of_cell(field.cell()),
                StridedMatrix::of(F.values),
                [&](int j) { return roots.rows() > 0 ? roots(j, 1) : 1; });
  }

  template <class Worker>
  KARI_ROUTINE void conclude(Worker worker, FieldWork field, const WholeField& F,
                             Arena arena) const {
    const Equation& equation = work->equation;
    const Index number = field.progress.field;
    double change = 0;
    if (equation.conserve) {
      PerAxis<SmallMatrix> modes, responses;
      for (int axis = 0; axis < field.axes(); ++axis) {
        modes.push_back(views->modes_of(field.axis(axis)));
        responses.push_back(views->responses_of(field.axis(axis)));
      }
      change = correct(worker, F, views->species_of(number).weights, modes, responses,
                       equation.moments, field.progress.targets, arena);
    }
    const double size = norm(worker, F.values);
    GridFit fit;
    if (views->is_callers() && is_usable(size) && may_touch_walls(worker, F, size, equation))
      find_walls(worker, F, size, equation, fit, arena);
    worker.once([&] {
      work->reports(number).correction = size > 0 ? change / size : 0;
      work->measurements(number).fit = fit;
    });
  }
};

/// An item is a field.
struct MeasureWhole {
  const Workspace* work;
  const DenseViews* views;
  MeasureDepth depth;
  Index items;
  Index workers;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index number) const {
    KARI_ROLLED
    for (Index field = items * number / workers; field < items * (number + 1) / workers; ++field)
      run(worker, field, Arena(panel(views->arenas, number)));
  }

 private:
  template <class Worker>
  KARI_ROUTINE void run(Worker worker, Index field, Arena arena) const {
    const DenseViews::Species& species = views->species_of(field);
    const WholeField stored = views->field(field), F = views->in_hand(worker, stored);
    if (depth == MeasureDepth::copy) {
      copy_scaled(worker, F.sizes[0], F.sizes[1], StridedMatrix::of(F.values),
                  species.callers.of_cell(field / work->species), [](int) { return 1.0; });
      copy_field(worker, stored, F);
    } else {
      copy_field(worker, F, stored);
    }
    Measurement found{
        moments_of(worker, F, views->is_callers() ? species.plain_weights : species.weights,
                   work->equation.moments, arena),
        F.sizes.most()};
    if (depth >= MeasureDepth::norm) found.norm = norm(worker, F.values);
    if (depth == MeasureDepth::fit && is_usable(found.norm)) {
      find_walls(worker, F, found.norm, work->equation, found.fit, arena);
      find_roughness(worker, F, found.norm, species.weights, found.fit, arena);
    }
    worker.once([&] { work->measurements(field) = found; });
  }
};

}  // namespace kari::detail
