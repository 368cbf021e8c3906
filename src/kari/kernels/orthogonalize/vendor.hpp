#pragma once

#include <algorithm>

#include "kari/device/copies.hpp"
#include "kari/host/cholesky.hpp"
#include "kari/kernels/common/launch.hpp"
#include "kari/kernels/dense/gemm.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/kernels/orthogonalize/orthogonalize.hpp"

namespace kari::detail {

/// Pivoted Cholesky QR, twice, on KokkosBlas::gemm. LAPACK factors and inverts the small triangle
/// on the host, which KokkosBlas::trsm would also use wherever it has no vendor's library.
class VendorOrthogonalize : public OrthogonalizeVariant {
 public:
  using OrthogonalizeVariant::OrthogonalizeVariant;

  void orthogonalize(std::vector<CandidateBlock>& batch) override {
    for (CandidateBlock& block : batch) orthogonalize_one(block);
  }

 private:
  static constexpr const char* label = "kari::orthogonalize::gemm";

  void orthogonalize_one(CandidateBlock& block) {
    const RowOrder& order = block.order;
    const Block found = found_.take(device, order.stride(), block.limit),
                Y = first_pass_.take(device, order.stride(), block.limit);
    // Each round gains six decades, or sheds what rounding left inside the basis.
    for (int round = 0; block.found < block.limit; ++round) {
      if (round == 16) throw SolveError(describe(Failure::not_orthonormal, {}));
      const int room = block.limit - block.found;
      const Matrix G = projected_gram(block, found, block.Z);
      const double wanted = square(block.threshold), resolved = gram_resolution * max_abs(G);
      const int first = whiten(order, block.Z, G, std::max(wanted, resolved), room, Y);
      if (first == 0) break;
      const Block again = columns(Y, 0, first);
      const int second = whiten(order, again, projected_gram(block, found, again), 0.25, first,
                                columns(found, block.found, room));
      block.found += second;
      if (second == first && resolved <= 2 * wanted) break;
    }
    launch_blocks(device, "kari::orthogonalize::copy",
                  Copy{order, {columns(found, 0, block.found)}, block.Z});
  }

  /// Takes Q and the columns found so far out of Z, and returns ZᵀZ.
  Matrix projected_gram(const CandidateBlock& block, Block found, Block Z) {
    const Index rows = block.order.stored();
    for (const Block& Q : {block.Q, columns(found, 0, block.found)}) {
      if (width(Q) == 0) continue;
      const SmallMatrix C = small(width(Q), width(Z));
      Gemm::kokkos_blas.inner(device, label, rows, Q, Z, C);
      Gemm::kokkos_blas.combine(device, label, rows, -1, Q, C, Z, true);
    }
    const SmallMatrix G = small(width(Z), width(Z));
    Gemm::kokkos_blas.inner(device, label, rows, Z, Z, G);
    return download_plain(device, G.rows(), G.values());
  }

  /// Y = Z L⁻ᵀ, for the pivots of G = L Lᵀ above the floor. Returns their number.
  int whiten(const RowOrder& order, Block Z, const Matrix& G, double floor, int limit, Block Y) {
    const Matrix T = inverse_cholesky_factor(G, floor, limit);
    const SmallMatrix held = small(width(Z), static_cast<int>(T.cols()));
    upload_plain(device, T, held.values());
    Gemm::kokkos_blas.combine(device, label, order.stored(), 1, Z, held, columns(Y, 0, held.cols()),
                              false);
    return held.cols();
  }

  SmallMatrix small(int rows, int cols) { return {small_.take(device, rows, cols), rows}; }

  Scratch found_;
  Scratch first_pass_;
  Scratch small_;
};

}  // namespace kari::detail
