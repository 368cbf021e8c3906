#pragma once

#include "kari/models/landau/views.hpp"

// The momentum and energy that one partner gives a species.
namespace kari::detail {

/// What the rate's terms from `begin` to `end` do to the moments of a core, with these coefficients
/// unseparated. The density stays.
template <class Worker>
KARI_ROUTINE void moment_forms(Worker worker, const LandauField& field, const Stack& C, int begin,
                               int end, const Stack& forms, Arena arena) {
  const auto weighed = [&](int k, const Family& family, bool by_velocity) {
    const SmallMatrix all = field.node_moments(k).flat();
    return field.means_or_slopes(
        k, rows_from(all, by_velocity ? all.rows() / 2 : 0, all.rows() / 2), family.takes_slope(k));
  };
  const SmallMatrix half = arena.take(field.nodes(0), field.size(1));
  clear(worker, forms.wide());
  KARI_ROLLED
  for (int number = begin; number < end; ++number) {
    const RateTerm term{number};
    const Family family = Family::number(term.family());
    // The slopes of v and of v²/2 are 1 and v.
    const bool is_parallel = family.tests_slope(0);
    multiply(worker, half, C[term.values()], weighed(1, family, !is_parallel), Right::transposed);
    multiply(worker, forms[energy_moment], weighed(0, family, is_parallel), half, Right::plain, 1,
             true);
    if (is_parallel)
      multiply(worker, forms[flux_moment], weighed(0, family, false), half, Right::plain, 1, true);
  }
}

/// Records the rate at which one partner changes the moments, and adds to the forms.
template <class Worker>
KARI_ROUTINE void record_exchange(Worker worker, const LandauField& field, int b, int stage,
                                  const Stack& C, Arena arena) {
  const Stack forms = Stack::take(arena, field.size(0), field.size(1), landau_moments);
  const SmallMatrix M = field.kept(LandauField::maxwellians + stage),
                    rest = field.kept(LandauField::departures + stage);
  moment_forms(worker, field, C, 0, Family::count, forms, arena);
  add(worker, field.by_moment(LandauField::forms).wide(), 1, forms.wide());
  const Moments3 of_rest = weigh(worker, forms, rest);
  moment_forms(worker, field, C, Family::count, RateTerm::count, forms, arena);
  const Moments3 of_maxwellian = weigh(worker, forms, M);
  worker.each(landau_moments, [&](int m) {
    field.views.exchanges(b, field.field_slot)[m] =
        (of_rest[m] + of_maxwellian[m]) * field.progress.unit;
  });
}

}  // namespace kari::detail
