#include "app/simulation/footprint.hpp"

#include <algorithm>

#include "app/machine/system.hpp"
#include "app/simulation/basis_form.hpp"
#include "kari/device/gpu.hpp"
#include "kari/models/landau/footprint.hpp"

namespace kari::app {
namespace {

// Columns of length N, as measured on the relaxation deck.
constexpr double stored_columns = 34;
constexpr double kept_columns = 60;  // in their place, with the copy that a checkpoint takes
constexpr double working_columns = 72;
constexpr double coupling_columns = 30;
constexpr double line_columns = 24;
constexpr double stored_on_line = 40;  // with those, as its ranks are lower
constexpr double host_columns = 12;
constexpr double core_entries = 40 * 40 * 40;
constexpr double bytes_per_field = 2000;
constexpr double bytes_per_history_row = 200;

constexpr double program_bytes = 32e6;
constexpr double written_share = 0.45;  // of the Landau operator's workspace

/// Of one cell's fields together.
struct Extents {
  double rows = 0;
  double squares = 0;  // of each axis's rows
  double points = 0;
  PerAxis<Index> largest;

  explicit Extents(const Deck& deck) : largest(deck.n) {
    for (const PerAxis<Grid>& grids : deck.grids()) {
      double product = 1;
      for (int axis = 0; axis < grids.size(); ++axis) {
        const auto n = static_cast<double>(grids[axis].n);
        rows += n;
        squares += n * n;
        product *= n;
        largest[axis] = std::max(largest[axis], grids[axis].n);
      }
      points += product;
    }
  }
};

/// The Landau operator's tables need the domains. A line keeps copies of its fields for their
/// neighbours.
ModelBytes model_bytes(const Deck& deck, Index cells) {
  const auto is_settled = [&](const DeckField& field) {
    return deck.has_grids || (field.has_domain && !field.file && !field.formula);
  };
  if (deck.is_landau() && std::all_of(deck.fields.begin(), deck.fields.end(), is_settled))
    return landau_bytes(*deck.plasma(), cells);
  if (!deck.cells.line) return {};
  return {sizeof(double) * line_columns * Extents(deck).rows * static_cast<double>(cells)};
}

}  // namespace

Layout layout_for(const Deck& deck, Index cells, const Session& session) {
  std::vector<PerAxis<Index>> rows;
  for (const PerAxis<Grid>& grids : deck.grids()) rows.push_back(rows_of(grids));
  Layout layout = plan_layout(session.kernels(), deck.solver.method, cells, rows, deck.chunk,
                              deck.coupled(), session.gpu_sharers(), model_bytes(deck, cells));
  layout.pieces = pieces_for(deck);
  return layout;
}

Footprint estimate_footprint(const Deck& deck, const Layout& layout) {
  const Extents extents(deck);
  const auto fields = static_cast<double>(deck.fields.size()),
             held = static_cast<double>(layout.cells);
  const auto stepped = static_cast<double>(layout.cell_slots);
  const double steps =
      deck.control.tolerance > 0 || deck.control.dt == 0 ? 0 : deck.end / deck.control.dt;
  const double column = sizeof(double) * extents.rows;
  const double history = fields * steps * bytes_per_history_row;
  const double host =
      program_bytes + column * host_columns + fields * held * bytes_per_field + history;
  if (deck.solver.method == Method::dense_split) {
    // A checkpoint copies a cell twice, with an identity beside it.
    const double grids = sizeof(double) * extents.points,
                 device = (grids + 64 * column) * stepped + grids * (held - stepped);
    return {host + 3 * grids + column * held * host_columns, device, history, device};
  }
  if (deck.solver.method != Method::full_rank) {
    const double core = deck.axes() == 3 ? sizeof(double) * core_entries : 0;
    const FieldMemory stored =
        deck.measured_memory.value_or(FieldMemory{deck.cells.line     ? stored_on_line
                                                  : layout.pieces > 0 ? kept_columns
                                                                      : stored_columns,
                                                  core});
    const double kernels = deck.is_landau() ? layout.model.shared : 0;
    const double working = working_columns + (deck.coupled() ? coupling_columns : 0);
    const double device =
        column * (held * stored.columns + stepped / (layout.in_turns ? fields : 1) * working) +
        held * fields * stored.bytes + kernels +
        layout.scratch_slots() * written_share * layout.model.by_slot;
    // The host makes those tables, and keeps about as much again from that work.
    return {host + stored.buffers + 1.3 * kernels, device, history,
            std::max(device, reserved_bytes(layout, make_tableau(deck.scheme), deck.coupled()))};
  }
  const double stages = make_tableau(deck.scheme).stages;
  const double schur_forms = (deck.plasma() != nullptr ? stages : 1) * fields * stepped;
  const double grids = fields * (held + 2 * stepped) + 2 * stages + 6;
  return {host + sizeof(double) *
                     (grids * extents.points + (2 * schur_forms + 3) * extents.squares) / fields,
          column * host_columns, history, column * host_columns};
}

void check_footprint(const Deck& deck, const Layout& layout, const Session& session) {
  const Index cells = layout.cells;
  if (cells == 0) return;
  const Footprint footprint = estimate_footprint(deck, layout);
  const PerAxis<Index> n = Extents(deck).largest;
  const bool full_rank = is_dense(deck.solver.method);
  const auto check = [&](double needed, double free, const char* kind) {
    if (needed <= free) return;
    if (footprint.history > needed / 2) {
      throw InputError(fmt::format(
          "time.dt = {} needs {:.3g} steps, whose history takes about {:.3g} GB of memory, and "
          "{:.3g} GB are free",
          deck.control.dt, deck.end / deck.control.dt, footprint.history * 1e-9, free * 1e-9));
    }
    throw InputError(fmt::format(
        "{} with {} field(s) in {} cell(s){} needs about {:.3g} GB of {}{}, and "
        "{:.3g} GB are free{}",
        n == deck.n ? fmt::format("grid.n = [{}]", join(n, ", "))
                    : fmt::format("a grid of {}, which grid.n must grow to,", join(n, " x ")),
        deck.fields.size(), cells, full_rank ? " at full rank" : "", needed * 1e-9, kind,
        session.world.size() > 1 ? " on each rank" : "", free * 1e-9,
        layout.pieces > 0 ? ". solver.basis = \"rebuilt\" needs a third less" : ""));
  };

  const auto busy_ranks =
      static_cast<double>(std::min<Index>(session.neighbours(), deck.cells.count));
  check(footprint.on_host(), available_bytes() / busy_ranks, "memory");
  check(footprint.host + (Runtime::on_gpu() ? 0 : footprint.reserved), free_address_space(),
        "memory under ulimit -v");
  check(footprint.reserved + pending_stack_bytes(layout.kernels.shape),
        free_gpu_bytes() / std::min<double>(session.gpu_sharers(), busy_ranks), "GPU memory");
}

}  // namespace kari::app
