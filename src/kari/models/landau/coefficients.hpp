#pragma once

#include "kari/models/landau/maxwellian.hpp"
#include "kari/small/pivoting.hpp"

namespace kari::detail {

/// Since the last pass, the core that others feel has changed by source(0) source(1)ᵀ.
KARI_INLINE Small source_terms(const LandauField& field, int k, int count) {
  return Arena(field.own(field.memory(k).source)).take(field.size(k), count);
}

/// Finds what the other bodies of a pass need of an iterate: its moments, and a few terms for its
/// change. The coefficients are linear in the field, so a late pass convolves only one or two.
struct DescribeIterate {
  static constexpr const char* label = "kari::assemble::describe";

  const LandauViews* views;
  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork own) const {
    const LandauField field(views, own);
    if (!own.progress.iterating() || !own.progress.unsettled) return;

    Arena arena = field.scratch();
    const Small S = field.core(stage).values, consumed = field.new_core(arena);
    Moments3 moments = weigh(worker, field.by_moment(LandauField::tests), S);
    for (double& moment : moments) moment *= own.progress.unit;
    const Small felt = field.felt({S.rows(), S.cols()});
    assign(worker, consumed, 1, S);
    add(worker, consumed, -1, felt);
    // An error in the source moves the solution by no more than its own size. What is left out of
    // a move is small beside the next one, and is taken up with it.
    const LandauCell& cell = field.cell_state();
    const double negligible = larger(0.01 * cell.goal * field.state().start_norm,
                                     cell.pass > 0 ? 0.003 * norm(worker, consumed) : 0);
    const int most = smaller(S.rows(), S.cols());
    const int terms = pivoted_lq(worker, consumed, negligible, source_terms(field, 0, most),
                                 source_terms(field, 1, most), arena, Trust::lower_only);
    multiply(worker, felt, source_terms(field, 0, terms), source_terms(field, 1, terms),
             Right::transposed, 1, true);
    worker.once([&] {
      const Fluid fluid =
          collision_law::fluid_of(views->plasma, own.species(), widened_moments(moments));
      field.state().terms = terms;
      field.state().moments[stage] = moments;
      if (is_usable(fluid.density) && is_usable(fluid.temperature)) {
        field.state().fluids[stage] = fluid;
      } else {
        own.progress.fail(Status::of_model(LandauFailure::no_convergence));
      }
    });
  }
};

/// Adds the partner's change to its coefficients. With P and Q the partner's terms on each axis,
/// widened by each Gaussian and summed over both:
///
///     D∥∥ = P Q″both     D∥⊥ = -s P′ Q′     D⊥⊥ = P″ Q + P Q″     A∥ = 2 (mₐ/m_b) P′ Q     A⊥ = 2
///     (mₐ/m_b) P Q′
///
/// where ″ is KernelKind's `curved`.
template <class Worker>
KARI_ROUTINE void convolve(Worker worker, const LandauField& field, int b, Arena arena) {
  const LandauField partner = field.partner(b);
  const PairView& pair = field.pair_with(b);
  const Stack C = field.coefficients_from(b);
  const double strength = pair.strength * partner.progress.unit;
  const double drag = 2 * field.particles().mass / partner.particles().mass * strength;
  const int terms = partner.state().terms;
  if (!field.cell_state().has_coefficients) clear(worker, C.wide());
  KARI_ROLLED
  for (int first = 0; first < terms; first += LandauMemory::terms_at_once) {
    const int count = smaller(LandauMemory::terms_at_once, terms - first);
    Arena own = arena;
    // One more on the second axis, for s Q′.
    const Stack P = Stack::take(own, field.nodes(0), pair.gaussians * count, kernel_kinds(0)),
                Q = Stack::take(own, field.nodes(1), pair.gaussians * count, kernel_kinds(1) + 1);
    KARI_ROLLED
    for (int k = 0; k < 2; ++k) {
      const int rows = padded(field.nodes(k)) * pair.gaussians;
      KARI_ROLLED
      for (int kind = 0; kind < kernel_kinds(k); ++kind) {
        multiply(worker, {Block((k == 0 ? P : Q)[kind].data(), rows, count), rows},
                 rows_from(convolved_basis(field, b, k), kind * rows, rows),
                 source_terms(partner, k, terms).columns(first, count));
      }
    }
    const Small slopes = Q[slope_of], scaled = Q[kernel_kinds(1)];
    worker.each(slopes.cols(), [&](int j) {
      using Lanes = typename Worker::Lanes;
      const double s = pair.variances(j % pair.gaussians, 0);
      for (int i = 0; i < slopes.rows(); i += Lanes::width)
        (s * Lanes::load(&slopes(i, j))).store(&scaled(i, j));
    });
    const auto sum = [&](Coefficient c, double factor, KernelKind kind, Small second) {
      multiply(worker, C[c], P[kind], second, Right::transposed, factor, true);
    };
    sum(along, -strength, widened, Q[curved_both]);
    sum(drag_across, drag, widened, slopes);
    sum(across, -strength, widened, Q[curved]);
    sum(across, -strength, curved, Q[widened]);
    sum(drag_along, drag, slope_of, Q[widened]);
    sum(mixed, strength, slope_of, scaled);
  }
}

