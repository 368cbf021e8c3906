#include "kari/integrate/evolution.hpp"

#include <algorithm>
#include <cmath>

namespace kari::detail {
namespace {

// Times closer than this fraction of a step are one time.
constexpr double slack = 1e-9;
constexpr int max_tries = 60;

double next_tick(const Clock& clock, double dt) {
  return static_cast<double>(clock.ticks + 1) * dt;
}

}  // namespace

Evolution::Evolution(Problem& problem, Stepper& stepper, const Tableau& tableau,
                     TimeControl control, Index cells, Index chunk)
    : clocks(cells, Clock{0, control.dt}),
      reports(cells * problem.fields()),
      problem_(problem),
      stepper_(stepper),
      tableau_(tableau),
      control_(control),
      chunk_(chunk) {}

double Evolution::next_time(const Clock& clock, double until) const {
  if (control_.tolerance == 0) {
    const double tick = next_tick(clock, control_.dt);
    return tick < until - slack * control_.dt ? tick : until;
  }
  // Two even steps, rather than a whole one and a sliver.
  const double left = until - clock.time;
  return left <= 1.05 * clock.dt ? until : clock.time + std::min(clock.dt, left / 2);
}

bool Evolution::judge(Clock& clock, const Step* steps, bool last_try) const {
  const Step* failed = nullptr;
  double error = 0;
  for (Index f = problem_.fields() - 1; f >= 0; --f) {
    if (steps[f].failed()) failed = &steps[f];
    error = std::max(error, steps[f].report.time_error);
  }
  if (control_.tolerance == 0) {
    if (failed != nullptr) throw StepFailure(*failed);
    return true;
  }
  const double dt = steps[0].dt, ratio = failed != nullptr ? infinity : error / control_.tolerance;
  const double ideal = 0.9 * std::pow(std::max(ratio, 1e-30), -1.0 / tableau_.error_order);
  if (ratio <= 1) {
    // A step that was cut short to land on a time says nothing against the one planned.
    clock.dt = std::min(ideal * dt, std::max(5 * dt, clock.dt));
    return true;
  }
  clock.dt = std::max(ideal, 0.1) * dt;
  ++clock.rejected;
  if (!last_try && clock.dt > 64 * epsilon * clock.time) return false;
  Step last = failed != nullptr ? *failed : steps[0];
  if (failed == nullptr) last.failure = "no time step is small enough to meet the time tolerance";
  throw StepFailure(last);
}

std::vector<Index> Evolution::attempt_steps(const std::vector<Index>& cells, double until,
                                            bool last_try) {
  const Index fields = problem_.fields();
  std::vector<Step> steps;
  std::vector<double> ends;
  steps.reserve(cells.size() * fields);
  for (const Index cell : cells) {
    const Clock& clock = clocks[cell];
    ends.push_back(next_time(clock, until));
    for (Index f = 0; f < fields; ++f) {
      steps.push_back({cell * fields + f, clock.time, ends.back() - clock.time});
    }
  }
  problem_.prepare(tableau_, steps);
  stepper_.solve(steps);

  std::vector<Index> rejected;
  for (Index i = 0; i < length(cells); ++i) {
    if (judge(clocks[cells[i]], &steps[i * fields], last_try)) continue;
    rejected.push_back(cells[i]);
    for (Index f = 0; f < fields; ++f) steps[i * fields + f].accepted = false;
  }
  stepper_.commit(steps);

  for (const Step& step : steps) {
    if (step.accepted && step.failed()) throw StepFailure(step);
    reports[step.field] = step.report;
  }
  for (Index i = 0; i < length(cells); ++i) {
    if (!steps[i * fields].accepted) continue;
    Clock& clock = clocks[cells[i]];
    if (ends[i] >= next_tick(clock, control_.dt) - slack * control_.dt) ++clock.ticks;
    clock.time = ends[i];
    ++clock.steps;
    problem_.accept(cells[i], i);
  }
  return rejected;
}

void Evolution::advance(double until) {
  std::fill(reports.begin(), reports.end(), StepReport{});
  for (Index next = 0; next < length(clocks);) {
    std::vector<Index> cells;
    for (; next < length(clocks) && length(cells) < chunk_; ++next) {
      if (clocks[next].time < until) cells.push_back(next);
    }
    for (int tries = 1; !cells.empty(); ++tries)
      cells = attempt_steps(cells, until, tries == max_tries);
  }
}

Index default_chunk(Index rows_per_cell) {
  constexpr Index bytes_per_row = 64 * sizeof(double);
  const Index budget = Context::on_gpu() ? Index{1} << 31 : Index{Context::host_threads()} << 22;
  return std::max<Index>(1, budget / (rows_per_cell * bytes_per_row));
}

}  // namespace kari::detail
