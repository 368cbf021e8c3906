#pragma once

#include "kari/step/finish/conserve.hpp"
#include "kari/step/kept/sketch.hpp"

// K4 and K5 of a kept basis. As a rule the new field is the whole core in the basis as it stands.
namespace kari::detail {

/// The row of an axis that is sample k.
KARI_INLINE Index sampled_row(AxisWork axis, int k) {
  return (2 * Index{k} + 1) * axis.order().n / (2 * Index{TableLayout::most_samples});
}

/// The coordinates of smooth vectors, from their samples. A plain sum over those rows would alias
/// on the rough columns of the basis.
struct FitToBasis {
  static constexpr Index arena_entries(const Bounds& most) {
    return (TableLayout::most_samples + 8) * (most.r + 8) + 3 * most.square();
  }

  template <class Worker>
  KARI_ROUTINE static void find(Worker worker, AxisWork axis, SmallMatrix coordinates,
                                SmallMatrix samples, Arena arena) {
    const Tables tables = axis.tables();
    const bool is_stored = axis.widths().keeps_basis() && tables.size == axis.stored_rank();
    if (!is_stored || tables.fitted() != tables.size) renew(worker, axis, arena);
    multiply(worker, coordinates, tables.fit(), samples);
  }

 private:
  /// (Xᵀ X + δ)⁻¹ Xᵀ, where X is the sampled rows of U.
  template <class Worker>
  KARI_INLINE static void renew(Worker worker, AxisWork axis, Arena arena) {
    const Tables tables = axis.tables();
    const int size = tables.size, count = tables.layout.samples;
    const Block U = axis.basis();
    const SmallMatrix positions = arena.take(count), Xt = arena.take(size, count),
                      normal = arena.take(size, size);
    worker.each(count, [&](int k) {
      positions(k) = static_cast<double>(axis.order().position(sampled_row(axis, k)));
    });
    fill(worker, Xt, [&](int j, int k) { return U(static_cast<Index>(positions(k)), j); });
    multiply(worker, normal, Xt, Xt, Right::transposed);
    worker.each(size,
                [&](int j) { normal(j, j) += 1e-8 * count / static_cast<double>(axis.order().n); });
    invert(worker, normal, arena);
    multiply(worker, tables.fit(), normal, Xt);
    worker.once([&] { tables.fitted() = size; });
  }
};

/// In place of ProjectConstraints.
template <class Physics>
struct FitConstraints {
  static constexpr const char* label = "kari::conserve::fit";

  Physics physics;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.solved()) return;
    const SmallMatrix weights = axis.tables().weights(), both = ProjectConstraints()(axis).result();
    assign(worker, both.columns(0, weights.cols()), 1, weights);
    physics.locate_modes(worker, axis, both.columns(weights.cols(), width(axis.modes())));
  }
};

/// Makes the last stage's core the new field, unless the basis is to be compacted. That is tried
/// once the small stages have cost as much as growing it again would, and done if it sheds a
/// quarter of the columns.
class KeepCore {
 public:
  static constexpr const char* label = "kari::conserve::keep";

  KARI_INLINE explicit KeepCore(bool after_trial) : after_trial_(after_trial) {}

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    worker.once([&] { progress.collect(); });
    if (!progress.solved() || (after_trial_ ? has_shed(field) : is_due(field))) return;
    const Core S = field.core(field.work.tableau.last());
    if (!is_finite(norm(worker, S.values) * progress.unit)) {
      return worker.once([&] { progress.fail(Failure::bad_field); });
    }
    worker.once([&] {
      progress.set_ranks(S.ranks);
      progress.kept = {0, after_trial_ ? 0 : idle_steps(field), field.truncation()};
      for (int index = 0; index < field.axes(); ++index) {
        const Tables tables = field.axis(index).tables();
        progress.kept.table_entries += tables.layout.saved_entries(tables.size);
      }
    });
    const Core F = field.result_core();
    assign(worker, F.values, 1, S.values);
    if (field.work.equation.conserve) Conserve::in_bases(worker, field, F);
    worker.once([&] {
      if (progress.solved()) progress.state = Progress::State::kept;
    });
  }

 private:
  KARI_INLINE static int idle_steps(FieldWork field) {
    return field.axis(0).widths().kept.idle_steps + 1;
  }

  /// A basis is of no more use after a run's last step, whose checkpoint it would only swell.
  KARI_INLINE static bool is_spent(FieldWork field) {
    const Progress& progress = field.progress;
    const SolverSettings& settings = field.work.settings;
    const double end = field.work.cells(field.cell()).clock.time + progress.dt;
    return progress.axes[0].size == 0 || progress.axes[1].size == 0 ||
           (settings.compacts && settings.duration > 0 &&
            end >= (1 - 4 * epsilon) * settings.duration);
  }

  KARI_INLINE static bool is_due(FieldWork field) {
    constexpr double patience = 32;
    if (is_spent(field)) return true;
    if (!field.work.settings.compacts) return false;
    double rows = 0, cost = 0;
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      const int size = axis.own.size;
      // Rounding noise that has become a column asks for ever more columns.
      if (stiffness(axis, size - 1) > 1e7 * stiffness(axis, 0)) return true;
      if (2 * Index{size} > field.work.settings.max_basis) return true;
      rows += static_cast<double>(axis.order().n);
      cost += square(size);
    }
    return cost * idle_steps(field) >= patience * rows;
  }

  /// The next step would add the weights and the sources again.
  KARI_INLINE static bool has_shed(FieldWork field) {
    int before = 0, after = 0;
    for (int index = 0; index < field.axes(); ++index) {
      const Tables tables = field.axis(index).tables();
      before += tables.size;
      after += field.axis(index).own.kept + tables.layout.weights + tables.layout.sources;
    }
    return is_spent(field) || 4 * after <= 3 * before;
  }

  bool after_trial_;
};

}  // namespace kari::detail
