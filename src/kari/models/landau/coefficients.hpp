#pragma once

#include "kari/models/landau/convolution.hpp"
#include "kari/models/landau/exchange.hpp"
#include "kari/models/landau/separation.hpp"

namespace kari::detail {

/// Fills the last two of the rate's coefficients with A + D z. It is formed before any separation,
/// as its parts nearly cancel.
template <class Worker>
KARI_ROUTINE void balance(Worker worker, const LandauField& field, LogSlope z, const Stack& C) {
  using Lanes = typename Worker::Lanes;
  const Block first = field.lattice(0).node_table, second = field.lattice(1).node_table;
  const double inverse = 1 / z.variance;
  each_pack(worker, C[0], [&](int i, int j) {
    const auto at = [&](int c) { return Lanes::load(&C[c](i, j)); };
    const Lanes z1 = (Lanes::load(&first(i, LatticeView::velocity)) - z.drift) * inverse;
    const double z2 = second(j, LatticeView::velocity) * inverse;
    (at(drag_along) - at(along) * z1 - at(mixed) * z2).store(&C[drag_along + 2](i, j));
    (at(drag_across) - at(mixed) * z1 - at(across) * z2).store(&C[drag_across + 2](i, j));
  });
}

/// Freezes a species' coefficients at the iterates of all.
struct FreezeCoefficients {
  static constexpr const char* label = "kari::assemble::coefficients";

  const LandauViews* views;
  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork own) const {
    const LandauField field(views, own);
    if (!field.needs_pass()) return;
    Arena arena = field.scratch();
    const LogSlope z = fit_maxwellian(worker, field, stage, arena);
    if (!(z.variance > 0)) return field.fail(worker, LandauFailure::no_maxwellian);

    const Stack total = Stack::take(arena, field.nodes(0), field.nodes(1), rate_coefficients),
                part = Stack::take(arena, field.nodes(0), field.nodes(1), rate_coefficients);
    // Collisions within the species change none of its moments.
    take_coefficients(worker, field, own.species(), stage, total, false, arena);
    balance(worker, field, z, total);
    clear(worker, field.by_moment(LandauField::forms).wide());
    KARI_ROLLED
    for (int b = 0; b < own.work.species; ++b) {
      // The species' own place among its partners stands for all that it cannot act back on.
      const bool acts = b == own.species() ? take_background(worker, field, part, arena)
                                           : field.pair_with(b).strength > 0 &&
                                                 !field.partner(b).particles().fixed;
      if (!acts) {
        worker.once([&] { views->exchanges(b, own.field_slot) = {}; });
        continue;
      }
      if (b != own.species()) take_coefficients(worker, field, b, stage, part, false, arena);
      balance(worker, field, z, part);
      record_exchange(worker, field, b, stage, part, arena);
      add(worker, total.wide(), 1, part.wide());
    }
    if (!is_finite(squares(worker, total.wide())))
      return field.fail(worker, LandauFailure::no_convergence);
    if (!separate(worker, field, stage, total, arena))
      return field.fail(worker, LandauFailure::rank_too_high);
    project_vectors(worker, field);
  }

 private:
  /// Of the electric field and the fixed species. Returns whether there are any.
  template <class Worker>
  KARI_ROUTINE bool take_background(Worker worker, const LandauField& field, const Stack& C,
                                    Arena arena) const {
    bool any = false;
    KARI_ROLLED
    for (int b = 0; b < field.work.species; ++b) {
      if (!field.partner(b).particles().fixed || field.pair_with(b).strength == 0) continue;
      take_coefficients(worker, field, b, stage, C, any, arena);
      any = true;
    }
    const double push =
        field.particles().mobility * views->plasma.electric_at(stage, field.cell())[0];
    if (push == 0) return any;
    if (!any) clear(worker, C.wide());
    const SmallMatrix A = C[drag_along];
    fill(worker, A, [&](int i, int j) { return A(i, j) + push; });
    return true;
  }
};

}  // namespace kari::detail
