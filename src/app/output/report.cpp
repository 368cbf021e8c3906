#include "app/output/report.hpp"

#include <nlohmann/json.hpp>

#include "app/files/hdf5.hpp"
#include "app/output/profile_table.hpp"
#include "app/simulation/footprint.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {

Json grids_record(const Grids& grids) {
  Json all = Json::array();
  for (const PerAxis<Grid>& own : grids) {
    Json& entry = all.emplace_back();
    for (const Grid& grid : own) {
      entry["n"].push_back(grid.n);
      entry["domain"].push_back({grid.lo, grid.hi});
    }
  }
  return all;
}

Json summarize(const Simulation& simulation, const Outcome& outcome) {
  const History& history = simulation.history;
  const Deck& deck = simulation.deck;
  Json summary = {{"solve_seconds", outcome.slowest.solve},
                  {"steps", history.step},
                  {"time", history.time},
                  {"cells", deck.cells.count},
                  {"cell_steps", outcome.cell_steps},
                  {"rejected_steps", outcome.rejected_steps},
                  {"products", simulation.solver().products()},
                  {"basis", simulation.layout.pieces > 0 ? "kept" : "rebuilt"},
                  {"checksum", outcome.checksum}};
  const Json grids = grids_record(deck.grids());
  for (Index f = 0; f < simulation.fields(); ++f) {
    const FieldOutcome& field = outcome.fields[f];
    summary["fields"][deck.fields[f].name] = {{"rank", field.rank},
                                              {"max_basis", field.peaks.basis},
                                              {"max_iterations", field.peaks.iterations},
                                              {"max_correction", field.peaks.correction},
                                              {"l1_error", field.error}};
    summary["fields"][deck.fields[f].name].update(grids[f]);
  }
  const auto if_kept = [](bool kept, double drift) { return kept ? Json(drift) : Json(); };
  summary["conservation"] = {
      {"mass", if_kept(simulation.solver().conservative(), history.mass_drift)},
      {"momentum", if_kept(!deck.kept_momenta().empty(), history.momentum_drift)},
      {"energy", if_kept(deck.keeps_energy(), history.energy_drift)}};
  for (Index p = 0; p < length(phase_names); ++p)
    summary["phase_seconds"][phase_names[p]] = outcome.slowest.phases[p];
  if (deck.cells.line) {
    const Traffic& traffic = outcome.traffic;
    summary["dt"] = simulation.clock(0).dt;
    summary["communication"] = {{"compute_seconds", outcome.slowest.busy},
                                {"halo_seconds", traffic.halo_seconds},
                                {"reduction_seconds", traffic.reduction_seconds},
                                {"waiting_seconds", traffic.waiting_seconds},
                                {"halo_bytes", traffic.bytes},
                                {"halo_messages", traffic.messages},
                                {"reductions", traffic.reductions}};
  }
  summary["parallel_io"] = simulation.session.world.size() > 1 && hdf5::File::can_be_shared();
  summary["imbalance"] = outcome.imbalance;
  summary["peak_memory_bytes"] = static_cast<Index>(outcome.peak_bytes);
  summary.update(simulation.session.record());
  const KernelOptions& kernels = simulation.layout.kernels;
  summary["kernels"] = to_text(kernels.variants);
  summary["kernel_variants"] = Json::object();
  summary["kernel_fallbacks"] = Json::object();
  for (const Kernel kernel : all_kernels) {
    const VariantEntry& asked = find_variant(kernel, kernels.variants[kernel]);
    summary["kernel_variants"][name_of(kernel)] = variant_in_use(kernel, asked.name).name;
    if (!asked.missing.empty()) summary["kernel_fallbacks"][name_of(kernel)] = asked.missing;
  }
  if (kernels.profile) summary["kernel_profile"] = profile_record(outcome.profile);
  summary["vendor_library"] = Runtime::vendor_library();
  summary["shape"] = name_of(kernels.shape);
  summary["schedule"] = name_of(kernels.schedule);
  summary["teams"] = simulation.layout.teams;
  summary["team_size"] = kernels.shape == Shape::team ? Runtime::team_size() : 1;
  summary["deck"] = Json::parse(deck.resolved);
  return summary;
}

std::string json_text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string describe_problem(const Deck& deck) {
  const Json keys = Json::parse(deck.resolved);
  return fmt::format(
      "{} on {}{}: {}, {}, {} to t = {}", keys["model"].get<std::string>(), join(deck.n, " x "),
      deck.cells.batch ? fmt::format(" in {} cells", deck.cells.count) : "",
      keys["solver"]["method"].get<std::string>(), keys["time"]["scheme"].get<std::string>(),
      deck.control.tolerance > 0 ? fmt::format("tolerance {}", deck.control.tolerance)
      : deck.control.dt == 0     ? "a stable step"
                                 : fmt::format("dt = {}", deck.control.dt),
      deck.end);
}

std::string describe_outcome(const Simulation& simulation, const Outcome& outcome) {
  const History& history = simulation.history;
  std::string text = fmt::format(
      "{} steps{} to t = {} in {:.3g} s\n", history.step,
      outcome.rejected_steps > 0 ? fmt::format(" ({} rejected)", outcome.rejected_steps) : "",
      history.time, outcome.slowest.solve);
  if (const Index products = simulation.solver().products(); products > 0) {
    text += fmt::format("  {} Kronecker products couple the axes\n", products);
  }
  constexpr const char* columns = "  {:<12} {:>5} {:>10} {:>15} {:>11}\n";
  text += fmt::format(columns, "field", "rank", "max basis", "max iterations", "L1 error");
  for (Index f = 0; f < simulation.fields(); ++f) {
    const FieldOutcome& field = outcome.fields[f];
    text += fmt::format(columns, simulation.deck.fields[f].name, field.rank, field.peaks.basis,
                        field.peaks.iterations,
                        std::isnan(field.error) ? "unknown" : fmt::format("{:.3e}", field.error));
  }
  if (!simulation.solver().conservative()) return text + "this problem conserves nothing";
  text += fmt::format("drift: mass {:.1e}", history.mass_drift);
  if (!simulation.deck.kept_momenta().empty())
    text += fmt::format(", momentum {:.1e}", history.momentum_drift);
  if (simulation.deck.keeps_energy()) text += fmt::format(", energy {:.1e}", history.energy_drift);
  return text;
}

void print_sizes(const Session& session, const Deck& deck) {
  const Index cells = divide_up<Index>(deck.cells.count, session.world.size());
  const Layout layout = layout_for(deck, cells, session);
  const Footprint footprint = estimate_footprint(deck, layout);
  session.print(
      fmt::format("{} cell(s) of {} field(s), at most {} on each of {} rank(s), in the {} schedule",
                  deck.cells.count, deck.fields.size(), cells, session.world.size(),
                  name_of(layout.kernels.schedule)));
  session.print(fmt::format(
      "memory: about {} on each rank{}", describe_bytes(footprint.on_host()),
      Runtime::on_gpu() ? ", and " + describe_bytes(footprint.reserved) + " on its GPU" : ""));
  check_footprint(deck, layout, session);
}

}  // namespace kari::app
