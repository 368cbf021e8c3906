#include "kari/transport/field_work.hpp"

#include "kari/transport/positivity.hpp"

namespace kari::detail {
namespace {

/// Over all ranks, of the terms that lie `count` apart. They are added in fixed point, so that no
/// bit depends on the ranks.
std::vector<double> totals(const std::vector<double>& terms, Index count, Network& network) {
  constexpr int limb_bits = 32;
  std::vector<double> most(count, least_normal);
  for (Index i = 0; i < length(terms); ++i)
    most[i % count] = std::max(most[i % count], std::abs(terms[i]));
  network.maximize(most);
  std::vector<Index> limbs(2 * count);
  for (Index i = 0; i < length(terms); ++i) {
    const double units = std::ldexp(terms[i] / most[i % count], limb_bits),
                 whole = std::trunc(units);
    if (!std::isfinite(units)) continue;  // the step refuses that cell as unphysical
    limbs[i % count] += static_cast<Index>(whole);
    limbs[count + i % count] += static_cast<Index>(std::ldexp(units - whole, limb_bits));
  }
  limbs = network.scan(limbs);
  for (Index k = 0; k < count; ++k) {
    const double part = std::ldexp(static_cast<double>(limbs[count + k]), -limb_bits);
    most[k] *= std::ldexp(static_cast<double>(limbs[k]) + part, -limb_bits);
  }
  return most;
}

/// Twice the energy of a field's motion along the first axis, before the stage's collisions.
double twice_along(const Budget& own, const Realizable& cone) {
  const Moments m = added(own.moved, -1, own.collided);
  const double flow = m[2] * (m[2] / m[0]);
  return flow +
         std::clamp(2 * m[1] - m[0] * own.across - flow, 0.0, std::max(0.0, 2 * cone.heat(m)));
}

}  // namespace

void share_out_work(const Plasma& plasma, const std::vector<double>& works, Budget* budgets,
                    Network& network) {
  enum Sum { density, flux, along, rest, sums };
  std::vector<double> terms;
  for (Index field = 0; field < length(works); ++field) {
    Budget& own = budgets[field];
    const Realizable cone{plasma.species[field % plasma.size()].grids};
    const Moments m = added(own.moved, -1, own.collided);
    const double after = m[2] / m[0], streamed = after - own.impulse / m[0];
    // Where a cell's drift has jumped, the mean could leave a cold beam no heat.
    const double kinetic = own.impulse * (streamed + after) / 2, heat = cone.heat(m) + kinetic;
    const double work = std::max(own.impulse * (own.start[2] / own.start[0] + after) / 2,
                                 kinetic - std::max(0.0, heat) / 2);
    own.moved[1] += work;
    terms.insert(terms.end(), {m[0], m[2], twice_along(own, cone), works[field] - work});
  }
  const std::vector<double> all = totals(terms, sums * plasma.size(), network);
  for (Index field = 0; field < length(works); ++field) {
    const double *own = &terms[sums * field], *total = &all[sums * (field % plasma.size())];
    if (total[rest] == 0) continue;
    const double mean = total[flux] / total[density];
    const double stretch = total[rest] / (total[along] - mean * total[flux]);
    budgets[field].moved[1] += stretch * (own[along] - mean * own[flux]);
    budgets[field].moved[2] += stretch * (own[flux] - mean * own[density]);
  }
}

}  // namespace kari::detail
