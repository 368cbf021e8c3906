#include "app/simulation/simulation.hpp"

#include <algorithm>

#include "app/input/initial_data.hpp"
#include "app/machine/signals.hpp"
#include "app/machine/system.hpp"
#include "app/simulation/field_checksum.hpp"
#include "app/simulation/first_grids.hpp"
#include "app/simulation/footprint.hpp"
#include "app/simulation/gyration.hpp"
#include "app/simulation/plasma_checks.hpp"
#include "app/simulation/rehearsal.hpp"
#include "app/simulation/streaming.hpp"
#include "app/text.hpp"
#include "kari/device/gpu.hpp"

namespace kari::app {
namespace {

void add_to(KernelProfile& total, const KernelProfile& more) {
  for (Index row = 0; row < length(total); ++row) {
    total[row].calls += more[row].calls;
    total[row].seconds += more[row].seconds;
    total[row].cost += more[row].cost;
  }
}

}  // namespace

Simulation::Simulation(Session& shared, Deck read, bool prepared)
    : session(shared), deck(std::move(read)), own(shared.world.share(deck.cells.count)) {
  session.world.together([&] {
    if (deck.cells.line && deck.cells.count < Index{Space::halo} * session.world.size()) {
      throw InputError(fmt::format("space.cells = {} is too few for {} ranks: each needs {}",
                                   deck.cells.count, session.world.size(), Space::halo));
    }
  });
  plan_memory();
  if (session.kernels().profile && session.kernels().schedule == Schedule::fused &&
      layout.kernels.schedule != Schedule::fused) {
    session.warn("--profile times this run by fences, so its schedule is phased and not fused");
  }
  for (const std::string& name : deck.cells.ignored_columns()) {
    session.warn("batch.table: the column " + quote(name) + " holds no numbers, and is ignored");
  }
  if (prepared) return;
  choose_first_grids(deck, session);
  if (deck.plasma() != nullptr) {
    check_plasma(deck, session);
    deck.control.longest = step_for_gyration(deck, session);
  }
  plan_memory();
}

void Simulation::plan_memory() {
  session.world.together([&] {
    layout = layout_for(deck, cells(), session);
    check_footprint(deck, layout, session);
  });
}

void Simulation::plan_larger_memory() try { plan_memory(); } catch (const AgreedError& error) {
  throw AgreedError(error.what(), 1, AgreedError::Cause::memory);
}

void Simulation::drop_solver() {
  if (solver_) add_to(of_earlier_solvers_, solver_->kernel_profile());
  solver_.reset();
}

void Simulation::change_grids(const Grids& grids) {
  drop_solver();
  if (grids == deck.grids()) return;
  regridded_ = true;
  set_grids(deck.physics, grids);
  answers_.reset();
  plan_larger_memory();
  // Later on, only a line's walls need them.
  if (history.step <= 0 || deck.cells.line)
    session.world.together([&] { sample_initial_data(deck); });
}

void Simulation::refine_fit() {
  drop_solver();
  const double species = session.world.most(static_cast<double>(std::exchange(unfit_species_, -1)));
  LandauFit& fit = std::get<Plasma>(deck.physics).species[static_cast<Index>(species)].fit;
  ++fit.refinements;
  try {
    plan_larger_memory();
  } catch (const AgreedError&) {
    --fit.refinements;
    throw;
  }
}

void Simulation::rebuild() {
  drop_solver();
  const Solver::PartOfLine part = deck.cells.line ? line() : Solver::PartOfLine();
  session.world.together([&] {
    sample_openings(deck);
    const Solver::Settings settings{
        deck.scheme, deck.control, deck.solver, deck.conserve, deck.end, [this] {
          return Runtime::on_gpu() ? infinity : available_bytes() / session.neighbours();
        }};
    solver_ = Solver::make(deck.physics, layout, settings, part);
    peaks.resize(layout.fields());
  });
}

Solver::PartOfLine Simulation::line() {
  Solver::PartOfLine part{own, {}, 0, &ring, uniform_species(deck), 0};
  std::vector<double> largest = {0};
  session.world.together([&] {
    part.ends = {deck.cells.state(0), deck.cells.state(deck.cells.count - 1)};
    for (Index cell = own.first; cell < own.last; ++cell) {
      const CellState state = deck.cells.state(cell);
      for (Index s = 0; s < fields(); ++s) {
        const double density = deck.plasma()->fluid(s, state[s]).density;
        largest[0] = std::max(largest[0], std::abs(deck.plasma()->species[s].charge) * density);
      }
    }
    // Every rank adds them all, and so finds the same bits.
    for (Index cell = 0; cell < deck.cells.count && deck.plasma()->space->has(Walls::absorbing);
         ++cell) {
      const CellState state = deck.cells.state(cell);
      for (Index s = 0; s < fields(); ++s) {
        part.background += deck.plasma()->species[s].charge *
                           deck.plasma()->fluid(s, state[s]).density /
                           static_cast<double>(deck.cells.count);
      }
    }
  });
  for (const PlasmaSpecies& species : deck.plasma()->species) {
    for (const ParticleSource& source : species.openings.sources) {
      // The sums of charge have 2²⁰ to spare above this.
      for (const Gaussian& added : source.maxwellians)
        largest[0] = std::max(largest[0], 1e-3 * std::abs(species.charge) * added.amount *
                                              source.time.survey.peak() * deck.end);
    }
  }
  session.world.maximize(largest);
  part.largest_charge = largest[0];
  return part;
}

std::string Simulation::in_cell(Index cell) const {
  return deck.cells.batch ? fmt::format("cell {}: ", own.first + cell) : "";
}

void Simulation::start() {
  set_initial_fields();
  history = {};
  answers_.reset();
  record(observe());
}

void Simulation::set_initial_fields() {
  rebuild();
  session.world.together([&] {
    for (Index cell = 0; cell < cells(); ++cell) {
      const CellState state = deck.cells.state(own.first + cell);
      try {
        solver_->set(cell, state);
      } catch (const LaunchFailure&) {
        throw;
      } catch (const Error& error) {
        throw InputError(in_cell(cell) + error.what());
      }
    }
    try {
      solver_->start();
    } catch (const StartFailure& failure) {
      throw InputError(in_cell(failure.cell) + failure.what());
    }
    const Stopwatch watch;
    solver_->profile(ProfileRow::basis, [&] { seed_from_rehearsal(*solver_, deck, layout); });
    seeding_seconds_ = layout.pieces > 0 ? watch.seconds() : 0;
  });
  if (deck.cells.line) {
    solver_->connect(!regridded_);
    check_step_count(clock(0).dt);
  }
  if (!regridded_) ring.traffic = {};
  within_step = false;
}

void Simulation::check_step_count(double dt) const {
  const double steps = (deck.end - history.time) / dt;
  if (steps <= limit::steps) return;
  throw AgreedError(fmt::format("time.end = {} needs {:.3g} steps of {:.3g}, the longest that suit "
                                "this line; the limit is {}",
                                deck.end, steps, dt, limit::steps),
                    history.step <= 0 ? 2 : 1);
}

void Simulation::stepping(const std::function<void()>& work) {
  if (history.step >= limit::steps)
    throw SolveError(fmt::format("the run has used up the limit of {} steps", limit::steps));
  try {
    work();
  } catch (const StepFailure& failure) {
    const Index species = failure.field % fields();
    const std::string told =
        fmt::format("{}the step of {} from t = {} failed: {}", in_cell(failure.field / fields()),
                    quote(deck.fields[species].name), failure.time, failure.what());
    if (failure.remedy == Remedy::finer_fit && deck.plasma()->species[species].fit.can_refine()) {
      unfit_species_ = species;
      throw AgreedError(told, 1, AgreedError::Cause::fit);
    }
    if (failure.remedy != Remedy::wider_domain) throw SolveError(told);
    throw AgreedError(fmt::format("{} in species.{}.domain", told, species), 1,
                      AgreedError::Cause::domain);
  }
}

void Simulation::take_step(double until, const Stopwatch& watch) {
  // A line that is cut short loses all since its last checkpoint, so an ordinary step may end.
  const Interruptible interruptible(deck.cells.line ? 2 + 2 * last_step_seconds_ : 1);
  const auto guard = [&](const std::function<void()>& work) { stepping(work); };
  if (deck.cells.line) {
    const double idle = ring.traffic.seconds();
    solver_->advance(until, guard);
    timing.busy += watch.seconds() - (ring.traffic.seconds() - idle);
  } else {
    session.world.together([&] {
      solver_->advance(until, guard);
      timing.busy += watch.seconds();
    });
  }
}

KernelProfile Simulation::kernel_profile() const {
  KernelProfile rows = solver_->kernel_profile();
  add_to(rows, of_earlier_solvers_);
  // A line talks to other ranks from within its transport.
  const double talking = session.world.size() > 1 ? ring.traffic.seconds() : 0;
  rows[static_cast<int>(ProfileRow::transport)].seconds -= talking;
  RowTotal& communication = rows[static_cast<int>(ProfileRow::communication)];
  communication.seconds += talking;
  communication.calls = ring.traffic.messages;
  communication.cost.bytes = static_cast<double>(ring.traffic.bytes);
  return rows;
}

void Simulation::advance(double until) {
  step(until);
  record(observe());
}

void Simulation::step(double until) {
  // Seeding is work that the first steps would have done.
  const double seeding = std::exchange(seeding_seconds_, 0);
  timing.solve += seeding;
  timing.busy += seeding;
  timing.phases[static_cast<int>(Phase::grow)] += seeding;
  solver_->phase_seconds() = timing.phases;
  within_step = true;
  {
    const Runtime::Region region("kari::timed");
    const Stopwatch watch;
    solver_->profile(session.world.size() > 1 ? ProfileRow::communication : ProfileRow::control,
                     [&] { take_step(until, watch); });
    last_step_seconds_ = watch.seconds();
    timing.solve += last_step_seconds_;
  }
  within_step = false;
  timing.phases = solver_->phase_seconds();
  if (const double limit = solver_->shortened_to(); limit > 0) {
    check_step_count(limit);
    if (deck.control.dt > 0 && !std::exchange(warned_of_step_, true)) {
      session.warn(fmt::format(
          "at t = {:.6g} time.dt has become unstable, or lets plasma oscillations grow, so "
          "steps are shortened to {:.3g} or less while it is so",
          history.time, limit));
    }
  }
}

Observation Simulation::observe() const {
  Observation now;
  session.world.together([&] { now.samples = samples(); });
  now.totals = add_up(session.world, deck, now.samples, history.initial.values);
  return now;
}

void Simulation::record(const Observation& now) {
  for (Index i = 0; i < length(now.samples); ++i) {
    const StepReport& report = now.samples[i].report;
    peaks[i] = {std::max(peaks[i].basis, report.basis),
                std::max(peaks[i].iterations, report.iterations),
                std::max(peaks[i].correction, report.correction)};
  }
  history.record(session.world, deck, now.totals);
}

void Simulation::each_cell_on_host(const std::function<void(Index, const Factors*)>& visit) const {
  const Interruptible interruptible(0.3);
  const Index group = std::min(layout.cell_slots, 16 * Runtime::host_threads());
  for (Index first = 0; first < cells(); first += group) {
    const Index count = std::min(group, cells() - first);
    const std::vector<Factors> copies = solver_->fields({first, first + count});
    Runtime::for_each("kari::diagnostics", count, [&](Index i) {
      throw_if_interrupted();
      visit(first + i, &copies[i * fields()]);
    });
  }
}

std::vector<Sample> Simulation::samples() const {
  std::vector<Sample> result;
  solver_->observe(inspects, [&](Index field, const Observables& observed, Index rank) {
    result.push_back({clock(field / fields()).time, observed, rank, solver_->report(field)});
  });
  if (!deck.output.diagnostics) return result;
  each_cell_on_host([&](Index cell, const Factors* held) {
    for (Index f = 0; f < fields(); ++f)
      result[cell * fields() + f].pointwise = pointwise(held[f], solver_->grids(f));
  });
  for (Sample& sample : result)
    sample.pointwise.entropy *= deck.cells.line ? deck.cells.line->spacing() : 1;
  return result;
}

std::vector<L1Error> Simulation::errors(double tolerance) const {
  std::vector<L1Error> result(peaks.size(), {std::nan(""), std::nan("")});
  // A snapshot's error must not cost more than its step. A line averages over its cells.
  const Index most_samples = history.time >= deck.end              ? 0
                             : deck.cells.line || deck.axes() == 3 ? 20
                                                                   : 64;
  const bool at_rest = deck.cells.line && is_in_equilibrium(deck, session.world);
  session.world.together([&] {
    if (!answers_) answers_.emplace(deck.physics, cells(), deck.end, tolerance);
    answers_->move_to(history.time);
    each_cell_on_host([&](Index cell, const Factors* held) {
      const auto of_cell = [&] { return answers_->of(cell, deck.cells.state(own.first + cell)); };
      const std::vector<ExactField> exact =
          deck.cells.line ? exact_on_line(deck, own.first + cell, history.time, at_rest, of_cell)
                          : of_cell();
      for (Index f = 0; f < length(exact); ++f)
        result[cell * fields() + f] = l1_error(held[f], exact[f], most_samples);
    });
  });
  return result;
}

std::string Simulation::checksum() const {
  FieldChecksum sum;
  session.world.together([&] {
    each_cell_on_host([&](Index cell, const Factors* held) {
      for (Index f = 0; f < fields(); ++f) sum.add((own.first + cell) * fields() + f, held[f]);
    });
  });
  return sum.total(session.world);
}

Index Simulation::saved_size(Index cell) const {
  RecordWriter rest;
  save(cell, nullptr, rest);
  Index size = length(rest.values);
  for (Index i = cell * fields(); i < (cell + 1) * fields(); ++i)
    size += RecordWriter::size_of(layout.rows[i % fields()], solver_->widths(i, true));
  return size;
}

std::vector<double> Simulation::save(Range some) const {
  std::vector<Factors> held = solver_->fields(some, true);
  RecordWriter records;
  Index size = 0;
  for (Index cell = some.first; cell < some.last; ++cell) size += saved_size(cell);
  records.values.reserve(size);
  for (Index cell = some.first; cell < some.last; ++cell)
    save(cell, &held[(cell - some.first) * fields()], records);
  return std::move(records.values);
}

void Simulation::save(Index cell, Factors* held, RecordWriter& record) const {
  const Clock& now = clock(cell);
  record.put(now.time, now.dt, now.ticks, now.steps, now.rejected);
  record.put_list(solver_->save_state(cell));
  for (Index i = cell * fields(); i < (cell + 1) * fields(); ++i) {
    record.put(peaks[i].basis, peaks[i].iterations, peaks[i].correction);
    if (held != nullptr) record.put_factors(std::move(*held++));
  }
  for (Index f = 0; within_step && solver_->has_stepped(cell) && f < fields(); ++f) {
    const StepReport report = solver_->report(cell * fields() + f);
    record.put(report.basis, report.iterations, report.estimate, report.time_error,
               report.correction);
  }
}

void Simulation::restore(Index cell, const std::vector<double>& record, const Grids& from) {
  RecordReader::require(
      std::all_of(record.begin(), record.end(), [](double x) { return std::isfinite(x); }));
  RecordReader reader(record);
  const Clock now = {reader.number(), reader.number(), reader.integer(), reader.integer(),
                     reader.integer()};
  std::vector<double> saved = reader.list();
  // Before format 3, heat kept its mass alone. The other numbers build up again from zeros.
  if (deck.plasma() == nullptr && saved.size() == 1) saved.resize(solver_->save_state(cell).size());
  RecordReader::require(saved.size() == solver_->save_state(cell).size() && now.dt > 0);
  solver_->restore_cell(cell, now, saved);
  for (Index i = cell * fields(); i < (cell + 1) * fields(); ++i) {
    peaks[i] = {reader.integer(), reader.integer(), reader.number()};
    const PerAxis<Grid>& grids = from[i % fields()];
    solver_->restore_field(i, reader.factors(rows_of(grids)), grids);
  }
  for (Index f = 0; within_step && !reader.done() && f < fields(); ++f) {
    solver_->count_as_stepped(
        cell * fields() + f,
        {reader.integer(), reader.integer(), reader.number(), reader.number(), reader.number()});
  }
}

}  // namespace kari::app