/// The first five of C become, or gain, what one partner gives.
template <class Worker>
KARI_ROUTINE void take_coefficients(Worker worker, const LandauField& field, int b, int stage,
                                    const Stack& C, bool adds, Arena arena) {
  const Small to = C.part(0, coefficient_count).wide();
  if (field.pair_with(b).strength == 0) return adds ? void() : clear(worker, to);
  convolve(worker, field, b, arena);
  double logarithm = 1;
  if (field.views.plasma.nrl_logs) {
    const auto particles = [&](const LandauField& own) {
      return nrl::Particles::of(own.particles(), own.state().fluids[stage]);
    };
    logarithm = larger(
        nrl::coulomb_log(particles(field), particles(field.partner(b)), b == field.species()),
        least_log);
  }
  adds ? add(worker, to, logarithm, field.coefficients_from(b).wide())
       : assign(worker, to, logarithm, field.coefficients_from(b).wide());
}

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

/// What the rate's terms from `begin` to `end` do to the moments of a core, with these coefficients
/// unseparated. The density stays.
template <class Worker>
KARI_ROUTINE void moment_forms(Worker worker, const LandauField& field, const Stack& C, int begin,
                               int end, const Stack& forms, Arena arena) {
  const auto weighed = [&](int k, const Family& family, bool by_velocity) {
    const Small all = field.node_moments(k).flat();
    return field.means_or_slopes(
        k, rows_from(all, by_velocity ? all.rows() / 2 : 0, all.rows() / 2), family.takes_slope(k));
  };
  const Small half = arena.take(field.nodes(0), field.size(1));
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
  const Small M = field.kept(LandauField::maxwellians + stage),
              rest = field.kept(LandauField::departures + stage);
  moment_forms(worker, field, C, 0, Family::count, forms, arena);
  add(worker, field.by_moment(LandauField::forms).wide(), 1, forms.wide());
  const Moments3 of_rest = weigh(worker, forms, rest);
  moment_forms(worker, field, C, Family::count, RateTerm::count, forms, arena);
  const Moments3 of_maxwellian = weigh(worker, forms, M);
  worker.each(landau_moments, [&](int m) {
    field.views.exchanges(b, field.slot)[m] = (of_rest[m] + of_maxwellian[m]) * field.progress.unit;
  });
}

/// W = lines(0)ᵀ values lines(1). Returns the squared norm of what that leaves out, which is right
/// to 1e-15 of the whole.
template <class Worker>
KARI_ROUTINE double weigh_lines(Worker worker, const LandauField& field, int coefficient,
                                Small values, Small W, Arena arena) {
  const Small half = arena.take(values.rows(), W.cols());
  multiply(worker, half, values, field.lines(1, coefficient, W.cols()));
  multiply(worker, W, transposed(worker, field.lines(0, coefficient, W.rows()), arena), half);
  return squares(worker, values) - squares(worker, W);
}

