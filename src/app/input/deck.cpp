#include "app/input/deck.hpp"

#include <algorithm>

#include "app/input/dense_file.hpp"
#include "app/input/model_decks.hpp"

namespace kari::app {
namespace {

void check_steps(const Entry& time, const Deck& deck) {
  if (deck.end / deck.control.dt <= limit::steps) return;
  time["dt"].refuse(fmt::format("needs {:.3g} steps to reach time.end; the limit is {}",
                                deck.end / deck.control.dt, limit::steps));
}

/// A line has one scheme, and can choose its step.
void read_time_of_line(const Entry& time, Deck& deck) {
  const Entry scheme = time["scheme"];
  deck.scheme = scheme.choice<Scheme>(
      {{"dirk2", Scheme::dirk2}, {"dirk3", Scheme::dirk3}, {"be", Scheme::backward_euler}});
  if (deck.scheme != Scheme::dirk2) scheme.refuse("must be \"dirk2\" with [space]");
  if (time["tolerance"].given())
    time["tolerance"].refuse("cannot be used with [space]: transport limits the step");
  if (time["dt"].given()) deck.control.dt = time["dt"].number(positive);
  deck.end = time["end"].number(not_negative);
  if (time["dt"].given()) check_steps(time, deck);
}

void read_time(const Entry& time, Deck& deck) {
  deck.scheme = time["scheme"].choice<Scheme>(
      {{"dirk3", Scheme::dirk3}, {"dirk2", Scheme::dirk2}, {"be", Scheme::backward_euler}});
  deck.control.dt = time["dt"].number(positive);
  deck.end = time["end"].number(not_negative);
  if (time["tolerance"].given()) {
    deck.control.tolerance = time["tolerance"].number({1e-13, 0.5, "a number from 1e-13 to 0.5"});
  } else {
    check_steps(time, deck);
  }
}

void read_solver(const Entry& entry, Deck& deck) {
  SolverSettings& solver = deck.solver;
  solver.method = entry["method"].choice<Method>({{"adaptive", Method::adaptive},
                                                  {"extended", Method::extended},
                                                  {"full-rank", Method::full_rank},
                                                  {"split", Method::split},
                                                  {"dense-split", Method::dense_split}});
  // The Landau operator's own error is about 1e-5.
  Options fallback = deck.is_landau() ? Options{1e-6, 1e-7} : Options();
  if (const double tolerance = deck.control.tolerance; tolerance > 0) {
    // The basis must not be what the step's error estimate measures.
    fallback.tolerance = solver.residual_cap = 1e-3 * tolerance;
    fallback.truncation = std::min(fallback.truncation, fallback.tolerance);
  }
  const double truncation = entry["truncation"].number(fraction, fallback.truncation);
  // Singular values far below the solve's error would be kept in vain.
  fallback.tolerance = std::min(fallback.tolerance, std::max(10 * truncation, 1e-12));
  solver.accuracy = {entry["tolerance"].number(positive_fraction, fallback.tolerance), truncation};
  // A line follows its own changes instead, and below a given truncation nothing would last.
  solver.duration = deck.cells.line ? 0 : deck.end;
  solver.own_truncation = !entry["truncation"].given();
  solver.own_tolerance = solver.own_truncation && !entry["tolerance"].given();
  solver.lte_constant =
      entry["lte_constant"].number(positive, deck.scheme == Scheme::backward_euler ? 1 : 1e-3);
  solver.max_iterations = entry["max_iterations"].integer(1, 10000, solver.max_iterations);
  solver.max_basis =
      entry["max_basis"].integer(1, deck.axes() == 2 ? 10000 : 800, usual_max_basis(deck.axes()));
  deck.conserve = entry["conserve"].flag(true);
  if (const Entry basis = entry["basis"]; basis.given()) {
    deck.basis = basis.choice<BasisForm>({{"auto", BasisForm::automatic},
                                          {"kept", BasisForm::kept},
                                          {"rebuilt", BasisForm::rebuilt}});
    if (deck.basis == BasisForm::kept && !deck.can_keep_basis()) {
      basis.refuse(
          "can be \"kept\" only for the adaptive method on two axes that nothing couples, and for "
          "a plasma only with the Lenard-Bernstein operator, no forces, no sources or losses and "
          "no line");
    }
  }

  if (deck.cells.line && solver.method != Method::adaptive)
    entry["method"].refuse("must be \"adaptive\" with [space]");
  if (deck.is_landau() && solver.method != Method::adaptive)
    entry["method"].refuse("must be \"adaptive\" with the Landau operator");
  if (deck.is_open() && solver.method != Method::adaptive) {
    entry["method"].refuse(
        "must be \"adaptive\" with a species' sources, loss, absorbing edge or formulas in t");
  }
  if (deck.is_landau() && !deck.conserve)
    entry["conserve"].refuse(
        "must be true with the Landau operator, whose stages rest on the correction");
  if (deck.coupled() && solver.method != Method::adaptive) {
    entry["method"].refuse(fmt::format(
        "must be \"adaptive\" where {} the axes",
        deck.plasma() != nullptr ? "forces.magnetic couples" : "heat's coefficients couple"));
  }
  if (!splits(solver.method)) return;
  const auto cannot_split = [&](const char* cause) {
    entry["method"].refuse(fmt::format("cannot be \"{}split\" with {}",
                                       is_dense(solver.method) ? "dense-" : "", cause));
  };
  const auto* heat = std::get_if<HeatSpec>(&deck.physics);
  if (heat != nullptr && !heat->sources.empty()) {
    cannot_split("heat.sources: a source does not separate");
  }
  for (int side = 0; heat != nullptr && side < 2 * deck.axes(); ++side) {
    if (heat->axes[side / 2].wall(side % 2).data.empty()) continue;
    cannot_split("heat.walls that feed heat in: that is a source");
  }
  if (deck.control.tolerance > 0) {
    cannot_split("time.tolerance: it has no error estimate");
  }
}

void read_batch(const Entry& batch, const Path& folder, Deck& deck) {
  Cells& cells = deck.cells;
  for (const DeckField& field : deck.fields) cells.names.push_back(field.name);
  if (!batch.given()) return;
  cells.batch = true;
  cells.spread = batch["spread"].number(fraction, 0);
  deck.chunk = batch["chunk"].integer(0, 1 << 20, 0);
  const Entry table = batch["table"];
  if (deck.plasma() == nullptr && deck.fields[0].file && (table.given() || cells.spread > 0)) {
    batch[table.given() ? "table" : "spread"].refuse(
        "cannot vary initial data that come from a file");
  }
  if (!table.given()) {
    cells.count = batch["cells"].integer(1, limit::cells, 1);
    return;
  }
  // The table stands instead of `cells` and `spread`.
  const Path path = table.file(folder);
  cells.read_table(read_table_text(path), path.string());
  deck.add_to_checksum(cells.table_values().data(), length(cells.table_values()));
  batch["cells"].integer(1, limit::cells, cells.count);
}

/// The multiples of the interval up to the end, as they would be typed: 3 × 0.1 is 0.3.
void add_regular_times(const Entry& every, double end, std::vector<double>& times) {
  const double interval = every.number(positive), count = std::floor(end / interval + 1e-9);
  if (count >= limit::snapshots)
    every.refuse(
        fmt::format("gives {:.3g} snapshots; the limit is {}", count + 1, limit::snapshots));
  for (Index k = 0; k <= static_cast<Index>(count); ++k) {
    const double time = std::stod(fmt::format("{:.14g}", static_cast<double>(k) * interval));
    times.push_back(k > 0 && time > end - 1e-9 * interval ? end : time);
  }
}

void read_output(const Entry& entry, double end, OutputSettings& output) {
  if (entry["every"].given()) add_regular_times(entry["every"], end, output.times);
  for (const Entry& time : entry["times"].list(limit::snapshots))
    output.times.push_back(time.number(not_negative));
  std::sort(output.times.begin(), output.times.end());
  output.times.erase(std::unique(output.times.begin(), output.times.end()), output.times.end());
  output.diagnostics = entry["diagnostics"].flag(false);
  output.checkpoint_steps = entry["checkpoint_steps"].integer(0, limit::steps, 0);
  output.checkpoint_seconds = entry["checkpoint_seconds"].number(not_negative, 600);
}

std::optional<int> listed_axes(const Node& document) {
  const Node* grid = document.find("grid");
  const Node* n = grid != nullptr ? grid->find("n") : nullptr;
  if (n == nullptr || !n->is<Node::List>()) return std::nullopt;
  return n->children.size() == 3 ? 3 : 2;
}

}  // namespace

std::string join(const PerAxis<Index>& sizes, const char* separator) {
  std::string text;
  for (const Index size : sizes) text += (text.empty() ? "" : separator) + std::to_string(size);
  return text;
}

void Deck::add_to_checksum(const double* values, Index count) {
  data_checksum = 31 * data_checksum + checksum(values, count);
}

Grids Deck::grids() const {
  Grids all;
  for (Index f = 0; f < length(fields); ++f) all.push_back(grids_of(physics, f));
  return all;
}

PerAxis<Grid> read_domain(const Entry& domain, PerAxis<Index> n) {
  const bool shared = domain.size() > 0 && domain.list(limit::terms)[0].is<double>();
  auto grids = PerAxis<Grid>::filled(n.size());
  for (int axis = 0; axis < n.size(); ++axis) {
    const Entry range = shared ? domain : domain.components(n.size())[axis];
    const std::vector<Entry> ends = range.pair();
    const Grid& grid =
        grids[axis] = {n[axis], ends[0].number(any_number, 0), ends[1].number(any_number, 1)};
    if (grid.lo >= grid.hi) range.refuse("must be [lo, hi] with lo below hi");
    if (!grid.workable()) {
      range.refuse(fmt::format("gives a spacing of {:.3g}, which double precision cannot work with",
                               grid.spacing()));
    }
  }
  return grids;
}

bool read_units(const Entry& units) { return units.choice<bool>({{"none", false}, {"SI", true}}); }

std::optional<FieldFile> read_field_file(const Entry& table, const Path& folder) {
  if (table["file"].given()) {
    return FieldFile{table["file"].file(folder), table["dataset"].text(""),
                     table["cell"].integer(0, limit::cells, 0), table["file"].where()};
  }
  for (const char* key : {"dataset", "cell"}) {
    if (table[key].given()) table[key].refuse("needs a `file` beside it");
  }
  return std::nullopt;
}

Deck parse_deck(const std::string& bytes, const Path& path, const Strings& overrides) {
  Node document = parse_document(decode(bytes, path), path.string());
  // A single number for grid.n, given by --set, leaves the deck its axes.
  int axes = 2;
  for (const std::string& assignment : overrides) {
    axes = listed_axes(document).value_or(axes);
    apply_override(document, assignment);
  }
  axes = listed_axes(document).value_or(axes);
  Json resolved;
  const Entry root = Entry(document, resolved)
                         .table({"title", "model", "units", "grid", "time", "solver", "heat",
                                 "species", "collisions", "forces", "space", "batch", "output"});
  if (root["title"].given()) root["title"].text();
  const auto read_model = root["model"].choice<decltype(&read_heat)>(
      {{"heat", read_heat}, {"lbfp", read_plasma}}, true);

  Deck deck;
  const Entry n = root["grid"].table({"n", "geometry", "adapt"})["n"];
  if (n.is<Node::List>() && n.size() != axes) {
    n.refuse(fmt::format("must be a list of two or three, not a list of {}", n.size()));
  }
  for (const Entry& size : n.per_axis(axes)) deck.n.push_back(size.integer(3, limit::rows));
  deck.adapt = root["grid"]["adapt"].flag(true);
  deck.cells.axes = axes;
  const Entry time = root["time"].table({"scheme", "dt", "end", "tolerance"});
  root["space"].given() ? read_time_of_line(time, deck) : read_time(time, deck);
  read_model(root, path.parent_path(), deck);
  read_solver(root["solver"].table({"method", "tolerance", "lte_constant", "truncation", "conserve",
                                    "max_iterations", "max_basis", "basis"}),
              deck);
  read_batch(root["batch"].table({"cells", "spread", "table", "chunk"}), path.parent_path(), deck);
  deck.control.in_parts = deck.is_landau() || (deck.is_open() && !deck.cells.line);
  read_output(root["output"].table(
                  {"times", "every", "diagnostics", "checkpoint_steps", "checkpoint_seconds"}),
              deck.end, deck.output);
  if (deck.cells.from_table()) {
    resolved["batch"].erase("spread");
    resolved["batch"]["cells"] = deck.cells.count;
  }
  deck.resolved = resolved.dump(-1, ' ', false, Json::error_handler_t::replace);
  return deck;
}

Deck read_deck(const Path& path, const Strings& overrides) {
  return parse_deck(read_bytes(path, limit::deck_bytes), path, overrides);
}

}  // namespace kari::app
