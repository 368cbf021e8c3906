#include "app/simulation/history.hpp"

#include <algorithm>

#include "app/text.hpp"

namespace kari::app {
namespace {

Conserved conserved(const std::vector<FieldTotals>& fields, int axes) {
  Conserved result;
  FieldTotals all = {};
  for (const FieldTotals& field : fields) {
    result.values.push_back(field.sum[FieldTotals::mass] - field.sum[FieldTotals::mass_supplied]);
    result.scales.push_back(field.sum[FieldTotals::mass_scale]);
    for (Index k = 0; k < FieldTotals::sums; ++k) all.sum[k] += field.sum[k];
  }
  for (int axis = 0; axis < axes; ++axis) {
    result.values.push_back(all.sum[FieldTotals::momentum + axis] -
                            all.sum[FieldTotals::momentum_supplied + axis]);
    result.scales.push_back(all.sum[FieldTotals::momentum_scale]);
  }
  const double energy = all.sum[FieldTotals::energy] + all.sum[FieldTotals::field_energy];
  result.values.push_back(energy - all.sum[FieldTotals::energy_supplied]);
  result.scales.push_back(energy);
  return result;
}

/// What has passed an open plasma may far exceed what it began with, and so may its rounding.
std::vector<double> passed_scales(const Deck& deck, const std::vector<FieldTotals>& fields) {
  std::vector<double> scales;
  double mass = 0, energy = 0;
  for (Index f = 0; f < length(fields); ++f) {
    const auto& sum = fields[f].sum;
    const double each = deck.plasma()->species[f].mass * deck.plasma()->mass_unit();
    mass += scales.emplace_back(each * std::max(sum[FieldTotals::gained], sum[FieldTotals::lost]));
    energy += sum[FieldTotals::energy_passed] + std::abs(sum[FieldTotals::energy_supplied]);
  }
  scales.resize(length(fields) + deck.axes(), std::sqrt(mass * std::abs(energy)));
  scales.push_back(energy);
  return scales;
}

std::string history_row(const Deck& deck, const History& history, Index index,
                        const FieldTotals& field, double field_energy) {
  using A = FieldTotals;
  const auto& [sum, most, fit] = field;
  std::string row =
      fmt::format("{},{},{},{},{},{},{:.3e},{:.3e},{}", history.step, history.time,
                  csv_text(deck.fields[index].name), most[A::rank], most[A::basis],
                  most[A::iterations], most[A::estimate], most[A::time_error], sum[A::mass]);
  if (deck.plasma() != nullptr) {
    for (int axis = 0; axis < deck.axes(); ++axis)
      row += fmt::format(",{}", sum[A::momentum + axis]);
    row += fmt::format(",{},{}", sum[A::energy], sum[A::pressure] / sum[A::density]);
  }
  if (deck.counts_particles()) row += fmt::format(",{},{}", sum[A::gained], sum[A::lost]);
  if (deck.cells.line) row += fmt::format(",{}", field_energy);
  if (deck.output.diagnostics)
    row += fmt::format(",{},{}", sum[A::entropy], -most[A::negated_minimum]);
  if (deck.plasma() != nullptr) row += fmt::format(",{:.2e}", fit.worst_wall());
  return row + fmt::format(",{:.2e},{:.2e},{}\n",
                           *std::max_element(fit.at_grid_scale.begin(), fit.at_grid_scale.end()),
                           fit.negative, join(rows_of(grids_of(deck.physics, index)), ","));
}

}  // namespace

std::string fluid_columns(const Deck& deck) {
  if (deck.plasma() == nullptr) return "";
  return fmt::format(",momentum_1,momentum_2{},energy,temperature",
                     deck.axes() == 3 ? ",momentum_3" : "");
}

std::string history_header(const Deck& deck) {
  return fmt::format(
      "step,time,field,rank,basis,iterations,error_estimate,time_error,mass{}{}{}{}{},at_grid_"
      "scale,"
      "negative_share,n_1,n_2{}\n",
      fluid_columns(deck), deck.counts_particles() ? ",gained,lost" : "",
      deck.cells.line ? ",field_energy" : "", deck.output.diagnostics ? ",entropy,min_f" : "",
      deck.plasma() != nullptr ? ",at_wall" : "", deck.axes() == 3 ? ",n_3" : "");
}

void History::record(const World& world, const Deck& deck, const std::vector<FieldTotals>& totals) {
  const Index fields = length(deck.fields);
  const Conserved now = conserved(totals, deck.axes());
  time = totals[0].time();
  if (++step == 0) initial = now;
  false_heat.resize(fields);
  for (Index f = 0; f < fields; ++f) false_heat[f] += totals[f].sum[FieldTotals::false_heat];
  for (Index k = 0; k < length(now.values); ++k) {
    if (!std::isfinite(now.values[k] + now.scales[k])) {
      throw AgreedError(
          fmt::format("the moments of the fields overflow at t = {}: rescale the problem", time),
          step == 0 ? 2 : 1);
    }
  }
  const auto passed = deck.counts_particles() ? passed_scales(deck, totals) : std::vector<double>();
  const auto change = [&](Index k) {
    const double scale =
        passed.empty() ? initial.scales[k] : std::max(initial.scales[k], passed[k]);
    return scale == 0 ? 0 : (now.values[k] - initial.values[k]) / scale;
  };
  for (Index f = 0; f < fields; ++f) mass_drift = std::max(mass_drift, std::abs(change(f)));
  for (const Components& direction : deck.kept_momenta()) {
    double along = 0;
    for (int axis = 0; axis < deck.axes(); ++axis) along += direction[axis] * change(fields + axis);
    momentum_drift = std::max(momentum_drift, std::abs(along));
  }
  if (deck.keeps_energy())
    energy_drift = std::max(energy_drift, std::abs(change(fields + deck.axes())));
  if (!world.root()) return;
  if (step == 0) csv = history_header(deck);
  for (Index f = 0; f < fields; ++f)
    csv += history_row(deck, *this, f, totals[f], totals[0].sum[FieldTotals::field_energy]);
}

}  // namespace kari::app
