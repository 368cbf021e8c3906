#include "app/simulation/history.hpp"

#include <algorithm>

#include "app/machine/exact_sum.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

/// One field over all cells.
struct Aggregate {
  enum Sum {
    mass,
    momentum,
    energy = momentum + max_axes,
    density,
    pressure,
    mass_scale,
    momentum_scale,
    entropy,
    field_energy,
    mass_supplied,
    energy_supplied,
    negative_mass,
    sums
  };
  enum Most {
    rank,
    basis,
    iterations,
    estimate,
    time_error,
    negated_minimum,
    negated_time,
    weight,
    most_density,
    negative,
    alternating,
    negated_alternating,
    at_wall,
    at_grid_scale = at_wall + max_axes,
    maxima = at_grid_scale + max_axes
  };

  std::array<double, sums> sum;
  std::array<double, maxima> most;

  FieldFit fit(bool is_line) const {
    FieldFit all;
    for (int axis = 0; axis < max_axes; ++axis) {
      all.at_wall[axis] = most[at_wall + axis] / most[weight];
      all.at_grid_scale[axis] = most[at_grid_scale + axis] / most[weight];
    }
    all.negative = is_line ? sum[negative_mass] / sum[mass] : most[negative];
    if (is_line)
      all.alternation = (most[alternating] + most[negated_alternating]) / most[most_density];
    return all;
  }
};

std::vector<Aggregate> aggregate(const World& world, Index fields, bool is_line,
                                 const std::vector<Sample>& samples) {
  ExactSums sums(fields * Aggregate::sums);
  std::vector<double> maxima(fields * Aggregate::maxima, -infinity);
  for (Index i = 0; i < length(samples); ++i) {
    const auto& [time, seen, rank, report, pointwise] = samples[i];
    const GridFit& fit = seen.fit;
    const double weight = is_line ? seen.mass : 1;
    Aggregate own = {
        {seen.mass, seen.momentum[0], seen.momentum[1], seen.momentum[2], seen.energy, seen.density,
         seen.density * seen.temperature, seen.mass_scale, seen.momentum_scale, pointwise.entropy,
         seen.field_energy, seen.mass_supplied, seen.energy_supplied, fit.negative * seen.mass},
        {static_cast<double>(rank), static_cast<double>(report.basis),
         static_cast<double>(report.iterations), report.estimate, report.time_error,
         -pointwise.minimum, -time, weight, seen.density, fit.negative, fit.alternating,
         -fit.alternating}};
    for (int axis = 0; axis < max_axes; ++axis) {
      own.most[Aggregate::at_wall + axis] = weight * fit.at_wall[axis];
      own.most[Aggregate::at_grid_scale + axis] = weight * fit.at_grid_scale[axis];
    }
    for (Index k = 0; k < Aggregate::sums; ++k)
      sums.add(i % fields * Aggregate::sums + k, own.sum[k]);
    double* most = &maxima[i % fields * Aggregate::maxima];
    for (Index k = 0; k < Aggregate::maxima; ++k) most[k] = std::max(most[k], own.most[k]);
  }
  sums.reduce(world);
  world.maximize(maxima);
  std::vector<Aggregate> result(fields);
  for (Index f = 0; f < fields; ++f) {
    for (Index k = 0; k < Aggregate::sums; ++k)
      result[f].sum[k] = sums.total(f * Aggregate::sums + k);
    std::copy_n(&maxima[f * Aggregate::maxima], Aggregate::maxima, result[f].most.begin());
  }
  return result;
}

