#pragma once

#include "kari/models/landau/projection.hpp"
#include "kari/small/algebra.hpp"

namespace kari::detail {

/// Moves the cores of all species by Anderson's method. With f the changes that the frozen
/// equations ask for, g = S + f, and Δ the differences from pass to pass, the move is f - Δg γ for
/// the γ that minimises ‖f - Δf γ‖.
class MixPasses {
 public:
  static constexpr const char* label = "kari::reduced::anderson";

  KARI_INLINE MixPasses(const LandauViews* views, int stage) : views_(views), stage_(stage) {}

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    const Progress& first = cell.field(0).progress;
    if (!first.nonlinear.unconverged) return;
    worker.once([&] { propagate_failure(cell); });
    if (first.iterating()) mix(worker, cell);
  }

 private:
  template <class Visit>
  KARI_INLINE void each_moving(CellWork cell, const Visit& visit) const {
    KARI_ROLLED
    for (int s = 0; s < cell.work.species; ++s) {
      const LandauField field(views_, cell.field(s));
      if (field.moves()) visit(field);
    }
  }

  template <class Worker>
  KARI_ROUTINE void mix(Worker worker, CellWork cell) const {
    LandauCell& own = views_->cells(cell.cell_slot);
    Arena arena = LandauField(views_, cell.field(0)).scratch();
    const SmallMatrix gamma = find_weights(worker, cell, own.pass, arena);
    double asked = 0, moved = 0;
    each_moving(cell, [&](const LandauField& field) {
      const SmallMatrix change = field.kept(LandauField::change),
                        move = field.kept(LandauField::last_move);
      assign(worker, move, 1, change);
      multiply(worker, flattened(move), field.kept(LandauField::image_steps, gamma.rows()).flat(),
               gamma, Right::plain, -1, true);
      asked += squares(worker, change, 1 / field.state().start_norm);
      moved += squares(worker, move, 1 / field.state().start_norm);
    });
    const double size = math::sqrt(larger(asked, moved));
    if (!is_finite(asked + moved)) {
      LandauField(views_, cell.field(0)).fail(worker, LandauFailure::no_convergence);
      return worker.once([&] { propagate_failure(cell); });
    }
    const double share = safe_share(worker, cell, 1 / larger(1.0, 2 * size));
    each_moving(cell, [&](const LandauField& field) {
      const SmallMatrix move = field.kept(LandauField::last_move);
      assign(worker, move, share, move);
      add(worker, field.core(stage_).values, 1, move);
    });
    worker.once([&] { conclude_pass(cell, size, share * math::sqrt(moved)); });
  }

  /// Extends the differences to so many, and returns γ. It is empty if they tell nothing.
  template <class Worker>
  KARI_ROUTINE SmallMatrix find_weights(Worker worker, CellWork cell, int count,
                                        Arena& arena) const {
    const SmallMatrix system = arena.take(count, count + 1), part = arena.take(count, count + 1);
    clear(worker, system);
    each_moving(cell, [&](const LandauField& field) {
      const SmallMatrix change = field.kept(LandauField::change),
                        last = field.kept(LandauField::last_change);
      if (count > 0) {
        const Stack steps = field.kept(LandauField::change_steps, count);
        const SmallMatrix step = steps[count - 1],
                          image = field.kept(LandauField::image_steps + count - 1);
        assign(worker, step, 1, change);
        add(worker, step, -1, last);
        assign(worker, image, 1, step);
        add(worker, image, 1, field.kept(LandauField::last_move));
        inner_products(worker, part.columns(0, count), steps, steps);
        inner_products(worker, part.columns(count, 1), steps, field.kept(LandauField::change, 1));
        add(worker, system, 1 / square(field.state().start_norm), part);
      }
      assign(worker, last, 1, change);
    });
    worker.each(count, [&](int i) { system(i, i) *= 1 + 1e-13; });
    const bool found = count > 0 && solve_augmented(worker, system, count);
    return {system.columns(count, 1).values(), found ? count : 0};
  }

  /// Halves the share of the move until no temperature halves.
  template <class Worker>
  KARI_ROUTINE double safe_share(Worker worker, CellWork cell, double share) const {
    each_moving(cell, [&](const LandauField& field) {
      const Moments3 now = field.state().moments[stage_],
                     step = weigh(worker, field.by_moment(LandauField::tests),
                                  field.kept(LandauField::last_move));
      const auto variance = [&](double part) {
        const auto moment = [&](int m) { return now[m] + part * field.progress.unit * step[m]; };
        return (2 * moment(energy_moment) - square(moment(flux_moment)) / moment(density_moment)) /
               moment(density_moment);
      };
      while (share > 1e-9 && !(variance(share) > variance(0) / 2)) share /= 2;
    });
    return share;
  }

  /// For one thread.
  KARI_INLINE void conclude_pass(CellWork cell, double size, double moved) const {
    constexpr double stale = 0.2;
    LandauCell& own = views_->cells(cell.cell_slot);
    const bool goes_on = size > own.goal && ++own.pass < LandauMemory::most_passes;
    if (!goes_on) own.change = larger(own.change, size);
    own.has_coefficients = true;
    own.moved += moved;
    const bool renews = own.moved > stale;
    if (renews) own.moved = 0;
    for (int s = 0; s < cell.work.species; ++s) {
      const LandauField field(views_, cell.field(s));
      field.progress.nonlinear.unconverged = goes_on;
      if (renews) field.state().solver = LandauProgress::Solver::none;
    }
  }

  const LandauViews* views_;
  int stage_;
};

}  // namespace kari::detail
