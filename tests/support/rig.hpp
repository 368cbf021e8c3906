#pragma once

#include <deque>
#include <random>

#include "kari/device/copies.hpp"
#include "kari/kernels/batch.hpp"
#include "kari/models/heat/heat.hpp"
#include "support/support.hpp"

namespace kari::testing {

/// A device, with the panels that a test has put on it.
struct Rig : OperandMemory {
  VariantNames variants;
  std::deque<Panels> panels = {};

  explicit Rig(const KernelOptions& options = {})
      : OperandMemory(Device({}, options.shape)), variants(options.variants) {}

  Panels own(const Matrix& values) { return panels.emplace_back(upload(device, "test", values)); }
  Block put(const Matrix& values) { return panel(own(values), 0); }
  /// Of NaNs, which show where a kernel reads what it should only write.
  Block spoiled(Index rows, Index cols) {
    Block result = block(rows, cols);
    Kokkos::deep_copy(result.view(), std::nan(""));
    return result;
  }
  Matrix get(Index n, Block block) const { return download(device, n, block); }

  SmallMatrix put_small(const Matrix& values) {
    const auto rows = static_cast<int>(values.rows());
    SmallMatrix result(block(padded(rows), values.cols()), rows);
    upload_plain(device, values, result.values());
    return result;
  }
  Matrix get(SmallMatrix a) const { return download_plain(device, a.rows(), a.values()); }

  /// The operators in flux form, side by side.
  static Matrix flux_form(const std::vector<Bands>& operators) {
    const Index n = length(operators[0].lower);
    return tabulate(n, Operator::column_count * length(operators), [&](Index i, Index j) {
      const Bands& D = operators[j / Operator::column_count];
      const double below = D.lower[(i + 1) % n], above = D.upper[(i + n - 1) % n];
      const double columns[] = {D.upper[i], D.upper[i] - below, above + below + D.diagonal[i]};
      return columns[j % Operator::column_count];
    });
  }
  Operators put(const std::vector<Bands>& operators) { return {put(flux_form(operators))}; }

  /// One of the three kernels, in the rig's variant or another.
  template <class Form>
  void run_kernel(const std::vector<Form>& batch, const char* variant = nullptr) {
    KernelBatch<Form>(device, variant != nullptr ? variant : variants, batch).run();
    device.exec.fence();
  }

  template <class Operation>
  void run(const Operation& operation) {
    launch_blocks(device, "test", operation);
    if constexpr (is_sum<Operation>)
      device.launch("test", AddParts::parts, AddParts{operation.partial_sums()});
  }

  struct AddParts {
    static constexpr int parts = 3;

    PartialSums sums;

    template <class Worker>
    KOKKOS_FUNCTION void operator()(Worker worker, Index part) const {
      if (sums.entries > 0) sums.add_up(worker, static_cast<int>(part), parts);
    }
  };
};

/// Rows and columns, unlike from one member of a batch to the next: tiny, on and off the edges of a
/// tile, and of several blocks.
inline std::vector<std::pair<Index, int>> ragged_sizes(unsigned seed) {
  std::vector<std::pair<Index, int>> sizes = {{3, 2},    {4, 1},    {256, 4},
                                              {257, 17}, {1300, 5}, {70, 50}};
  std::mt19937 random(seed);
  for (int k = 0; k < 3; ++k) sizes.emplace_back(5 + random() % 700, 1 + random() % 12);
  return sizes;
}

/// Whether the rows before row 0 are zeros, as every sum over the rows assumes.
inline bool has_clean_padding(const Rig& rig, const RowOrder& order, Block x) {
  const Matrix stored = download_plain(rig.device, order.stored(), x);
  for (Index j = 0; j < stored.cols(); ++j) {
    for (Index i = -order.padding(); i < 0; ++i) {
      if (stored(order.position(i), j) != 0) return false;
    }
  }
  return true;
}

inline Factors field_of(Stepper& stepper, Index field) {
  return stepper.download({field, field + 1}, false)[0];
}

/// Cells of one field, under the equation that a test gives them.
struct Cells {
  std::unique_ptr<Problem> problem = make_linear_problem();
  std::unique_ptr<Stepper> stepper = {};

  template <class Kind = LowRankStepper>
  Stepper& start(KernelOptions kernels, const Tableau& tableau, const SolverSettings& settings,
                 const std::vector<Factors>& fields) {
    const Layout layout = plan_layout(
        kernels, settings.method, length(fields),
        {per_axis(fields[0].axes(), [&](int axis) { return fields[0].vectors[axis].rows(); })});
    stepper = std::make_unique<Kind>(ExecutionSpace(), layout, *problem, tableau, settings);
    for (Index field = 0; field < length(fields); ++field) stepper->assign(field, fields[field]);
    stepper->orthonormalize();
    return *stepper;
  }
};

}  // namespace kari::testing
