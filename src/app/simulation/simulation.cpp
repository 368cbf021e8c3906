#include "app/simulation/simulation.hpp"

#include "app/input/field_file.hpp"
#include "app/input/text.hpp"
#include "app/simulation/domains.hpp"
#include "app/simulation/footprint.hpp"
#include "app/simulation/record.hpp"
#include "kari/models/lenard_bernstein.hpp"

namespace kari::app {

Simulation::Simulation(Session& shared, Deck read)
    : session(shared), deck(std::move(read)), own(shared.world.share(deck.cells.count)) {
  session.world.together([&] {
    check_footprint(deck, cells(), session);
    load_field_files(deck);
  });
  settle_domains(deck, session);
  session.world.together([&] { build(); });
}

void Simulation::build() {
  Context& context = session.context();
  if (const Plasma* plasma = deck.plasma()) {
    model_ = std::make_unique<LenardBernstein>(context, *plasma, deck.conserve, cells());
  } else {
    model_ =
        std::make_unique<Heat>(context, std::get<HeatSpec>(deck.physics), deck.conserve, cells());
  }
  const Tableau tableau = make_tableau(deck.scheme, deck.control.tolerance > 0);
  stepper_ = make_stepper(context, tableau, deck.solver, cells() * fields());
  evolution_ = std::make_unique<Evolution>(*model_, *stepper_, tableau, deck.control, cells(),
                                           chunk_size(deck, cells()));
  peaks.resize(cells() * fields());
}

std::string Simulation::in_cell(Index cell) const {
  return deck.cells.batch ? fmt::format("cell {}: ", own.first + cell) : "";
}

void Simulation::start_one(Index cell) {
  const CellState state = deck.cells.state(own.first + cell);
  std::vector<Factors> initial;
  for (Index f = 0; f < fields(); ++f) initial.push_back(model_->initial(f, state[f]));
  try {
    if (const Plasma* plasma = deck.plasma()) plasma->check_symmetry(state);
    start_cell(*model_, *stepper_, cell, initial);
  } catch (const Error& error) {
    throw InputError(in_cell(cell) + error.what());
  }
}

void Simulation::start() {
  session.world.together([&] {
    for (Index cell = 0; cell < cells(); ++cell) start_one(cell);
  });
  record();
}

void Simulation::advance(double until) {
  Context& context = session.context();
  context.phase_seconds = timing.phases;
  const Stopwatch watch;
  session.world.together([&] {
    if (tally.step >= limit::steps)
      throw SolveError(fmt::format("the run has used up the limit of {} steps", limit::steps));
    try {
      evolution_->advance(until);
    } catch (const StepFailure& failure) {
      throw SolveError(fmt::format(
          "{}the step of {} from t = {} failed: {}", in_cell(failure.field / fields()),
          quote(deck.fields[failure.field % fields()].name), failure.time, failure.what()));
    }
    context.fence();
    timing.busy += watch.seconds();
  });
  timing.solve += watch.seconds();
  timing.phases = context.phase_seconds;
  record();
}

void Simulation::record() {
  std::vector<Sample> now;
  session.world.together([&] { now = samples(); });
  for (Index i = 0; i < length(now); ++i) {
    const StepReport& report = now[i].report;
    peaks[i] = {std::max(peaks[i].basis, report.basis),
                std::max(peaks[i].iterations, report.iterations),
                std::max(peaks[i].correction, report.correction)};
  }
  tally.record(session.world, deck, evolution_->clocks, now);
}

Factors Simulation::field(Index index) const {
  return to_physical(stepper_->factors(index), model_->grids(index % fields()));
}

void Simulation::each_cell_on_host(const std::function<void(Index, const Factors*)>& visit) const {
  const Index group = chunk_size(deck, cells());
  for (Index first = 0; first < cells(); first += group) {
    const Index count = std::min(group, cells() - first);
    std::vector<Factors> copies;
    for (Index i = 0; i < count * fields(); ++i) copies.push_back(field(first * fields() + i));
    Context::for_each("kari::diagnostics", count,
                      [&](Index i) { visit(first + i, &copies[i * fields()]); });
  }
}

std::vector<Sample> Simulation::samples() const {
  constexpr Index group = 1024;
  std::vector<Sample> result;
  for (Index first = 0; first < length(peaks); first += group) {
    for (const Measurement& m :
         measure(*model_, *stepper_, first, std::min(group, length(peaks) - first))) {
      result.push_back(
          {model_->observe(m.field % fields(), m), m.rank, evolution_->reports[m.field]});
    }
  }
  if (!deck.output.diagnostics) return result;
  each_cell_on_host([&](Index cell, const Factors* held) {
    for (Index f = 0; f < fields(); ++f)
      result[cell * fields() + f].pointwise = pointwise(held[f], model_->grids(f));
  });
  return result;
}

std::vector<double> Simulation::errors() const {
  std::vector<double> result(peaks.size(), std::nan(""));
  each_cell_on_host([&](Index cell, const Factors* held) {
    const std::vector<Factors> exact =
        model_->exact(deck.cells.state(own.first + cell), clock(cell).time);
    for (Index f = 0; f < length(exact); ++f)
      result[cell * fields() + f] = l1_error(held[f], exact[f]);
  });
  return result;
}

std::vector<double> Simulation::save(Index cell) const {
  const Clock& now = clock(cell);
  RecordWriter record;
  record.put(now.time, now.dt, now.ticks, now.steps, now.rejected);
  record.put_list(model_->save(cell));
  for (Index i = cell * fields(); i < (cell + 1) * fields(); ++i) {
    record.put(peaks[i].basis, peaks[i].iterations, peaks[i].correction);
    record.put_factors(stepper_->save(i));
  }
  return std::move(record.values);
}

void Simulation::restore(Index cell, const std::vector<double>& record) {
  RecordReader::require(
      std::all_of(record.begin(), record.end(), [](double x) { return std::isfinite(x); }));
  RecordReader reader(record);
  evolution_->clocks[cell] = {reader.number(), reader.number(), reader.integer(), reader.integer(),
                              reader.integer()};
  const std::vector<double> saved = reader.list();
  RecordReader::require(saved.size() == model_->save(cell).size() && clock(cell).dt > 0);
  model_->restore(cell, saved);
  for (Index i = cell * fields(); i < (cell + 1) * fields(); ++i) {
    peaks[i] = {reader.integer(), reader.integer(), reader.number()};
    stepper_->restore(i, reader.factors(deck.n));
  }
}

}  // namespace kari::app
