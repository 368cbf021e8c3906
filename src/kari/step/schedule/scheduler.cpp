#include "kari/step/schedule/scheduler.hpp"

#include <numeric>

#include "kari/kernels/dense/operands.hpp"
#include "kari/step/schedule/allocate.hpp"

namespace kari::detail {
namespace {

/// A CPU frees each part of the old fields once it is copied.
constexpr int moved_parts = runs_on_host ? 16 : 1;

/// Copies the fields into wider Views.
struct MoveFields {
  Fields from;
  Fields to;
  Array<PerAxis<RowOrder>*> orders;
  Index first;
  int blocks;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const Index field = first + item / blocks;
    const auto block = static_cast<int>(item % blocks);
    const Widths& widths = from.widths(field);
    for (int axis = 0; axis < widths.columns.size(); ++axis) {
      const Block used = columns(panel(from.vectors[axis], field), 0, widths.columns[axis]);
      run_block(worker, block,
                Copy{orders(field % orders.size())[axis], {used}, panel(to.vectors[axis], field)});
      if (block > 0 || !widths.keeps_basis()) continue;
      const auto whole = [&](const Fields& fields) {
        const Block tables = panel(fields.tables[axis], field);
        return SmallMatrix(tables, static_cast<int>(stride(tables)));
      };
      assign(worker, whole(to), 1, whole(from));
    }
    if (block == 0) assign(worker, to.core(field).values, 1, from.core(field).values);
  }
};

}  // namespace

Scheduler::Scheduler(const ExecutionSpace& exec, const Layout& planned, const Tableau& tableau,
                     const SolverSettings& settings, const Equation& equation, Workspace spent)
    : layout(planned),
      device(exec, planned.kernels.shape),
      cells(exec, "kari::cells", layout.cells),
      states(exec, "kari::states", equation.state_size * layout.cells),
      widths(exec, "kari::fields::widths", layout.fields()),
      reports(exec, "kari::reports", layout.fields()),
      measurements(exec, "kari::measurements", layout.fields()),
      orders_(exec, "kari::orders", layout.species()),
      progress_(exec, "kari::step::progress", Index{layout.cell_slots} * layout.species()),
      answer_(exec, "kari::step::answer", 1),
      laps_(exec, "kari::step::laps", std::min<Index>(layout.cell_slots, layout.cells)),
      counts_(
          exec, "kari::step::counts",
          layout.kernels.profile ? Index{layout.cell_slots} * layout.species() * layout.axes() : 0),
      tickets_(Kokkos::view_alloc(exec, "kari::step::tickets"), 1 + layout.cell_slots),
      variants_(device, layout.kernels.variants),
      longest_(PerAxis<RowOrder>::filled(layout.axes())) {
  const auto none = PerAxis<int>::filled(layout.axes());
  std::fill_n(widths.write(), layout.fields(), Widths{none, none});
  for (int s = 0; s < layout.species(); ++s) {
    for (int axis = 0; axis < layout.axes(); ++axis) {
      const RowOrder order = device.row_order(layout.rows[s][axis]);
      orders_.write()[s].push_back(order);
      if (order.stored() > longest_[axis].stored()) longest_[axis] = order;
      // Rounding up can leave a longer column with fewer blocks.
      most_blocks_ = std::max(most_blocks_, order.blocks);
    }
  }
  orders_.sync_device();
  static_cast<Workspace&>(work_) = std::move(spent);
  while (work_.axes.size() < layout.axes()) {
    work_.axes.push_back({});
    work_.fields.vectors.push_back({});
  }
  work_.tableau = tableau;
  work_.settings = settings;
  work_.asked = settings.accuracy;
  work_.species = layout.species();
  work_.in_turns = layout.in_turns;
  work_.fields.widths = widths.view();
  work_.orders = orders_.view();
  work_.cells = cells.view();
  work_.states = Unmanaged<double**>(states.view().data(), equation.state_size, layout.cells);
  work_.reports = reports.view();
  work_.measurements = measurements.view();
  work_.next_states = Array<double**>(Kokkos::view_alloc(exec, "kari::step::next_states"),
                                      equation.state_size, layout.cell_slots);
  work_.progress = progress_.view();
  work_.counts =
      Unmanaged<KernelProfile**>(layout.kernels.profile ? counts_.view().data() : nullptr,
                                 layout.axes(), length(work_.progress));
  set_equation(equation);
}

