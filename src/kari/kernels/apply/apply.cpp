#include "kari/kernels/apply/apply.hpp"

namespace kari::detail {

Block ApplyVariant::applied(const RowOrder& order, Operator D, Block x, bool transposed) {
  Block y = applied_.take(device, order.stride(), width(x));
  apply({{order, D, x, y, transposed}});
  return y;
}

void ApplyVariant::project(const std::vector<Projection>& batch) {
  for (const Projection& p : batch) {
    if (width(p.y) == 0) continue;
    // A SmallMatrix is padded with zeros.
    Kokkos::deep_copy(device.exec, Unmanaged<double*>(p.sums.data(), p.partial_sums().entries),
                      0.0);
    for (int k = 0; k < p.products(); ++k) {
      gemm_.inner(device, "kari::apply::project", p.order.stored(),
                  columns(p.U, 0, p.wanted_rows(k, width(p.y))),
                  applied(p.order, p.operator_of(k), p.y, p.is_transposed(k)), p.result(k));
    }
  }
}

void ApplyVariant::residual(const std::vector<Residual>& batch) {
  constexpr const char* label = "kari::apply::residual";
  for (const Residual& r : batch) {
    if (width(r.R) == 0) continue;
    gemm_.combine(device, label, r.order.stored(), 1, r.U, r.P, r.R, false);
    for (int k = 0; k < r.operators.count(); ++k) {
      if (r.count_of(k) == 0) continue;
      gemm_.combine(device, label, r.order.stored(), 1,
                    applied(r.order, r.operators[k], r.U, false), r.S_of(k),
                    columns(r.R, r.first_of(k), r.count_of(k)), true);
    }
  }
}

}  // namespace kari::detail
