#include "kari/step/schedule/allocate.hpp"

#include <algorithm>

#include "kari/step/finish/conserve.hpp"
#include "kari/step/finish/inspect.hpp"
#include "kari/step/finish/truncate.hpp"
#include "kari/step/kept/keep.hpp"
#include "kari/step/methods/adaptive.hpp"

namespace kari::detail {
namespace {

template <class... Bodies>
Index most_entries(const Bounds& most) {
  return std::max({Bodies::arena_entries(most)...});
}

/// For the bodies of an axis. Those of a field borrow the first axis's arena.
Index arena_entries(const Bounds& most, bool coupled, bool kept, bool is_first) {
  Index of_axis =
      std::max(Orthogonalization::arena_entries(most.r, most.w), most_entries<KeepSpares>(most));
  Index of_field = most_entries<InspectFit, Reweigh, Truncate, Conserve>(most);
  if (most.axes == 3) of_axis = std::max(of_axis, most_entries<CompactUnfoldings>(most));
  if (kept) of_axis = std::max(of_axis, most_entries<PlanSketchedColumns, FitToBasis>(most));
  if (coupled) {
    of_axis = std::max(of_axis, most_entries<PreparePreconditioner, PlanSketch>(most));
    of_field = std::max(of_field, most_entries<GmresStages>(most));
  } else {
    of_axis = std::max(of_axis, most_entries<Triangularize, PlanSeparableEstimate>(most));
    of_field =
        std::max(of_field, most.axes == 2 ? most_entries<SmithStages, SolveBySchurForms>(most)
                                          : most_entries<SolveBySchurForms>(most));
  }
  return is_first ? std::max(of_axis, of_field) : of_axis;
}

}  // namespace

Capacity first_capacity(Index fields, int axes, bool coupled, bool kept) {
  // A lone field pays little for more, and repeats less.
  const int usual = runs_on_host ? 32 : GpuTuning::first_columns;
  const int basis = fields == 1 || kept ? 64 : axes == 3 || coupled ? 40 : usual;
  return {basis, 2 * basis};
}

double field_bytes(int columns, const PerAxis<RowOrder>& longest) {
  auto entries = static_cast<double>(Fields::core_entries(longest.size(), columns));
  for (const RowOrder& order : longest) entries += static_cast<double>(order.stride()) * columns;
  return sizeof(double) * entries;
}

double allocate(Workspace& work, Capacity capacity, const PerAxis<RowOrder>& longest,
                int most_blocks) {
  const Index fields = length(work.progress), slots = work.scratch_slots();
  const Index stages = work.tableau.stages;
  const Index r = padded(capacity.basis + max_moments), w = padded(capacity.scratch + max_moments);
  const bool coupled = work.coupled_operators > 0, three = work.axes.size() == 3;
  const int groups = coupled
                         ? Shifts::max_groups
                         : std::max(Grouping::of(work.tableau).most, work.equation.shift_groups);
  const int pieces = work.equation.pieces, operators = std::max(max_stages, work.coupled_operators);
  const bool kept = work.equation.keeps_basis();
  // Three axes keep a core as a square for each stage and group of the error estimate.
  const Bounds most{
      r, w, work.axes.size(), stages, three && !coupled ? groups * r : r, work.coupled_terms};
  // Uᵀ D U and Uᵀ Dᵀ U for each operator, or [Q Z]ᵀ Z.
  const Index sums = std::max(2 * r * r * std::max(operators, pieces), (r + w) * w);
  if (std::max(most.core(), sums) > std::numeric_limits<int>::max())
    throw SolveError("the basis is too large to index");

  double bytes = 0;
  const auto in_slots = [&](Index count, const char* label, Index rows, Index cols) {
    bytes += sizeof(double) * static_cast<double>(rows) * static_cast<double>(cols);
    return allocate_panels(label, rows, cols, count);
  };
  const auto matrices = [&](const char* label, Index rows, Index cols) {
    return in_slots(slots, label, rows, cols);
  };
  // In whole cache lines, and as short columns, which get no huge pages.
  const auto entries = [&](const char* label, Index count) {
    return matrices(label, 8, divide_up<Index>(count, 8));
  };
  for (int index = 0; index < work.axes.size(); ++index) {
    const Index rows = longest[index].stride();
    AxisWorkspace& own = work.axes[index];
    own.shared = {matrices("kari::step::scratch", rows, capacity.scratch),
                  matrices("kari::step::partial_sums", sums, most_blocks),
                  in_slots(fields, "kari::step::basis_coefficients", r, w),
                  matrices("kari::step::other_coefficients", w, r),
                  entries("kari::step::arena", arena_entries(most, coupled, kept, index == 0))};
    own.solve = {matrices("kari::step::factors", rows, ShiftedSystem::factor_columns(groups)),
                 matrices("kari::step::separators", longest[index].chunks(),
                          ShiftedSystem::separator_columns(capacity.scratch))};
    own.orthogonalize = {
        matrices("kari::step::scales", w, 1),
        Array<int**>(Kokkos::view_alloc("kari::step::picks", Kokkos::WithoutInitializing), w,
                     slots)};
    own.reduced = {matrices("kari::step::reduced_operators", r, operators * r),
                   matrices("kari::step::reduced_source", r, w),
                   matrices("kari::step::schur_forms", r, 2 * r * max_stages),
                   matrices("kari::step::unfoldings", r, three ? stages * most.across : 0)};
    own.estimate = {
        matrices("kari::step::directions", r, r),
        matrices("kari::step::probes", rows,
                 coupled ? Sketch::probes
                 : kept  ? TableLayout::probes
                         : 0),
        matrices("kari::step::blends", rows,
                 coupled ? Sketch::blend_columns
                 : kept  ? Operator::column_count
                         : 0),
        entries("kari::step::sketches", coupled ? Sketch::entries(r, work.coupled_operators)
                                        : kept  ? padded(TableLayout::probes) * stages * r
                                                : 0),
        matrices("kari::step::amounts", padded(pieces), kept ? stages : 0)};
  }
  work.cores = matrices("kari::step::cores", most.core(), max_stages + 1);
  work.results = in_slots(fields, "kari::step::results",
                          Fields::core_entries(work.axes.size(), capacity.basis, kept), 1);
  work.krylov = entries("kari::step::krylov", coupled ? Gmres::memory_for(most.core()) : 0);
  work.capacity = capacity;
  return bytes;
}

}  // namespace kari::detail
