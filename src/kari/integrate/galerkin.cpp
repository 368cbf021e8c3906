#include "kari/integrate/galerkin.hpp"

#include <sstream>

#include "kari/kernels/apply.hpp"
#include "kari/kernels/gram.hpp"

namespace kari::detail {
namespace {

/// Extends the bases to span the columns, and returns their coordinates there.
std::vector<PerAxis<Matrix>> absorb(const Batch& batch,
                                    const std::vector<PerAxis<Columns>>& columns) {
  std::vector<Extension> extensions;
  for (Index i = 0; i < length(columns); ++i) {
    for (int axis = 0; axis < 2; ++axis) {
      extensions.push_back({&batch.members[i]->axes[axis].basis, columns[i][axis], 8 * epsilon});
    }
  }
  orthonormalize(batch.context, extensions);
  std::vector<PerAxis<Matrix>> coordinates(columns.size());
  std::vector<GramJob> products;
  for (Index e = 0; e < length(extensions); ++e) {
    const Basis& basis = *extensions[e].basis;
    if (extensions[e].candidates.count == 0) {
      coordinates[e / 2][e % 2] = Matrix(basis.size, 0);
      continue;
    }
    products.push_back(
        {basis.order, {basis.columns()}, extensions[e].candidates, &coordinates[e / 2][e % 2]});
  }
  gram(batch.context, products);
  return coordinates;
}

void project(const Batch& batch) {
  std::vector<GramJob> products;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    if (axis.projected == axis.basis.size && axis.projected > 0) return;
    const Columns U = axis.basis.columns();
    std::vector<Matrix>& reduced = work.system.matrices[index];
    reduced.resize(work.operators(index).count());
    products.push_back({axis.basis.order,
                        {U},
                        U,
                        reduced.data(),
                        Entries::all,
                        work.operators(index),
                        axis.projected});
  });
  gram(batch.context, products);
}

void decompose(const Batch& batch) {
  struct Item {
    Step* step;
    const Matrix* reduced;
    Schur* result;
    std::string failure;
  };
  std::vector<Item> items;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    if (axis.projected == axis.basis.size && axis.projected > 0) return;
    axis.projected = axis.basis.size;
    work.system.operators[index].resize(1);
    items.push_back(
        {work.step, &work.system.matrices[index].back(), work.system.operators[index].data(), {}});
  });
  Context::for_each("kari::step::schur", length(items), [&](Index i) {
    try {
      *items[i].result = schur(*items[i].reduced);
    } catch (const SolveError& error) {
      items[i].failure = error.what();
    }
  });
  for (const Item& item : items) {
    if (!item.failure.empty()) item.step->failure = item.failure;
  }
}

}  // namespace

void open_bases(const Batch& batch, const std::vector<Field>& fields, bool with_spares) {
  const Region region(batch.context, Phase::grow);
  std::vector<CopyTask> copies;
  batch.each_axis([&](Workspace& work, int index) {
    const Field& field = fields[work.step->field];
    const Columns start = with_spares ? field.with_spares(index) : field.vectors(index);
    Basis& basis = work.axes[index].basis;
    basis.order = field.orders[index];
    basis.size = start.count;
    // Room to grow costs address space only, and spares a copy.
    basis.panel.reserve(batch.context, basis.order, std::min(basis.order.n, start.count + 16));
    copies.push_back({basis.order, start, basis.columns()});
    work.axes[index].projected = 0;
  });
  copy(batch.context, copies);

  std::vector<PerAxis<Columns>> sources;
  sources.reserve(batch.members.size());
  for (const Workspace* work : batch.members) sources.push_back(work->step->equation.source);
  const auto coordinates = absorb(batch, sources);
  for (Index i = 0; i < length(sources); ++i) {
    Workspace& work = *batch.members[i];
    work.system.start = Matrix::diagonal(fields[work.step->field].S);
    work.system.sources.clear();
    for (const Matrix& core : work.step->equation.source_cores) {
      work.system.sources.push_back(times_transpose(coordinates[i][0] * core, coordinates[i][1]));
    }
  }
}

void open_bases(const Batch& batch, const std::vector<Factored>& results) {
  const Region region(batch.context, Phase::grow);
  batch.each_axis([](Workspace& work, int axis) { work.axes[axis].basis.size = 0; });
  std::vector<PerAxis<Columns>> vectors;
  vectors.reserve(results.size());
  for (const Factored& result : results) vectors.push_back(result.vectors);
  const auto coordinates = absorb(batch, vectors);
  for (Index i = 0; i < length(results); ++i) {
    batch.members[i]->stages = {};
    batch.members[i]->stages.values = {
        times_transpose(coordinates[i][0] * results[i].core, coordinates[i][1])};
  }
}

void add_modes(const Batch& batch) {
  const Region region(batch.context, Phase::conserve);
  // The correction uses the modes as the basis holds them, so it is exact whatever is left out.
  constexpr double threshold = 1e-6;
  std::vector<Extension> extensions;
  batch.each_axis([&](Workspace& work, int axis) {
    const Constraints& constraints = work.step->equation.constraints;
    if (constraints.empty()) return;
    extensions.push_back({&work.axes[axis].basis, constraints.modes[axis], threshold});
  });
  orthonormalize(batch.context, extensions);
}

void solve_projected(Batch& batch) {
  const Region region(batch.context, Phase::project);
  project(batch);
  decompose(batch);
  batch.in_parallel("kari::step::stages", [&](Workspace& work, Index) {
    const Index rows = work.axes[0].basis.size, cols = work.axes[1].basis.size;
    work.system.start = work.system.start.resized(rows, cols);
    for (Matrix& source : work.system.sources) source = source.resized(rows, cols);
    work.system.tolerance = std::max(epsilon, 0.01 * batch.settings.accuracy.tolerance);
    work.stages = solve_stages(work.system, batch.tableau, work.step->dt);
    work.step->report.basis = std::max(rows, cols);
  });
  batch.drop_failed();
}

std::string describe_shortfall(const Workspace& work, const char* cause) {
  const StepReport& report = work.step->report;
  std::ostringstream text;
  text.precision(2);
  text << "the basis did not converge: " << cause << " after " << report.iterations
       << " iterations and " << report.basis << " columns, at a relative error of "
       << report.estimate << ". The tolerance may be below round-off or the step too large";
  if (work.stages.worst_round_off > 1e-5) text << "; the equation is singular or nearly so";
  return text.str();
}

void enforce_limits(Batch& batch) {
  for (Workspace* work : batch.members) {
    const StepReport& report = work->step->report;
    if (report.iterations >= batch.settings.max_iterations) {
      work->step->failure = describe_shortfall(*work, "it reached the iteration limit");
    } else if (report.basis >= batch.settings.max_basis) {
      work->step->failure = describe_shortfall(*work, "it reached the size limit");
    }
  }
  batch.drop_failed();
}

}  // namespace kari::detail