void Scheduler::set_equation(const Equation& equation) {
  if (layout.axes() != 2 && equation.axes[0].table.has_position()) {
    throw Error("the estimate can cut only two axes into bands");
  }
  device.exec.fence();
  work_.equation = equation;
  work_.sync(device.exec);
  if (is_dense(work_.settings.method)) return;
  Capacity needed =
      first_capacity(layout.fields(), layout.axes(), equation.coupled(), equation.keeps_basis());
  needed = needed.covering({0, equation.scratch_columns});
  for (const int columns : equation.source.columns) needed = needed.covering({0, columns});
  for (const Source::StageCore& core : equation.source.cores)
    needed = needed.covering({core.ranks.most(), 0});
  int operators = 0;
  for (const AxisEquation& axis : equation.axes) operators = std::max(operators, axis.table.size());
  const int terms = equation.terms(layout.axes());
  if (equation.coupled() && (operators > work_.coupled_operators || terms > work_.coupled_terms)) {
    work_.coupled_operators = std::max(operators, work_.coupled_operators);
    work_.coupled_terms = std::max(terms, work_.coupled_terms);
    needed = needed.covering(std::exchange(work_.capacity, {}));
  }
  reserve(needed);
}

void Scheduler::reserve(Capacity needed) {
  if (work_.capacity.holds(needed)) return;
  // A step starts again in wider Views. On a CPU a lone field's unused columns cost nothing.
  const bool is_generous =
      layout.fields() == 1 && work_.equation.coupled() && layout.axes() == 2 && device.is_cpu();
  const auto widened = [&](int present, int wanted) {
    const int usual = is_generous && present <= 128 ? 4 * present : present + present / 2;
    return wanted <= present ? present : divide_up(std::max(wanted, usual), 8) * 8;
  };
  const auto columns = static_cast<int>(work_.fields.vectors[0].extent(1));
  const int basis = std::max(columns, widened(work_.capacity.basis, needed.basis));
  const Capacity capacity{basis, widened(work_.capacity.scratch, std::max(needed.scratch, basis))};
  // If memory runs out, the next call starts again from what the fields still have.
  free_workspace();
  if (capacity.basis > columns) {
    if (free_bytes && work_.fields.cores.size() > 0) {
      // Linux grants any memory, and kills the process that then writes too much of it.
      double copied = 0;
      for (const RowOrder& order : longest_)
        copied += sizeof(double) * static_cast<double>(order.stride());
      copied *= static_cast<double>(divide_up<Index>(layout.fields(), moved_parts) * columns);
      if (copied > free_bytes()) throw out_of_memory(copied, "wider bases");
    }
    Fields wider = work_.fields;
    for (int axis = 0; axis < longest_.size(); ++axis) {
      wider.vectors[axis] = allocate_panels("kari::fields::vectors", longest_[axis].stride(),
                                            capacity.basis, layout.fields());
      if (!work_.equation.keeps_basis()) continue;
      wider.tables[axis] = allocate_panels(
          "kari::fields::tables", padded(capacity.basis),
          work_.equation.table_layout(axis).columns(capacity.basis), layout.fields());
    }
    wider.cores = allocate_panels(
        "kari::fields::cores",
        Fields::core_entries(layout.axes(), capacity.basis, work_.equation.keeps_basis()), 1,
        layout.fields());
    if (work_.fields.cores.size() > 0) {
      move_fields(wider);
    }
    work_.fields = wider;
  }
  slot_bytes_ = allocate(work_, capacity, longest_, most_blocks_);
  work_.sync(device.exec);
}

void Scheduler::free_workspace() {
  device.exec.fence();
  work_.capacity = {};
  for (AxisWorkspace& axis : work_.axes) axis = {};
  work_.cores = work_.krylov = work_.results = {};
}

