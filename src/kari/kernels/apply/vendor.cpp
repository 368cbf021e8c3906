// Without this, Kokkos 3 reads spmv's vector as a CUDA texture, which a column of a panel cannot
// be. It changes only headers, so this file is compiled apart from the others.
#define KOKKOS_ENABLE_CUDA_LDG_INTRINSIC

#include "kari/kernels/apply/vendor.hpp"

#include <KokkosSparse_CrsMatrix.hpp>
#include <KokkosSparse_spmv.hpp>

#include "kari/error.hpp"

namespace kari::detail {
namespace {

using Crs =
    KokkosSparse::CrsMatrix<double, int, ExecutionSpace::device_type, Kokkos::MemoryUnmanaged, int>;

/// Three entries for each stored row, which are zeros in the padding.
struct WriteCrs {
  Application one;
  Unmanaged<int*> starts;
  Unmanaged<int*> columns;
  Unmanaged<double*> values;

  KOKKOS_FUNCTION void operator()(Index item) const {
    const RowOrder& order = one.order;
    const Index n = order.n, i = item - order.padding(), p = order.position(i);
    const Index before = i < 0 ? p : order.position((i + n - 1) % n),
                after = i < 0 ? p : order.position((i + 1) % n);
    const double* diffusion = one.D[Operator::diffusion];
    const double* drift = one.D[Operator::drift];
    const double above = diffusion[before], below = diffusion[p] - drift[p];  // in column i
    const double entries[] = {one.transposed ? above : diffusion[before] - drift[before],
                              one.D[Operator::gain][p] - above - below,
                              one.transposed ? below : diffusion[p]};
    const Index places[] = {before, p, after};
    for (int k = 0; k < 3; ++k) {
      columns(3 * p + k) = static_cast<int>(places[k]);
      values(3 * p + k) = i < 0 ? 0 : entries[k];
    }
    starts(p + 1) = static_cast<int>(3 * (p + 1));
    if (p == 0) starts(0) = 0;
  }
};

template <class Vector>
void spmv(const ExecutionSpace& exec, const Crs& D, const Vector& x, const Vector& y) {
  if constexpr (kokkos_sparse_takes_an_instance<Vector>) {
    KokkosSparse::spmv(exec, "N", 1.0, D, x, 0.0, y);
  } else {
    wait_for(exec);
    KokkosSparse::spmv("N", 1.0, D, x, 0.0, y);
    wait_for(ExecutionSpace());
  }
}

}  // namespace

void VendorApply::apply(const std::vector<Application>& batch) {
  for (const Application& one : batch) {
    if (3 * one.order.stored() > std::numeric_limits<int>::max()) {
      throw InputError("the vendor kernels index a matrix with 32 bits; use the native ones");
    }
    const auto rows = static_cast<int>(one.order.stored());
    if (rows >= length(starts_)) {
      starts_ = Array<int*>(Kokkos::view_alloc(device.exec, "kari::variant::starts"), rows + 1);
      columns_ = Array<int*>(Kokkos::view_alloc(device.exec, "kari::variant::columns"), 3 * rows);
    }
    const WriteCrs crs{one, Unmanaged<int*>(starts_.data(), rows + 1),
                       Unmanaged<int*>(columns_.data(), 3 * rows),
                       Unmanaged<double*>(values_.take(device, rows, 3).data(), 3 * rows)};
    Kokkos::parallel_for("kari::apply::compress_rows", range(rows), crs);
    const Crs D("kari::apply::matrix", rows, rows, 3 * rows, crs.values, crs.starts, crs.columns);
    Kokkos::Profiling::pushRegion("kari::apply::spmv");
    for (int c = 0; c < width(one.x); ++c) {
      spmv(device.exec, D, Unmanaged<double*>(one.x.data() + c * stride(one.x), rows),
           Unmanaged<double*>(one.y.data() + c * stride(one.y), rows));
    }
    Kokkos::Profiling::popRegion();
  }
}

}  // namespace kari::detail
