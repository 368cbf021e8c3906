#include "kari/step/stepper.hpp"

namespace kari::detail {

Stepper::Stepper(const ExecutionSpace& exec, const Layout& layout, Problem& problem,
                 const Tableau& tableau, const SolverSettings& settings, Workspace spent)
    : scheduler(exec, layout, tableau, settings, problem.equation, std::move(spent)),
      problem_(problem) {}

void Stepper::advance(double until, TimeControl control) {
  const RowTimer::Scope scope(scheduler.row_timer, ProfileRow::control);
  const Attempt wanted{control, until, ++round_};
  const auto any_due = [&] {
    const CellProgress* cells = scheduler.cells.read();
    return std::any_of(cells, cells + scheduler.layout.cells,
                       [&](const CellProgress& cell) { return cell.due(wanted); });
  };
  while (any_due()) {
    throw_if_interrupted();
    problem_.evaluate(scheduler.cells, wanted);
    attempt(wanted);
    review();
  }
  renew_bases(
      [&](Index cell) { return has_stepped(cell) ? scheduler.cells.read()[cell].clock.steps : 0; });
}

void Stepper::step(double dt, const std::vector<bool>& mask, bool in_parts) {
  CellProgress* cells = scheduler.cells.write();
  for (Index cell = 0; cell < scheduler.layout.cells; ++cell) {
    const double pace = cells[cell].pace;
    cells[cell] = {};
    cells[cell].pace = pace;
    cells[cell].clock.dt = dt;
    cells[cell].masked = !mask.empty() && !mask[cell];
  }
  const auto is_short = [&](const CellProgress& cell) {
    return !cell.masked && cell.clock.time < dt;
  };
  do {
    advance(dt, {dt, 0, infinity, in_parts});
  } while (in_parts && std::any_of(scheduler.cells.read(),
                                   scheduler.cells.read() + scheduler.layout.cells, is_short));
  if (mask.empty()) renew_bases([&](Index) { return round_; });
}

void Stepper::renew_bases(const std::function<Index(Index cell)>& steps) {
  const Index count = scheduler.layout.cells;
  const Index period =
      problem_.equation.keeps_basis() ? std::max<Index>(64, scheduler.layout.rows[0].most()) : 64;
  const auto is_due = [&](Index cell) { return steps(cell) > 0 && steps(cell) % period == 0; };
  Index first = 0;
  while (first < count && !is_due(first)) ++first;
  if (first == count) return;
  // A restart could not tell which cells had been renewed.
  const Uninterrupted whole;
  for (Index cell = 0; cell < count; ++cell) scheduler.cells.write()[cell].masked = !is_due(cell);
  orthonormalize();
  for (Index cell = 0; cell < count; ++cell) scheduler.cells.write()[cell].masked = false;
}

bool Stepper::review() {
  scheduler.cells.fetch();
  scheduler.reports.fetch();
  scheduler.device.exec.fence();
  const CellProgress* cells = scheduler.cells.read();
  Capacity needed;
  for (Index c = 0; c < scheduler.layout.cells; ++c) {
    const Status status = cells[c].status;
    if (status.request == Request::capacity) needed = needed.covering(cells[c].needed);
    if (!status.failed()) continue;
    const Index field = c * scheduler.layout.species() + cells[c].failed;
    const StepFailure failure(status.model_failure != 0
                                  ? problem_.describe(status.model_failure)
                                  : describe(status.failure, scheduler.reports.read()[field]),
                              field, cells[c].clock.time, status.remedy);
    if (!on_failure) throw StepFailure(failure);
    on_failure(failure);
    scheduler.cells.write()[c].status = Status();
    scheduler.cells.write()[c].masked = true;
  }
  if (scheduler.work().capacity.holds(needed)) return false;
  reserve(needed);
  return true;
}

void Stepper::reserve(Capacity needed) {
  needed = needed.covering(scheduler.work().capacity);
  for (;;) {
    try {
      scheduler.reserve(needed);
      return problem_.reserve(scheduler.work());
    } catch (const OutOfMemory&) {
      if (!scheduler.halve_workspace()) throw;
    }
    problem_.reserve(scheduler.work());  // which frees its own
  }
}

bool Stepper::has_stepped(Index cell) const {
  return round_ > 0 && scheduler.cells.read()[cell].round == round_;
}

StepReport Stepper::report(Index field) const {
  return has_stepped(field / scheduler.layout.species()) ? scheduler.reports.read()[field]
                                                         : StepReport();
}

StepInfo Stepper::info() const {
  StepInfo most;
  for (Index field = 0; field < scheduler.layout.fields(); ++field) {
    const StepReport own = report(field);
    most = {std::max(most.iterations, static_cast<int>(own.iterations)),
            std::max(most.basis, static_cast<int>(own.basis)),
            std::max(most.error_estimate, own.estimate)};
  }
  return most;
}

void Stepper::count_as_stepped(Index field, const StepReport& report) {
  scheduler.cells.write()[field / scheduler.layout.species()].round = round_ + 1;
  scheduler.reports.write()[field] = report;
}

}  // namespace kari::detail
