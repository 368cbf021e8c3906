#include "kari/kernels/dense/gemm.hpp"

#include <KokkosBlas3_gemm.hpp>

namespace kari::detail {
namespace {

using Entries = Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>;

void plain_inner(const Device& device, const char* label, Index rows, Block x, Block y,
                 SmallMatrix C) {
  Kokkos::parallel_for(
      label, Entries(device.exec, 0, Index{width(x)} * width(y)), KOKKOS_LAMBDA(Index entry) {
        const int i = entry % width(x), j = entry / width(x);
        double sum = 0;
        for (Index p = 0; p < rows; ++p) sum += x(p, i) * y(p, j);
        C(i, j) = sum;
      });
}

void plain_combine(const Device& device, const char* label, Index rows, double factor, Block x,
                   SmallMatrix C, Block y, bool accumulate) {
  Kokkos::parallel_for(
      label, Entries(device.exec, 0, rows), KOKKOS_LAMBDA(Index p) {
        for (int j = 0; j < width(y); ++j) {
          double sum = 0;
          for (int i = 0; i < width(x); ++i) sum += x(p, i) * C(i, j);
          y(p, j) = factor * sum + (accumulate ? y(p, j) : 0);
        }
      });
}

auto leading_rows(Block block, Index count) {
  return Kokkos::subview(block.view(), std::make_pair(Index{0}, count), Kokkos::ALL);
}

template <class View>
void blas_gemm(const Device& device, const char* label, const char* transpose, double alpha,
               const View& a, const View& b, double beta, const View& c) {
  Kokkos::Profiling::pushRegion(label);
  if constexpr (kokkos_blas_takes_an_instance<View>) {
    KokkosBlas::gemm(device.exec, transpose, "N", alpha, a, b, beta, c);
  } else {
    device.exec.fence();
    KokkosBlas::gemm(transpose, "N", alpha, a, b, beta, c);
    Kokkos::fence();
  }
  Kokkos::Profiling::popRegion();
}

void blas_inner(const Device& device, const char* label, Index rows, Block x, Block y,
                SmallMatrix C) {
  if (width(x) == 0 || width(y) == 0) return;
  blas_gemm(device, label, "T", 1, leading_rows(x, rows), leading_rows(y, rows), 0,
            leading_rows(C.values(), width(x)));
}

void blas_combine(const Device& device, const char* label, Index rows, double factor, Block x,
                  SmallMatrix C, Block y, bool accumulate) {
  if (width(y) == 0) return;
  if (width(x) == 0) return plain_combine(device, label, rows, factor, x, C, y, accumulate);
  blas_gemm(device, label, "N", factor, leading_rows(x, rows), leading_rows(C.values(), width(x)),
            accumulate ? 1 : 0, leading_rows(y, rows));
}

}  // namespace

const Gemm Gemm::plain = {plain_inner, plain_combine};
const Gemm Gemm::kokkos_blas = {blas_inner, blas_combine};

}  // namespace kari::detail
