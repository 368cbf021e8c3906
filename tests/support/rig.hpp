#pragma once

#include <deque>

#include "kari/device/copies.hpp"
#include "kari/kernels/dense/vendor.hpp"
#include "kari/models/common/linear.hpp"
#include "support/support.hpp"

namespace kari::testing {

/// A device, with the panels that a test has put on it.
struct Rig {
  Device device;
  Vendor vendor{device};
  std::deque<Panels> panels = {};

  explicit Rig(KernelOptions options = {}) : device({}, options) {}

  Panels own(const Matrix& values) { return panels.emplace_back(upload(device, "test", values)); }
  Block put(const Matrix& values) { return panel(own(values), 0); }
  Matrix get(Index n, const Block& block) const { return download(device, n, block); }

  Block room(Index rows, Index cols) {
    return panel(panels.emplace_back(allocate_panels("test", rows, cols, 1)), 0);
  }
  Small put_small(const Matrix& values) {
    const auto rows = static_cast<int>(values.rows());
    Small result(room(padded(rows), values.cols()), rows);
    upload_plain(device, values, result.values());
    return result;
  }
  Matrix get(const Small& a) const { return download_plain(device, a.rows(), a.values()); }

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

  template <class Operation>
  void run(const Operation& operation) {
    if constexpr (has_vendor<Operation>) {
      if (device.provider == Provider::vendor) return vendor(operation);
    }
    launch_blocks(device, "test", operation);
    if constexpr (is_sum<Operation>) run_parts(AddUp{operation.shares()});
  }

  template <class Operation>
  void run_parts(const Operation& operation) {
    device.launch("test", InParts<Operation>::parts, InParts<Operation>{operation});
  }

  struct AddUp {
    Shares shares;

    template <class Crew>
    KOKKOS_FUNCTION void operator()(const Crew& crew, int part, int parts) const {
      if (shares.entries > 0) shares.add_up(crew, part, parts);
    }
  };

  template <class Operation>
  struct InParts {
    static constexpr int parts = 3;

    Operation operation;

    template <class Crew>
    KOKKOS_FUNCTION void operator()(const Crew& crew, Index part) const {
      operation(crew, static_cast<int>(part), parts);
    }
  };
};

/// Cells of one field, under the equation that a test gives them.
struct Cells {
  Linear<Problem> problem = {};
  std::unique_ptr<Stepper> stepper = {};

  template <class Kind = LowRankStepper>
  Stepper& start(KernelOptions kernels, const Tableau& tableau, const SolverSettings& settings,
                 const std::vector<Factors>& fields) {
    const Layout layout = plan_layout(
        kernels, settings.method, length(fields),
        {per_axis(fields[0].axes(), [&](int axis) { return fields[0].vectors[axis].rows(); })});
    stepper = std::make_unique<Kind>(ExecutionSpace(), layout, problem, tableau, settings);
    for (Index field = 0; field < length(fields); ++field) stepper->assign(field, fields[field]);
    stepper->settle();
    return *stepper;
  }
};

}  // namespace kari::testing
