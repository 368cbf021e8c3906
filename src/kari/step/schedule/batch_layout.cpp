#include "kari/step/schedule/batch_layout.hpp"

#include "kari/device/device.hpp"
#include "kari/error.hpp"
#include "kari/kernels/registry.hpp"
#include "kari/step/schedule/allocate.hpp"

namespace kari::detail {

Layout plan_layout(KernelOptions kernels, Method method, Index cells,
                   const std::vector<PerAxis<Index>>& rows, Index places, bool coupled) {
  const Device device(ExecutionSpace(), kernels.shape);
  kernels.shape = device.shape;
  Index blocks = 0, bytes = 0;  // of a cell and its workspace
  for (const PerAxis<Index>& sizes : rows) {
    constexpr Index columns = 64;
    const Index matrices = sizes.size() == 3 || coupled ? 1 << (device.is_cpu() ? 16 : 19)
                           : device.is_cpu()            ? 0
                                                        : 1 << 17;
    for (const Index n : sizes) {
      blocks += device.row_order(n).blocks;
      bytes += Index{sizeof(double)} * (columns * n + matrices);
    }
  }

  const bool from_host = !kernels.variants.are_all(VariantNames::native);
  if (from_host && kernels.schedule == Schedule::fused) {
    throw InputError("--kernels " + to_text(kernels.variants) +
                     " is launched from the host, so it cannot run with --schedule fused");
  }
  // Only fences can time the parts of a step where a kernel has no clock.
  if (from_host || method == Method::full_rank || (kernels.profile && !kernels_have_a_clock)) {
    kernels.schedule = Schedule::phased;
  } else if (kernels.schedule == Schedule::automatic) {
    // Fused, a cell has one worker. That pays once the cells offer more work to share than the
    // rows.
    const Index enough = device.is_cpu() ? 2 * device.workers() : 2 * blocks;
    kernels.schedule = cells >= enough ? Schedule::fused : Schedule::phased;
  }

  // What fits the caches of a CPU, or fills a GPU.
  const Index budget = device.is_cpu() ? Index{device.cores} << 22 : Index{1} << 31;
  const bool by_crews = device.is_cpu() && kernels.schedule == Schedule::fused;
  if (places == 0) {
    places = method == Method::full_rank ? 1 : by_crews ? cells : budget / bytes;
  }
  if (kernels.schedule == Schedule::fused) places = std::min(places, device.workers());
  places = std::max<Index>(1, std::min(places, cells));

  // Turns save memory and cache. They pay where one species alone gives all workers enough rows.
  const Index blocks_in_turn = blocks / length(rows);
  const bool in_turns = kernels.schedule == Schedule::fused ||
                        (method != Method::full_rank && device.is_cpu() && places == 1 &&
                         blocks_in_turn >= 8 * device.workers());
  return {kernels, cells, rows, static_cast<int>(places), in_turns};
}

double reserved_bytes(const Layout& layout, const Tableau& tableau, bool coupled) {
  const auto longest = per_axis(layout.axes(), [&](int axis) {
    return RowOrder(layout.rows[0][axis], layout.kernels.shape);
  });
  const Capacity capacity = first_capacity(layout.fields(), layout.axes(), coupled);
  Workspace no_slots;
  no_slots.tableau = tableau;
  no_slots.axes = PerAxis<AxisWorkspace>::filled(layout.axes());
  no_slots.coupled_operators = no_slots.coupled_terms = coupled ? 8 : 0;  // as a rule
  int blocks = 1;
  for (const RowOrder& order : longest) blocks = std::max(blocks, order.blocks);
  return static_cast<double>(layout.fields()) * field_bytes(capacity.basis, longest) +
         allocate(no_slots, capacity, longest, blocks) * layout.scratch_slots();
}

}  // namespace kari::detail
