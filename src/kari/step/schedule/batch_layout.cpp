#include "kari/step/schedule/batch_layout.hpp"
#include "kari/device/gpu.hpp"

#include "kari/device/device.hpp"
#include "kari/error.hpp"
#include "kari/kernels/registry.hpp"
#include "kari/step/schedule/allocate.hpp"

namespace kari::detail {

namespace {

/// The cells in hand that a CPU's caches hold, where each part of the step is a launch. A variant
/// is promised the whole batch, as far as half a gigabyte holds its workspace.
Index cell_slots_in_cache(const Device& device, const Layout& layout, bool coupled) {
  constexpr Index columns = 64, cache_of_core = Index{1} << 22;
  const Index matrices = layout.axes() == 3 || coupled ? 1 << 16 : 0;
  Index entries = 0;
  for (const PerAxis<Index>& sizes : layout.rows) {
    for (const Index n : sizes) entries += columns * n + matrices;
  }
  const Index least = layout.kernels.variants.are_all(VariantNames::native) ? 0 : Index{1} << 29;
  return std::max(least, device.cores * cache_of_core) / (Index{sizeof(double)} * entries);
}

/// As many as keep the GPU busy and fit its memory.
Index cell_slots_on_gpu(const Device& device, const Layout& layout, bool coupled, int sharers) {
  const Index most =
      std::min(divide_up<Index>(GpuTuning::fields_per_team * device.workers(), layout.species()),
               cell_slots_in_memory(layout, coupled, free_gpu_bytes() / sharers,
                                    pending_stack_bytes(device.shape)));
  if (layout.kernels.schedule == Schedule::fused) return most;
  // Equal groups, as a small last one would take all the launches of a large one.
  return divide_up(layout.cells, divide_up(layout.cells, most));
}

}  // namespace

Index cell_slots_in_memory(Layout layout, bool coupled, double free, double stacks) {
  const Tableau longest = make_tableau(Scheme::dirk3);
  layout.cell_slots = 0;
  const double fields = reserved_bytes(layout, longest, coupled), left = free - fields;
  layout.cell_slots = 1;
  const double cell_slot = reserved_bytes(layout, longest, coupled) - fields;
  const double workspace = std::min(GpuTuning::workspace_share * left,
                                    GpuTuning::most_workspace_share * (left - stacks));
  return static_cast<Index>(std::clamp(workspace / cell_slot, 1.0, 1e9));
}

Layout plan_layout(KernelOptions kernels, Method method, Index cells,
                   const std::vector<PerAxis<Index>>& rows, Index cell_slots, bool coupled,
                   int sharers, ModelBytes model) {
  const Device device(ExecutionSpace(), kernels.shape);
  kernels.shape = device.shape;
  Index blocks = 0;  // of a cell
  for (const PerAxis<Index>& sizes : rows) {
    for (const Index n : sizes) blocks += device.row_order(n).blocks;
  }

  const bool from_host = !kernels.variants.are_all(VariantNames::native);
  if (from_host && kernels.schedule == Schedule::fused) {
    throw InputError("--kernels " + to_text(kernels.variants) +
                     " is launched from the host, so it cannot run with --schedule fused");
  }
  // Only fences can time the parts of a step where a kernel has no clock.
  if (from_host || is_dense(method) || (kernels.profile && !kernels_have_a_clock)) {
    kernels.schedule = Schedule::phased;
  } else if (kernels.schedule == Schedule::automatic) {
    // On a GPU the phased schedule is the faster, for few cells and for many.
    const bool fuses = device.is_cpu() && cells >= 2 * device.workers();
    kernels.schedule = fuses ? Schedule::fused : Schedule::phased;
  }

  const bool fused = kernels.schedule == Schedule::fused;
  const bool joint = model.by_slot > 0;
  Layout layout{kernels, cells, rows, 1, fused && !joint, 0, model};
  if (kernels.teams > 0) {
    cell_slots = fused ? kernels.teams : divide_up<Index>(kernels.teams, blocks);
  } else {
    if (cell_slots == 0 && method != Method::full_rank && cells > 1) {
      cell_slots = !device.is_cpu() ? cell_slots_on_gpu(device, layout, coupled, sharers)
                   : fused          ? cells
                   : joint          ? device.workers()
                                    : cell_slots_in_cache(device, layout, coupled);
    }
    if (fused) cell_slots = std::min(cell_slots, device.workers());
    // What a few launches on small grids hand each other must stay in the cache of a core.
    if (method == Method::dense_split && device.is_cpu())
      cell_slots = std::min(cell_slots, 16 * device.workers());
  }
  layout.cell_slots = static_cast<int>(std::max<Index>(1, std::min(cell_slots, cells)));

  // Turns save memory and cache. They pay where one species alone gives all threads enough rows.
  const Index in_turn = blocks / layout.species();
  layout.in_turns =
      !joint && (fused || (!is_dense(method) && device.is_cpu() && layout.cell_slots == 1 &&
                           in_turn >= 8 * device.workers()));
  layout.teams = layout.cell_slots * (fused ? 1 : layout.in_turns ? in_turn : blocks);
  return layout;
}

double reserved_bytes(const Layout& layout, const Tableau& tableau, bool coupled) {
  const auto longest = per_axis(layout.axes(), [&](int axis) {
    return RowOrder(layout.rows[0][axis], layout.kernels.shape);
  });
  const Capacity capacity =
      first_capacity(layout.fields(), layout.axes(), coupled, layout.pieces > 0);
  Workspace no_slots;
  no_slots.equation.pieces = layout.pieces;
  no_slots.tableau = tableau;
  no_slots.axes = PerAxis<AxisWorkspace>::filled(layout.axes());
  no_slots.coupled_operators = no_slots.coupled_terms = coupled ? 8 : 0;  // as a rule
  int blocks = 1;
  for (const RowOrder& order : longest) blocks = std::max(blocks, order.blocks);
  return layout.model.shared +
         static_cast<double>(layout.fields()) * field_bytes(capacity.basis, longest) +
         (allocate(no_slots, capacity, longest, blocks) + layout.model.by_slot) *
             layout.scratch_slots();
}

}  // namespace kari::detail
