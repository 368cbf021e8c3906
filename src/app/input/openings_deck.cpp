#include "app/input/openings_deck.hpp"

#include <algorithm>

#include "app/input/expression.hpp"

namespace kari::app {
namespace {

/// A profile in x as each cell of a line has it: with its integral, if the centres would miss that.
std::vector<double> by_cell(const Profile& profile, const std::optional<Grid>& line) {
  std::vector<double> values(line ? line->n : 1, profile.constant);
  if (!profile.function) return values;
  const bool averages = !points_suffice(profile, *line, 1e-5);
  const Quadrature rule(Survey::of(profile, line->lo, line->hi));
  for (Index cell = 0; cell < line->n; ++cell) {
    if (!averages) {
      values[cell] = profile(line->center(cell));
      continue;
    }
    for (const auto& [x, weight] : rule.nodes(line->face(cell - 1), line->face(cell)))
      values[cell] += weight * profile(x) / line->spacing();
  }
  return values;
}

/// A number, or on a line a formula in x.
std::vector<double> read_by_cell(const Entry& entry, const std::optional<Grid>& line, Bounds bounds,
                                 std::optional<double> fallback = {}) {
  return by_cell(
      line ? read_profile(entry, "x", bounds, fallback) : Profile{entry.number(bounds, fallback)},
      line);
}

ParticleSource read_source(const Entry& entry, const Deck& deck, const PlasmaSpecies& species,
                           DeckField& field) {
  entry.table({"rate", "drift", "temperature", "formula", "time"});
  const std::optional<Grid>& line = deck.cells.line;
  ParticleSource source{
      entry.where(), {}, {}, {read_profile(entry["time"], "t", not_negative, 1), deck.end}};
  for (const double rate : read_by_cell(entry["rate"], line, not_negative))
    source.maxwellians.push_back({rate});
  std::optional<FieldFormula>& formula = field.sources.emplace_back();
  if (entry["formula"].given()) {
    for (const char* key : {"drift", "temperature"}) {
      if (entry[key].given()) entry[key].refuse("cannot stand beside a `formula`: remove one");
    }
    if (!field.has_domain) entry["formula"].refuse("needs the species to have a `domain`");
    formula = read_distribution(entry["formula"], species.grids, line);
    return source;
  }
  for (int axis = 0; axis < deck.axes(); ++axis) {
    const auto drifts =
                   read_by_cell(entry["drift"].components(deck.axes())[axis], line, any_number, 0),
               temperatures =
                   read_by_cell(entry["temperature"].per_axis(deck.axes())[axis], line, positive);
    for (Index cell = 0; cell < length(drifts); ++cell) {
      if (species.grids[axis].radial && drifts[cell] != 0)
        entry["drift"].refuse("must be [v_parallel, 0] in axisymmetric geometry");
      source.maxwellians[cell].center[axis] = drifts[cell];
      source.maxwellians[cell].shape[axis] = temperatures[cell];
    }
  }
  return source;
}

Loss read_loss(const Entry& entry, const Deck& deck, const PlasmaSpecies& species,
               DeckField& field) {
  const std::optional<Grid>& line = deck.cells.line;
  if (!entry.is<std::string>()) return {entry.where(), read_by_cell(entry, line, not_negative)};
  FieldFormula formula = read_distribution(entry, species.grids, line, not_negative);
  if (formula.uses_velocity) {
    field.loss = std::move(formula);
    return {entry.where()};
  }
  return {entry.where(),
          line ? read_by_cell(entry, line, not_negative) : std::vector{formula.function({})}};
}

}  // namespace

void read_openings(const Entry& entry, const Deck& deck, PlasmaSpecies& species, DeckField& field) {
  Openings& openings = species.openings;
  for (const Entry& source : entry["sources"].list(limit::species))
    openings.sources.push_back(read_source(source, deck, species, field));
  if (entry["loss"].given()) openings.loss = read_loss(entry["loss"], deck, species, field);
  if (entry["edge"].given())
    openings.absorbs = entry["edge"].choice<bool>({{"closed", false}, {"absorbing", true}});
  if (openings.absorbs && !field.has_domain)
    entry["edge"].refuse("needs a `domain` beside it, at whose edge particles leave");
  if (species.fixed && openings.any())
    entry["fixed"].refuse("cannot stand beside `sources`, `loss` or an absorbing `edge`");
}

std::optional<Gaussian> read_prescription(const Entry& maxwellians, const Deck& deck,
                                          PlasmaSpecies& species) {
  const auto is_formula = [](const Entry& own) {
    return own["density"].is<std::string>() || own["temperature"].is<std::string>();
  };
  const std::vector<Entry> list = maxwellians.list(limit::terms);
  if (!species.fixed || deck.cells.line || std::none_of(list.begin(), list.end(), is_formula))
    return std::nullopt;
  if (list.size() > 1) maxwellians.refuse("must be a single Maxwellian, to be a formula in t");
  const Entry entry = list[0].table({"density", "drift", "temperature"});
  if (entry["temperature"].is<Node::List>())
    entry["temperature"].refuse("must be the same on all axes, in a background that changes");
  const auto read = [&](const char* key) {
    return InTime(read_profile(entry[key], "t", positive, {}), deck.end);
  };
  const Prescription& given =
      species.openings.prescription.emplace(Prescription{read("density"), read("temperature")});
  Gaussian start{given.density.profile(0)};
  for (int axis = 0; axis < deck.axes(); ++axis) {
    start.center[axis] = entry["drift"].components(deck.axes())[axis].number(any_number, 0);
    start.shape[axis] = given.temperature.profile(0);
    if (species.grids[axis].radial && start.center[axis] != 0)
      entry["drift"].refuse("must be [v_parallel, 0] in axisymmetric geometry");
  }
  return start;
}

Gaussian trace_of(const ParticleSource& source, double end) {
  Gaussian trace =
      *std::max_element(source.maxwellians.begin(), source.maxwellians.end(),
                        [](const Gaussian& a, const Gaussian& b) { return a.amount < b.amount; });
  const double duration = source.time.survey.integral(0, end, [](double y) { return y; });
  trace.amount = std::max(1e-12 * trace.amount * (duration > 0 ? duration : 1), 1e-100);
  return trace;
}

}  // namespace kari::app
