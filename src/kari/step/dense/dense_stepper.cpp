#include "kari/step/dense/dense_stepper.hpp"

#include "kari/device/copies.hpp"
#include "kari/step/dense/by_variant.hpp"
#include "kari/step/time_control.hpp"

namespace kari::detail {
namespace {

/// A worker's arena holds two strips of lines, or a few columns as long as a field's sides.
Index arena_entries(const PerAxis<int>& n) {
  const Index strip = std::max(WholeField::strip<SimdWorker>(), WholeField::strip<TeamWorker>());
  return 2 * strip * n.most() +
         Index{3} * most_products * (padded(n[0]) + padded(WholeField::column_count(n)) + 16);
}

/// The fourth differences read a few entries past the last column.
Index field_entries(const PerAxis<int>& n) {
  return Index{WholeField::pitch(n[0])} * WholeField::column_count(n) + simd_lanes;
}

Panels zeros(const ExecutionSpace& exec, const char* label, Index rows, Index cols, Index slots) {
  Panels panels = allocate_panels(label, rows, cols, slots);
  Kokkos::deep_copy(exec, panels, 0.0);
  return panels;
}

/// An item is a column of many cells, which suits any layout.
struct CopyColumns {
  StridedFields to;
  StridedFields from;
  int cells;
  int rows;
  SmallMatrix scales;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const auto j = static_cast<int>(item);
    const double scale = scales.rows() > 0 ? scales(j) : 1;
    copy_scaled(worker, rows, cells, to.columns(j), from.columns(j), [&](int) { return scale; });
  }
};

}  // namespace

DenseStepper::DenseStepper(const ExecutionSpace& exec, const Layout& layout, Problem& problem,
                           const Tableau& tableau, const SolverSettings& settings)
    : Stepper(exec, layout, problem, tableau, settings),
      species_(exec, "kari::dense::species", layout.species()),
      workers_(scheduler.device.workers()) {
  const Device& device = scheduler.device;
  Index entries = 0, arena = 0, in_scratch = 0;
  auto longest = PerAxis<int>::filled(layout.axes());
  for (int s = 0; s < layout.species(); ++s) {
    double points = 1;
    for (const Index rows : layout.rows[s]) points *= static_cast<double>(rows + simd_lanes);
    if (points > 1e9) throw InputError("a dense field may have at most 1e9 grid points");
    const auto n = sizes_.emplace_back(
        per_axis(layout.axes(), [&](int axis) { return static_cast<int>(layout.rows[s][axis]); }));
    species_.write()[s] = {n, per_axis(n.size(), [&](int axis) {
                             const Block stored = panel(problem.equation.axes[axis].weights, s);
                             return keep(detail::download(device, n[axis], stored));
                           })};
    entries = std::max(entries, field_entries(n));
    arena = std::max(arena, arena_entries(n));
    in_scratch = std::max(in_scratch, Index{n[0] | 1} * WholeField::column_count(n) + 4);
    for (int axis = 0; axis < n.size(); ++axis) longest[axis] = std::max(longest[axis], n[axis]);
  }
  species_.sync_device();
  views_.species = species_.view();
  views_.fields = zeros(exec, "kari::dense::fields", entries, 1, layout.fields());
  for (int axis = 0; axis < layout.axes(); ++axis) {
    views_.axes[axis] = zeros(exec, "kari::dense::axes", WholeField::pitch(longest[axis]),
                              DenseViews::columns, layout.scratch_slots());
  }
  // A GPU's teams would need more memory for long strips than the fields do.
  workers_ =
      std::min(workers_, std::max<Index>(layout.fields(), layout.fields() * entries / arena));
  views_.arenas =
      zeros(exec, "kari::dense::arenas", simd_lanes, divide_up<Index>(arena, simd_lanes), workers_);
  if (device.shape == Shape::team && in_scratch <= most_extra_scratch)
    views_.in_scratch = static_cast<int>(in_scratch);
  for (int k = 0; k < tableau.stages; ++k) views_.sums[k] = StageSum::of(tableau, k);
  views_.sync(exec);
}

SmallMatrix DenseStepper::keep(const Matrix& values) {
  const auto rows = static_cast<int>(values.rows());
  const Block kept = panel(constants_.emplace_back(allocate_panels("kari::dense::weights",
                                                                   padded(rows), values.cols(), 1)),
                           0);
  upload_plain(scheduler.device, values, kept);
  return {kept, rows};
}

double DenseStepper::view_bytes() const {
  std::size_t entries = views_.fields.size() + views_.arenas.size() + lines_.size();
  for (const Panels& own : views_.axes) entries += own.size();
  return Stepper::view_bytes() + static_cast<double>(sizeof(double) * entries);
}