/// Adds lines to a coefficient, until they hold these values to within the threshold.
template <class Worker>
KARI_ROUTINE void add_lines(Worker worker, const LandauField& field, int coefficient, Small values,
                            double threshold, Arena arena) {
  KARI_ROLLED
  for (int k = 0; k < 2; ++k) {
    Arena own = arena;
    const Small candidates = own.take(field.nodes(1 - k), field.nodes(k));
    k == 0 ? transpose(worker, candidates, 1 / threshold, values)
           : assign(worker, candidates, 1 / threshold, values);
    int& count = field.state().lines[coefficient][k];
    // The bound is for each row, and a few dozen rows leave as much.
    const int found = extend_frame(worker, field.lines(k, coefficient, field.nodes(k)), count,
                                   candidates, 0.08, own);
    worker.once([&] { count = found; });
  }
}

/// Separates the rate's coefficients on the lines of each axis. Those only grow within an attempt,
/// so as a rule a pass changes only the weights. Returns false if there are too many.
template <class Worker>
KARI_ROUTINE bool separate(Worker worker, const LandauField& field, int stage, const Stack& C,
                           Arena arena) {
  const double tolerance = field.views.tolerance;
  const double balanced = norm(worker, C.part(coefficient_count, 2).wide());
  LandauProgress& state = field.state();
  KARI_ROLLED
  for (int c = 0; c < coefficient_count; ++c) {
    const RateTerm term{c < across ? c : c + 1};
    const double size = norm(worker, C[c]);
    const auto is_held = [&](RateTerm own, double threshold, bool may_grow) {
      const double left =
          weigh_lines(worker, field, c, C[own.values()], field.weights(stage, own), arena);
      if (!may_grow || !(left > square(threshold)) || !is_usable(threshold)) return true;
      add_lines(worker, field, c, C[own.values()], threshold, arena);
      return false;
    };
    KARI_ROLLED
    for (int round = 0; round < 2; ++round) {
      if (larger(state.lines[c][0], state.lines[c][1]) > LandauMemory::most_lines) return false;
      worker.once([&] { state.used[stage][c] = state.lines[c]; });
      bool held = is_held(term, tolerance * size, round == 0);
      if (c >= drag_along)
        held = is_held(RateTerm{term.number + 2}, tolerance * larger(balanced, size / 100),
                       round == 0) &&
               held;
      if (held) break;
    }
  }
  return true;
}

/// Projects the lines that are new to the bases.
template <class Worker>
KARI_ROUTINE void project_lines(Worker worker, const LandauField& field) {
  LandauProgress& state = field.state();
  KARI_ROLLED
  for (int item = 0; item < 2 * Family::count; ++item) {
    const int f = item / 2, k = item % 2, c = Family::number(f).coefficient;
    const int known = state.factored[c][k], count = state.lines[c][k] - known;
    const Pairing pairing = Family::number(f).pairings[k];
    if (count == 0 || pairing == Pairing::mean_slope) continue;
    const Stack factors = field.factors(k, f, known + count).part(known, count);
    multiply(worker, factors.flat(), field.node_matrices(k, pairing).flat(),
             field.lines(k, c, known + count).columns(known, count));
    // The two mixed families have each other's transposes.
    KARI_ROLLED
    for (int l = 0; l < count && c == mixed; ++l)
      transpose(worker, field.factors(k, 3 - f, known + count)[known + l], 1, factors[l]);
  }
  worker.once([&] { state.factored = state.lines; });
}

/// Freezes a species' coefficients at the iterates of all.
struct FreezeCoefficients {
  static constexpr const char* label = "kari::assemble::coefficients";

  const LandauViews* views;
  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork own) const {
    const LandauField field(views, own);
    if (!field.is_unsettled()) return;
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
        worker.once([&] { views->exchanges(b, own.slot) = {}; });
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
      return field.fail(worker, LandauFailure::too_many_lines);
    project_lines(worker, field);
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
    const double push = field.particles().mobility * views->plasma.forces.electric[0];
    if (push == 0) return any;
    if (!any) clear(worker, C.wide());
    const Small A = C[drag_along];
    fill(worker, A, [&](int i, int j) { return A(i, j) + push; });
    return true;
  }
};

}  // namespace kari::detail
