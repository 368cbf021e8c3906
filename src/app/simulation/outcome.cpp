#include "app/simulation/outcome.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "app/machine/exact_sum.hpp"
#include "app/machine/system.hpp"
#include "app/simulation/record.hpp"

namespace kari::app {
namespace {

FieldOutcome reduce_field(const Simulation& simulation, const Outcome& outcome, Index field) {
  std::vector<double> most(4);
  for (Index i = field; i < length(outcome.samples); i += simulation.fields()) {
    const Peaks& peaks = simulation.peaks[i];
    RecordWriter own;
    own.put(outcome.samples[i].rank, peaks.basis, peaks.iterations, peaks.correction);
    for (Index k = 0; k < length(most); ++k) most[k] = std::max(most[k], own.values[k]);
  }
  simulation.session.world.maximize(most);
  RecordReader all(most);
  return {all.integer(),
          {all.integer(), all.integer(), all.number()},
          error_of(simulation, outcome.errors, field)};
}

KernelProfile reduce_profile(const Simulation& simulation) {
  const World& world = simulation.session.world;
  RecordWriter own;
  for (const RowTotal& row : simulation.kernel_profile())
    own.put(row.calls, row.seconds, row.cost.flops, row.cost.bytes);
  KernelProfile all = {};
  for (const std::string& text : world.gather(Json(own.values).dump())) {
    const auto values = Json::parse(text).get<std::vector<double>>();
    RecordReader reader(values);
    for (RowTotal& row : all) {
      row.calls += reader.integer();
      row.seconds += reader.number() / world.size();
      row.cost += {reader.number(), reader.number()};
    }
  }
  return all;
}

}  // namespace

double error_of(const Simulation& simulation, const std::vector<L1Error>& errors, Index field) {
  ExactSums sums(2);
  double most = 0;
  for (Index i = field; i < length(errors); i += simulation.fields()) {
    sums.add(0, errors[i].difference);
    sums.add(1, errors[i].size);
    most = std::isnan(errors[i].relative()) ? infinity : std::max(most, errors[i].relative());
  }
  if (!simulation.deck.cells.line) {
    most = simulation.session.world.most(most);
    return most < infinity ? most : std::nan("");
  }
  sums.reduce(simulation.session.world);
  return L1Error{sums.total(0), sums.total(1)}.relative();
}

Outcome::Outcome(const Simulation& simulation, double answer_tolerance, const Outcome* earlier) {
  const World& world = simulation.session.world;
  world.together([&] { samples = simulation.samples(); });
  checksum = simulation.checksum();
  errors = earlier != nullptr && checksum == earlier->checksum
               ? earlier->errors
               : simulation.errors(answer_tolerance);
  for (Index f = 0; f < simulation.fields(); ++f)
    fields.push_back(reduce_field(simulation, *this, f));

  const Timing& timing = simulation.timing;
  std::vector<Index> sums = {0, 0, static_cast<Index>(1e9 * timing.busy),
                             simulation.ring.traffic.bytes, simulation.ring.traffic.messages};
  for (Index cell = 0; cell < simulation.cells(); ++cell) {
    sums[0] += simulation.clock(cell).steps;
    sums[1] += simulation.clock(cell).rejected;
  }
  world.add(sums);
  cell_steps = sums[0];
  rejected_steps = sums[1];

  std::vector<double> most = {peak_resident_bytes(), timing.solve, timing.busy};
  most.insert(most.end(), timing.phases.begin(), timing.phases.end());
  world.maximize(most);
  peak_bytes = most[0];
  slowest = {most[1], most[2]};
  std::copy(most.begin() + 3, most.end(), slowest.phases.begin());
  if (sums[2] > 0 && world.size() > 1)
    imbalance = 1e9 * slowest.busy * world.size() / static_cast<double>(sums[2]) - 1;
  const Traffic& own = simulation.ring.traffic;
  most = {own.halo_seconds, own.reduction_seconds, own.waiting_seconds};
  world.maximize(most);
  traffic = {most[0], most[1], most[2], sums[3], sums[4], own.reductions};
  if (simulation.layout.kernels.profile) profile = reduce_profile(simulation);
  const History& history = simulation.history;
  drift = std::max({simulation.solver().conservative() ? history.mass_drift : 0,
                    history.momentum_drift, history.energy_drift});
}

double Outcome::error() const {
  double largest = 0;
  for (const FieldOutcome& field : fields) {
    if (std::isnan(field.error)) return field.error;
    largest = std::max(largest, field.error);
  }
  return largest;
}

}  // namespace kari::app