void DenseStepper::attempt(const Attempt& attempt) {
  compressed_.clear();
  const auto due = [&](const CellProgress& cell) { return cell.due(attempt); };
  scheduler.run_phased(due, [&](const Phased& run) {
    run.enter(Phase::assemble);
    run.cells(Begin{attempt});
    problem_.prepare(run);
    problem_.assemble(run);
    run.enter(Phase::project);
    run.fields(PrepareSweeps{views_.on_device()});
    run.cells(AcceptOrReject(attempt));
    sweep_and_correct(run);
    const Index first = taken_.first + run.first_cell;
    if (by_columns_)
      copy_cells({first, std::min(first + run.cell_slots, taken_.last)}, Copy::hand_back);
  });
}

void DenseStepper::sweep_and_correct(const Phased& run) {
  using P = DensePasses;
  const auto launch = [&](const char* label, int first, int last, int parts) {
    const Index items = Index{run.slots.count} * parts, workers = std::min(workers_, items);
    run.charge(row_of(label));
    run.progress.modify_device();
    scheduler.device.launch(label, workers,
                            P{scheduler.work_on_device(), views_.on_device(), first, last, parts,
                              !by_columns_, items, workers},
                            last - first == P::passes ? views_.in_scratch : 0);
  };
  // Few large fields share out their lines.
  constexpr Index least_part = 1 << 14;
  const auto parts = static_cast<int>(
      std::clamp<Index>(workers_ / run.slots.count, 1,
                        std::max<Index>(1, stride(panel(views_.fields, 0)) / least_part)));
  SolveVariant* variant = run.variant<SolveVariant>();
  if (parts == 1 && variant == nullptr && !run.profiled())
    return launch("kari::solve::sweeps", P::load, P::passes, 1);

  if (views_.is_callers()) launch("kari::store::load", P::load, P::first_sweep, 1);
  for (int axis = 0; axis < scheduler.layout.axes(); ++axis) {
    if (variant == nullptr) {
      launch("kari::solve::sweep", P::first_sweep + axis, P::first_sweep + axis + 1, parts);
      continue;
    }
    Index entries = 0;
    for (int s = 0; s < length(sizes_); ++s) {
      const PerAxis<int>& n = sizes_[s];
      entries = std::max(entries, scheduler.order(s, axis).stride() * n[0] *
                                      WholeField::column_count(n) / n[axis]);
    }
    if (entries > static_cast<Index>(lines_.extent(0))) {
      scheduler.device.exec.fence();
      lines_ = allocate_panels("kari::dense::lines", entries, 1, scheduler.layout.scratch_slots());
    }
    sweep_by_variant(run, *variant, {views_.on_device(), lines_, axis, 0}, sizes_);
  }
  run.phase_timer.enter(Phase::conserve);
  launch("kari::conserve::whole", P::finish, P::passes, 1);
  if (run.profiled()) count_sweeps(run);
}

/// Each stage and axis is one call of the kernel.
void DenseStepper::count_sweeps(const Phased& run) {
  for (int slot = 0; slot < run.slots.count; ++slot) {
    const Progress& progress = run.progress.read()[slot];
    if (progress.state != Progress::State::accepted) continue;
    const PerAxis<int>& n = sizes_[progress.species];
    const double points = 1.0 * n[0] * WholeField::column_count(n);
    for (int call = 0; call < n.size() * run.work.tableau.stages; ++call) {
      const double rows = n[call % n.size()];
      run.row_timer.count(ProfileRow::solve,
                          Cost::of(4 * rows + 5 * points, 3 * rows + 2 * points));
    }
    run.row_timer.count(ProfileRow::conserve, Cost::of(14 * points, 2 * points));
  }
}

const Measurement* DenseStepper::launch_measure(MeasureDepth depth, Index cells) {
  const Index fields = cells * length(sizes_), workers = std::min(workers_, fields);
  scheduler.measurements.modify_device();
  scheduler.device.launch(
      "kari::measure::whole", workers,
      MeasureWhole{scheduler.work_on_device(), views_.on_device(), depth, fields, workers},
      views_.in_scratch);
  return scheduler.measurements.read();
}

const Measurement* DenseStepper::measure(bool with_fit) {
  return launch_measure(with_fit ? MeasureDepth::fit : MeasureDepth::norm, scheduler.layout.cells);
}