bool Scheduler::halve_workspace() {
  if (device.is_cpu() || cell_slots_ == 1) return false;
  free_workspace();
  cell_slots_ /= 2;
  work_.progress = Kokkos::subview(progress_.view(), std::pair(0, cell_slots_ * layout.species()));
  return true;
}

double Scheduler::view_bytes() const {
  std::size_t entries = work_.fields.cores.size();
  for (const Panels& vectors : work_.fields.vectors) entries += vectors.size();
  for (const Panels& tables : work_.fields.tables) entries += tables.size();
  for (const AxisEquation& axis : work_.equation.axes)
    entries += axis.operators.size() + axis.modes.size();
  return static_cast<double>(sizeof(double) * entries) + slot_bytes_ * work_.scratch_slots();
}

void Scheduler::move_fields(const Fields& wider) {
  widths.modify_device();
  const Index step = divide_up<Index>(layout.fields(), moved_parts);
  for (Index first = 0; first < layout.fields(); first += step) {
    const Index count = std::min(step, layout.fields() - first);
    device.launch("kari::fields::widen", count * most_blocks_,
                  MoveFields{work_.fields, wider, work_.orders, first, most_blocks_});
    device.exec.fence();
    for (const Panels& old : work_.fields.vectors)
      release_pages(old.data(), (first + count) * panel(old, 0).size());
  }
}

void Scheduler::set_accuracy(const Options& accuracy) {
  Options& held = work_.settings.accuracy;
  if (held.tolerance == accuracy.tolerance && held.truncation == accuracy.truncation) return;
  device.exec.fence();
  held = accuracy;
  work_.sync(device.exec);
}

void Scheduler::modify_device() {
  inspecting_ ? cells.sync_device() : cells.modify_device();
  states.modify_device();
  widths.modify_device();
  inspecting_ ? reports.sync_device() : reports.modify_device();
  measurements.modify_device();
  progress_.modify_device();
  if (layout.kernels.profile) counts_.modify_device();
}

KernelProfile Scheduler::profile() const {
  KernelProfile all = row_timer.totals;
  for (Index k = 0; k < length(counts_.view()); ++k) {
    for (int row = 0; row < profile_rows; ++row) {
      all[row].calls += counts_.read()[k][row].calls;
      all[row].cost += counts_.read()[k][row].cost;
    }
  }
  return all;
}

void Scheduler::clear_profile() {
  row_timer.totals = {};
  std::fill_n(counts_.write(), length(counts_.view()), KernelProfile());
}

std::vector<Scheduler::Group> Scheduler::groups_with(
    const std::function<bool(const CellProgress&)>& wanted) const {
  const CellProgress* all = cells.read();
  std::vector<Group> groups;
  for (Index first = 0; first < layout.cells;) {
    if (!wanted(all[first])) {
      ++first;
      continue;
    }
    const auto count = static_cast<int>(std::min<Index>(cell_slots_, layout.cells - first));
    const auto falls_back = [](const CellProgress& cell) { return cell.fallbacks > 0; };
    groups.push_back({first, count, std::any_of(all + first, all + first + count, falls_back)});
    first += count;
  }
  return groups;
}

void Scheduler::share_out(double seconds) {
  if constexpr (kernels_have_a_clock) {
    const auto divide = [&](auto WorkerSeconds::*parts, const auto& add) {
      const WorkerSeconds *first = laps_.read(), *last = first + length(laps_.view());
      double total = 0;
      for (const auto* own = first; own != last; ++own)
        total = std::accumulate((own->*parts).begin(), (own->*parts).end(), total);
      for (const auto* own = first; own != last && total > 0; ++own) {
        for (Index p = 0; p < length(own->*parts); ++p) add(p, seconds * (own->*parts)[p] / total);
      }
    };
    wait_for(device.exec);
    divide(&WorkerSeconds::phases, [&](Index p, double share) { phase_seconds[p] += share; });
    if (!row_timer.running()) return;
    divide(&WorkerSeconds::rows,
           [&](Index p, double share) { row_timer.totals[p].seconds += share; });
  }
}

}  // namespace kari::detail