Conserved conserved(const std::vector<Aggregate>& fields, int axes) {
  Conserved result;
  Aggregate all = {};
  for (const Aggregate& field : fields) {
    result.values.push_back(field.sum[Aggregate::mass] - field.sum[Aggregate::mass_supplied]);
    result.scales.push_back(field.sum[Aggregate::mass_scale]);
    for (Index k = 0; k < Aggregate::sums; ++k) all.sum[k] += field.sum[k];
  }
  for (int axis = 0; axis < axes; ++axis) {
    result.values.push_back(all.sum[Aggregate::momentum + axis]);
    result.scales.push_back(all.sum[Aggregate::momentum_scale]);
  }
  const double energy = all.sum[Aggregate::energy] + all.sum[Aggregate::field_energy];
  result.values.push_back(energy - all.sum[Aggregate::energy_supplied]);
  result.scales.push_back(energy);
  return result;
}

std::string history_row(const Deck& deck, const History& history, const std::string& name,
                        const Aggregate& field, double field_energy) {
  using A = Aggregate;
  const auto& [sum, most] = field;
  std::string row = fmt::format("{},{},{},{},{},{},{:.3e},{:.3e},{}", history.step, history.time,
                                csv_text(name), most[A::rank], most[A::basis], most[A::iterations],
                                most[A::estimate], most[A::time_error], sum[A::mass]);
  if (deck.plasma() != nullptr) {
    for (int axis = 0; axis < deck.axes(); ++axis)
      row += fmt::format(",{}", sum[A::momentum + axis]);
    row += fmt::format(",{},{}", sum[A::energy], sum[A::pressure] / sum[A::density]);
  }
  if (deck.cells.line) row += fmt::format(",{}", field_energy);
  if (deck.output.diagnostics)
    row += fmt::format(",{},{}", sum[A::entropy], -most[A::negated_minimum]);
  const FieldFit fit = field.fit(deck.cells.line.has_value());
  const auto worst = [](const Components& values) {
    return *std::max_element(values.begin(), values.end());
  };
  if (deck.plasma() != nullptr) row += fmt::format(",{:.2e}", worst(fit.at_wall));
  return row + fmt::format(",{:.2e},{:.2e}\n", worst(fit.at_grid_scale), fit.negative);
}

}  // namespace

std::string fluid_columns(const Deck& deck) {
  if (deck.plasma() == nullptr) return "";
  return fmt::format(",momentum_1,momentum_2{},energy,temperature",
                     deck.axes() == 3 ? ",momentum_3" : "");
}

std::string history_header(const Deck& deck) {
  return fmt::format(
      "step,time,field,rank,basis,iterations,error_estimate,time_error,mass{}{}{}{},at_grid_scale,"
      "negative_share\n",
      fluid_columns(deck), deck.cells.line ? ",field_energy" : "",
      deck.output.diagnostics ? ",entropy,min_f" : "", deck.plasma() != nullptr ? ",at_wall" : "");
}

void History::record(const World& world, const Deck& deck, const std::vector<Sample>& samples) {
  const Index fields = length(deck.fields);
  const std::vector<Aggregate> totals =
      aggregate(world, fields, deck.cells.line.has_value(), samples);
  fits.clear();
  for (const Aggregate& field : totals) fits.push_back(field.fit(deck.cells.line.has_value()));
  const Conserved now = conserved(totals, deck.axes());
  time = -totals[0].most[Aggregate::negated_time];
  if (++step == 0) initial = now;
  double time_error = 0;
  for (const Aggregate& field : totals)
    time_error = std::max(time_error, field.most[Aggregate::time_error]);
  time_errors += time_error;
  for (Index k = 0; k < length(now.values); ++k) {
    if (!std::isfinite(now.values[k] + now.scales[k])) {
      throw AgreedError(
          fmt::format("the moments of the fields overflow at t = {}: rescale the problem", time),
          step == 0 ? 2 : 1);
    }
  }
  const auto change = [&](Index k) {
    return initial.scales[k] == 0 ? 0 : (now.values[k] - initial.values[k]) / initial.scales[k];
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
    csv += history_row(deck, *this, deck.fields[f].name, totals[f],
                       totals[0].sum[Aggregate::field_energy]);
}

}  // namespace kari::app
