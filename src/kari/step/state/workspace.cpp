#include "kari/step/state/workspace.hpp"

#include "kari/small/gmres.hpp"
#include "kari/small/smith.hpp"

namespace kari::detail {

void Workspace::allocate(Room wanted, const PerAxis<RowOrder>& longest, int most_blocks) {
  const Index slots = length(progress);
  const Index r = padded(wanted.basis + max_moments), w = padded(wanted.scratch + max_moments);
  const bool coupled = coupled_operators > 0;
  const int groups = coupled ? Shifts::max_groups : Grouping::of(tableau).most;
  const int operators = std::max(max_stages, coupled_operators);
  const auto matrices = [&](const char* label, Index rows, Index cols) {
    return allocate_panels(label, rows, cols, slots);
  };
  // Three axes keep a core as a square for each stage and group of the error estimate.
  const bool three = axes.size() == 3;
  const Index core = r * r * (three ? r : 1), unfolded = three ? tableau.stages * groups : 0;
  if (core > std::numeric_limits<int>::max()) throw SolveError("the basis is too large to index");
  for (int index = 0; index < axes.size(); ++index) {
    const RowOrder& order = longest[index];
    const Index sums = std::max(2 * r * r * operators, (r + w) * w);
    if (sums > std::numeric_limits<int>::max()) throw SolveError("the basis is too large to index");
    // Field bodies borrow the first axis's arena, for whole cores or for Smith's powers.
    const Index of_field = three ? (coupled ? 12 : 4) * r + 32 : 2 * (Smith::max_doublings + 1);
    const Index squares = 16 + 4 * unfolded + (index == 0 ? of_field : 0);
    axes[index] = {
        matrices("kari::step::scratch", order.stride(), wanted.scratch),
        matrices("kari::step::factors", order.stride(), ShiftedSystem::factor_columns(groups)),
        matrices("kari::step::ring", order.chunks(), ShiftedSystem::ring_columns(wanted.scratch)),
        matrices("kari::step::shares", sums, most_blocks),
        matrices("kari::step::reduced", r, operators * r),
        matrices("kari::step::coordinates", r, w),
        matrices("kari::step::directions", r, r),
        matrices("kari::step::schur_forms", r, three || coupled ? 2 * r * max_stages : 0),
        matrices("kari::step::unfoldings", r, unfolded * r),
        matrices("kari::step::probes", order.stride(), coupled ? probe_count : 0),
        matrices("kari::step::blends", order.stride(),
                 coupled ? Operator::column_count * groups : 0),
        matrices("kari::step::couplings", (r + 8) * coupled_operators, 2 * sketch_columns),
        matrices("kari::step::head", r, w),
        matrices("kari::step::tail", w, r),
        matrices("kari::step::scales", w, 1),
        matrices("kari::step::arena", 8, divide_up<Index>(squares * r * r + (4 * r + w) * w, 8)),
        Array<int**>(Kokkos::view_alloc("kari::step::picks", Kokkos::WithoutInitializing), w,
                     slots)};
  }
  cores = matrices("kari::step::cores", core, max_stages + 1);
  results = matrices("kari::step::results", Fields::core_entries(axes.size(), wanted.basis), 1);
  krylov = matrices("kari::step::krylov", 8, coupled ? Gmres::memory_for(core) / 8 : 0);
  room = wanted;
}

}  // namespace kari::detail