void DenseStepper::borrow(const std::vector<Given>& species, Index cells) {
  const Device& device = scheduler.device;
  const Index entries = stride(panel(views_.fields, 0));
  callers_.clear();
  by_columns_ = device.is_cpu() && device.shape == Shape::simd;
  for (Index s = 0; s < length(species); ++s) {
    DenseViews::Species& own = species_.write()[s];
    const auto& [fields, grid, is_fixed] = species[s];
    callers_.push_back(fields);
    own.is_fixed = is_fixed;
    by_columns_ = by_columns_ && fields.strides[0] == 1 && cells > 1;
    if (views_.is_callers()) continue;
    own.plain_weights = own.weights;
    if (!grid.radial) continue;
    Matrix roots(grid.n, 2), weights = download_plain(device, grid.n, own.weights[1].values());
    for (Index j = 0; j < grid.n; ++j) {
      roots(j, 1) = 1 / (roots(j, 0) = grid.root_weight(j));
      for (Index c = 0; c < weights.cols(); ++c) weights(j, c) *= roots(j, 0);
    }
    own.root_weights = keep(roots);
    own.plain_weights[1] = keep(weights);
  }
  if (!views_.is_callers())
    views_.working =
        zeros(device.exec, "kari::dense::working", entries, 1, scheduler.layout.scratch_slots());
  if (static_cast<Index>(copies_.extent(2)) == cells * length(species)) return;
  copies_ = cells == scheduler.layout.cells && copies_.size() == 0
                ? views_.fields
                : zeros(device.exec, "kari::dense::copies", entries, 1, cells * length(species));
}

const Measurement* DenseStepper::take(Range cells) {
  const Index count = length(sizes_);
  taken_ = cells;
  for (Index s = 0; s < count; ++s) species_.write()[s].callers = callers_[s].from(cells.first);
  species_.sync_device();
  views_.fields = Kokkos::subview(copies_, Kokkos::ALL, Kokkos::ALL,
                                  std::pair(cells.first * count, cells.last * count));
  views_.sync(scheduler.device.exec);
  if (by_columns_) copy_cells(cells, Copy::take);
  return launch_measure(by_columns_ ? MeasureDepth::moments : MeasureDepth::copy,
                        cells.last - cells.first);
}

void DenseStepper::undo(Range cells) {
  copy_cells(cells, Copy::undo);
  scheduler.device.exec.fence();
}

void DenseStepper::copy_cells(Range cells, Copy way) {
  const Index count = length(sizes_), entries = stride(panel(copies_, 0));
  for (Index s = 0; s < count; ++s) {
    const DenseViews::Species& species = species_.read()[s];
    if (way != Copy::take && species.is_fixed) continue;
    const bool stepped = way == Copy::hand_back;
    const StridedFields theirs = callers_[s].from(cells.first),
                        ours{stepped ? panel(views_.working, s).data()
                                     : panel(copies_, cells.first * count + s).data(),
                             {count * entries, 1, WholeField::pitch(species.sizes[0])}};
    const SmallMatrix roots = species.root_weights;
    scheduler.device.launch(
        "kari::store::columns", species.sizes[1],
        CopyColumns{way == Copy::take ? ours : theirs, way == Copy::take ? theirs : ours,
                    static_cast<int>(cells.last - cells.first), species.sizes[0],
                    stepped && roots.rows() > 0 ? roots.columns(1, 1) : SmallMatrix()});
  }
}

Tensor DenseStepper::whole(Index field) const {
  const Index s = field % length(sizes_);
  const WholeField F = WholeField::at(panel(views_.fields, field).data(), sizes_[s],
                                      WholeField::pitch(sizes_[s][0]));
  return {scheduler.layout.rows[s],
          download_plain(scheduler.device, F.sizes[0], F.values.values())};
}

const Factors& DenseStepper::compressed(Index field) {
  compressed_.resize(scheduler.layout.fields());
  if (!compressed_[field]) compressed_[field] = compress(whole(field), 1e-14);
  return *compressed_[field];
}

std::vector<Factors> DenseStepper::download(Range fields, bool to_restore) {
  std::vector<Factors> all;
  for (Index field = fields.first; field < fields.last; ++field)
    all.push_back(to_restore ? Factors::whole(whole(field)) : compressed(field));
  return all;
}

Widths DenseStepper::widths(Index field, bool to_restore) {
  PerAxis<int> ranks = sizes_[field % length(sizes_)];
  if (!to_restore) {
    for (int axis = 0; axis < ranks.size(); ++axis)
      ranks[axis] = static_cast<int>(compressed(field).rank(axis));
  } else if (ranks.size() == 2) {
    ranks[0] = ranks[1] = std::min(ranks[0], ranks[1]);
  }
  return {ranks, ranks};
}

void DenseStepper::restore(Index field, const Factors& saved) {
  compressed_.clear();
  const PerAxis<int>& n = sizes_[field % length(sizes_)];
  upload_plain(scheduler.device, saved.dense(),
               Block(panel(views_.fields, field).data(), WholeField::pitch(n[0]),
                     WholeField::column_count(n)));
}

}  // namespace kari::detail
