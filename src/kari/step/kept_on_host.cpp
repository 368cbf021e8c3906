#include "kari/step/kept_on_host.hpp"

#include "kari/device/copies.hpp"
#include "kari/host/pivoting.hpp"
#include "kari/kernels/definitions.hpp"
#include "kari/kernels/dense/operands.hpp"

namespace kari::detail {
namespace {

// KeptNotes::idle_steps and truncation come before the tables.
constexpr Index saved_notes = KeptNotes::saved_numbers;

/// diffusion - drift, -drift and gain + drift(i) - drift(i - 1), of the operator at a column.
Matrix transposed_form(const Matrix& operators, Index first) {
  const Index n = operators.rows();
  Matrix result = operators.columns(first, Operator::column_count);
  const double* drift = operators.column(first + Operator::drift);
  for (Index i = 0; i < n; ++i) {
    result(i, Operator::diffusion) -= drift[i];
    result(i, Operator::drift) = -drift[i];
    result(i, Operator::gain) += drift[i] - drift[i > 0 ? i - 1 : n - 1];
  }
  return result;
}

Tables tables_of(Scheduler& scheduler, Index field, int axis) {
  return scheduler.work().tables(field, axis, scheduler.widths.read()[field].ranks[axis]);
}

Matrix download_small(const Device& device, SmallMatrix matrix) {
  return download_plain(device, matrix.rows(), matrix.values());
}

struct CombineBlocks {
  Combine product;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index block) const {
    run_block(worker, static_cast<int>(block), product);
  }
};

/// U C, of which only the result leaves the device.
Matrix download_product(const Device& device, const RowOrder& order, Block U, const Matrix& C) {
  const auto rows = static_cast<int>(C.rows());
  const Panels small = allocate_panels("kari::output::coordinates", padded(rows), C.cols(), 1),
               tall = allocate_panels("kari::output::vectors", order.stride(), C.cols(), 1);
  upload_plain(device, C, panel(small, 0));
  device.launch("kari::output::turn", order.blocks,
                CombineBlocks{Combine::product(order, columns(U, 0, rows), {panel(small, 0), rows},
                                               panel(tall, 0))});
  return download(device, order.n, panel(tall, 0));
}

}  // namespace

Panels upload_pieces(const Device& device, const std::vector<Matrix>& by_species, int general) {
  constexpr int step = Operator::column_count;
  Index rows = 0;
  for (const Matrix& own : by_species) rows = std::max(rows, device.row_order(own.rows()).stride());
  const auto cols = static_cast<int>(by_species[0].cols());
  Panels all = allocate_panels("kari::pieces", rows, cols + step * general, length(by_species));
  for (Index s = 0; s < length(by_species); ++s) {
    upload(device, by_species[s], panel(all, s));
    for (int first = 0; first < step * general; first += step) {
      upload(device, transposed_form(by_species[s], first),
             columns(panel(all, s), cols + first, step));
    }
  }
  return all;
}

Svd output_form(Scheduler& scheduler, Index field) {
  const Widths& widths = scheduler.widths.read()[field];
  const Matrix core =
      download_small(scheduler.device, scheduler.work().fields.core(field, widths).values);
  const Svd truncated = truncated_svd(core, widths.kept.truncation);
  PerAxis<Matrix> spans = {truncated.U, truncated.V};
  for (int axis = 0; axis < spans.size(); ++axis) {
    const Matrix weights =
        download_small(scheduler.device, tables_of(scheduler, field, axis).weights());
    for (Index j = 0; j < weights.cols(); ++j) {
      const Matrix weight = weights.columns(j, 1);
      extend_orthonormal(spans[axis], weight, 16 * epsilon * norm(weight));
    }
  }
  const Svd within = truncated_svd(transpose_times(spans[0], core) * spans[1], epsilon);
  return {spans[0] * within.U, within.S, spans[1] * within.V};
}

Factors download_output(Scheduler& scheduler, Index field) {
  Factors result = Factors::of(output_form(scheduler, field));
  for (int axis = 0; axis < result.axes(); ++axis) {
    result.vectors[axis] =
        download_product(scheduler.device, scheduler.order(field, axis),
                         panel(scheduler.work().fields.vectors[axis], field), result.vectors[axis]);
  }
  return result;
}

std::vector<double> download_tables(Scheduler& scheduler, Index field) {
  const KeptNotes& notes = scheduler.widths.read()[field].kept;
  std::vector<double> all = {static_cast<double>(notes.idle_steps), notes.truncation};
  for (int axis = 0; axis < scheduler.layout.axes(); ++axis) {
    const Tables tables = tables_of(scheduler, field, axis);
    const int first = tables.layout.first_saved();
    const Matrix saved = download_small(
        scheduler.device, tables.part(first, tables.layout.columns(tables.size) - first));
    all.insert(all.end(), saved.data(), saved.data() + saved.size());
  }
  return all;
}

KeptNotes upload_tables(Scheduler& scheduler, Index field, const Factors& saved) {
  const double* next = saved.tables.data() + saved_notes;
  for (int axis = 0; axis < saved.axes(); ++axis) {
    const Tables tables = scheduler.work().tables(field, axis, static_cast<int>(saved.rank(axis)));
    const int count = tables.layout.saved_entries(tables.size);
    Matrix all(tables.size, tables.layout.columns(tables.size));
    std::copy_n(next, count, all.column(tables.layout.first_saved()));
    upload_plain(scheduler.device, all, tables.values);
    next += count;
  }
  return {static_cast<int>(length(saved.tables) - saved_notes),
          static_cast<int>(std::clamp(saved.tables[0], 0.0, 1e9)), saved.tables[1]};
}

bool has_tables_of(const Equation& equation, const Factors& saved) {
  if (!equation.keeps_basis() || !saved.core) return false;
  Index entries = saved_notes;
  for (int axis = 0; axis < saved.axes(); ++axis)
    entries += equation.table_layout(axis).saved_entries(static_cast<int>(saved.rank(axis)));
  return length(saved.tables) == entries;
}

}  // namespace kari::detail
