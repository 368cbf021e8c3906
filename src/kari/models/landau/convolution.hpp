#pragma once

#include "kari/models/landau/maxwellian.hpp"
#include "kari/small/factorizations.hpp"

// The coefficients at the nodes, from the field of one partner.
namespace kari::detail {

/// Since the last pass, the core that others feel has changed by source(0) source(1)ᵀ.
KARI_INLINE SmallMatrix source_terms(const LandauField& field, int k, int count) {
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
    if (!own.progress.iterating() || !own.progress.nonlinear.unconverged) return;

    Arena arena = field.scratch();
    const SmallMatrix S = field.core(stage).values, consumed = field.new_core(arena);
    Moments3 moments = weigh(worker, field.by_moment(LandauField::tests), S);
    for (double& moment : moments) moment *= own.progress.unit;
    const SmallMatrix source_core = field.source_core({S.rows(), S.cols()});
    assign(worker, consumed, 1, S);
    add(worker, consumed, -1, source_core);
    // An error in the source moves the solution by no more than its own size. What is left out of
    // a move is small beside the next one, and is taken up with it.
    const LandauCell& cell = field.cell_state();
    const double negligible = larger(0.01 * cell.goal * field.state().start_norm,
                                     cell.pass > 0 ? 0.003 * norm(worker, consumed) : 0);
    const int most = smaller(S.rows(), S.cols());
    const int terms = pivoted_lq(worker, consumed, negligible, source_terms(field, 0, most),
                                 source_terms(field, 1, most), arena, Trust::lower_only);
    multiply(worker, source_core, source_terms(field, 0, terms), source_terms(field, 1, terms),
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
    const Stack P = Stack::take(own, field.nodes(0), pair.terms * count, kernel_kinds(0)),
                Q = Stack::take(own, field.nodes(1), pair.terms * count, kernel_kinds(1) + 1);
    KARI_ROLLED
    for (int k = 0; k < 2; ++k) {
      const int rows = padded(field.nodes(k)) * pair.terms;
      KARI_ROLLED
      for (int kind = 0; kind < kernel_kinds(k); ++kind) {
        multiply(worker, {Block((k == 0 ? P : Q)[kind].data(), rows, count), rows},
                 rows_from(convolved_basis(field, b, k), kind * rows, rows),
                 source_terms(partner, k, terms).columns(first, count));
      }
    }
    const SmallMatrix slopes = Q[slope_of], scaled = Q[kernel_kinds(1)];
    worker.each(slopes.cols(), [&](int j) {
      using Lanes = typename Worker::Lanes;
      const double s = pair.variances(j % pair.terms, 0);
      for (int i = 0; i < slopes.rows(); i += Lanes::width)
        (s * Lanes::load(&slopes(i, j))).store(&scaled(i, j));
    });
    const auto sum = [&](Coefficient c, double factor, KernelKind kind, SmallMatrix second) {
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
  const SmallMatrix to = C.part(0, coefficient_count).wide();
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

}  // namespace kari::detail
