#include "kari/step/schedule/scheduler.hpp"

#include <numeric>

namespace kari::detail {
namespace {

/// Copies the fields into wider Views.
struct MoveFields {
  Fields from;
  Fields to;
  Array<PerAxis<RowOrder>*> orders;
  int blocks;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index item) const {
    const Index field = item / blocks;
    const auto block = static_cast<int>(item % blocks);
    const Widths& widths = from.widths(field);
    for (int axis = 0; axis < widths.columns.size(); ++axis) {
      const Block used = columns(panel(from.vectors[axis], field), 0, widths.columns[axis]);
      sweep(crew, block,
            Copy{orders(field % orders.size())[axis], {used}, panel(to.vectors[axis], field)});
    }
    if (block == 0) assign(crew, to.core(field).values, 1, from.core(field).values);
  }
};

}  // namespace

Scheduler::Scheduler(const ExecutionSpace& exec, const Layout& planned, const Tableau& tableau,
                     const SolverSettings& settings, const Equation& equation, Workspace spent)
    : layout(planned),
      device(exec, planned.kernels),
      cells(exec, "kari::cells", layout.cells),
      states(exec, "kari::states", equation.state_size * layout.cells),
      widths(exec, "kari::fields::widths", layout.fields()),
      reports(exec, "kari::reports", layout.fields()),
      measurements(exec, "kari::measurements", layout.fields()),
      orders_(exec, "kari::orders", layout.species()),
      progress_(exec, "kari::step::progress", Index{layout.places} * layout.species()),
      answer_(exec, "kari::step::answer", 1),
      laps_(exec, "kari::step::laps", std::min<Index>(layout.places, layout.cells)),
      tickets_(Kokkos::view_alloc(exec, "kari::step::tickets"), 1 + layout.places),
      vendor_(device),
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
  orders_.lend_to_read();
  static_cast<Workspace&>(work_) = std::move(spent);
  while (work_.axes.size() < layout.axes()) {
    work_.axes.push_back({});
    work_.fields.vectors.push_back({});
  }
  work_.tableau = tableau;
  work_.settings = settings;
  work_.tolerances = Tolerances::of(settings);
  work_.species = layout.species();
  work_.fields.widths = widths.view();
  work_.orders = orders_.view();
  work_.cells = cells.view();
  work_.states = Borrowed<double**>(states.view().data(), equation.state_size, layout.cells);
  work_.reports = reports.view();
  work_.measurements = measurements.view();
  work_.next_states = Array<double**>(Kokkos::view_alloc(exec, "kari::step::next_states"),
                                      equation.state_size, layout.places);
  work_.progress = progress_.view();
  set_equation(equation);
}

void Scheduler::set_equation(const Equation& equation) {
  device.exec.fence();
  work_.equation = equation;
  work_.publish(device.exec);
  if (work_.settings.method == Method::full_rank) return;
  // Enough for the paper's problems. A lone field pays little for more, and repeats less.
  const int basis = layout.fields() == 1 ? 64 : layout.axes() == 3 || equation.coupled() ? 40 : 32;
  Room room{basis, 2 * basis};
  for (const AxisEquation& axis : equation.axes) room = room.covering({0, axis.source_columns});
  for (const SourceCore& source : equation.source_cores) {
    room = room.covering({source.ranks.most(), 0});
  }
  for (const AxisEquation& axis : equation.axes) {
    const auto operators = static_cast<int>(axis.operators.extent(1)) / Operator::column_count;
    if (!equation.coupled() || operators <= work_.coupled_operators) continue;
    work_.coupled_operators = operators;
    room = room.covering(std::exchange(work_.room, {}));
  }
  make_room(room);
}

void Scheduler::make_room(Room needed) {
  if (work_.room.holds(needed)) return;
  const auto widened = [](int present, int wanted) {
    return wanted <= present ? present : divide_up(std::max(wanted, present + present / 2), 8) * 8;
  };
  const int basis = widened(work_.room.basis, needed.basis);
  const Room room{basis, widened(work_.room.scratch, std::max(needed.scratch, basis))};
  device.exec.fence();
  // If memory runs out, the next call starts again from what the fields still have.
  work_.room = {};
  for (AxisWorkspace& axis : work_.axes) axis = {};
  if (room.basis > static_cast<int>(work_.fields.vectors[0].extent(1))) {
    Fields wider = work_.fields;
    for (int axis = 0; axis < longest_.size(); ++axis) {
      wider.vectors[axis] = allocate_panels("kari::fields::vectors", longest_[axis].stride(),
                                            room.basis, layout.fields());
    }
    wider.cores = allocate_panels(
        "kari::fields::cores", Fields::core_entries(layout.axes(), room.basis), 1, layout.fields());
    if (work_.fields.cores.size() > 0) {
      widths.lend();
      device.launch("kari::fields::widen", layout.fields() * most_blocks_,
                    MoveFields{work_.fields, wider, work_.orders, most_blocks_});
      device.exec.fence();
    }
    work_.fields = wider;
  }
  work_.allocate(room, longest_, most_blocks_);
  work_.publish(device.exec);
}

void Scheduler::lend() {
  cells.lend();
  states.lend();
  widths.lend();
  reports.lend();
  measurements.lend();
  progress_.lend();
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
    const auto count = static_cast<int>(std::min<Index>(layout.places, layout.cells - first));
    const auto direct = [](const CellProgress& cell) { return cell.direct; };
    groups.push_back({first, count, std::any_of(all + first, all + first + count, direct)});
    first += count;
  }
  return groups;
}

void Scheduler::share_out(double seconds) {
  if constexpr (runs_on_host) {
    if (!host_launches_block) device.exec.fence();
    PhaseSeconds spent = {};
    for (Index place = 0; place < length(laps_.view()); ++place) {
      for (int p = 0; p < phase_count; ++p) spent[p] += laps_.read()[place][p];
    }
    const double total = std::accumulate(spent.begin(), spent.end(), 0.0);
    for (int p = 0; p < phase_count && total > 0; ++p)
      phase_seconds[p] += seconds * spent[p] / total;
  }
}

}  // namespace kari::detail
