#include "kari/kernels/vendor.hpp"

#include <KokkosBlas3_gemm.hpp>

#include "kari/error.hpp"
#include "kari/kernels/apply.hpp"
#include "kari/kernels/device.hpp"

namespace kari::detail {
namespace {

auto as_view(Columns columns, Index rows) {
  if (columns.stride > std::numeric_limits<int>::max()) {
    throw InputError("the vendor kernels index a column with 32 bits; use the native ones");
  }
  const Kokkos::View<double**, Kokkos::LayoutLeft, ExecutionSpace::device_type,
                     Kokkos::MemoryUnmanaged>
      whole(columns.data, columns.stride, columns.count);
  return Kokkos::subview(whole, std::make_pair(Index{0}, rows), Kokkos::ALL);
}

template <class View>
void gemm(Context& context, const char* transpose, const View& a, const View& b, double beta,
          const View& c) {
  const auto& exec = context.device().exec;
#if KOKKOS_VERSION >= 30600
  KokkosBlas::gemm(exec, transpose, "N", 1.0, a, b, beta, c);
#else
  exec.fence();
  KokkosBlas::gemm(transpose, "N", 1.0, a, b, beta, c);
  Kokkos::fence();
#endif
}

}  // namespace

Columns vendor_apply(Context& context, const RowOrder& order, const Operator& D, Columns x) {
  const Columns y = context.device().vendor_panel.reserve(context, order, x.count);
  apply_operator(context, {{order, D, x, y}});
  return y;
}

void vendor_inner(Context& context, const RowOrder& order, Columns x, Columns y, Columns out) {
  if (x.count == 0 || y.count == 0) return;
  gemm(context, "T", as_view(x, order.stored()), as_view(y, order.stored()), 0.0,
       as_view(out, x.count));
}

void vendor_product(Context& context, const RowOrder& order, Columns x, const Matrix& C, Columns y,
                    bool accumulate) {
  if (x.count == 0 || y.count == 0) return;
  auto* sent = const_cast<double*>(  // gemm only reads it
      context.device().send(std::vector<double>(C.data(), C.data() + C.size())));
  gemm(context, "N", as_view(x, order.stored()), as_view({sent, C.rows(), C.cols()}, C.rows()),
       accumulate ? 1.0 : 0.0, as_view(y, order.stored()));
}

}  // namespace kari::detail
