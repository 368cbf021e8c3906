#pragma once

#include <algorithm>

#include "kari/kernels/orthogonalize/orthogonalize.hpp"

namespace kari::detail {

/// Gram-Schmidt, longest column first. A column that a projection shortens much is projected again.
struct ReferenceOrthogonalize : OrthogonalizeVariant {
  using OrthogonalizeVariant::OrthogonalizeVariant;

  void orthogonalize(std::vector<CandidateBlock>& batch) override {
    for (CandidateBlock& block : batch) orthogonalize_one(block);
  }

  void orthogonalize_one(CandidateBlock& block) {
    const RowOrder order = block.order;
    project_out(order, block.Q, block.Z);
    while (block.found < block.limit) {
      const Block rest = columns(block.Z, block.found, width(block.Z) - block.found),
                  z = columns(rest, 0, 1);
      const std::vector<double> sizes = lengths(order, rest);
      const auto longest =
          static_cast<int>(std::max_element(sizes.begin(), sizes.end()) - sizes.begin());
      if (sizes[longest] <= block.threshold) return;
      Kokkos::parallel_for(
          "kari::orthogonalize::swap", range(order.stored()), KOKKOS_LAMBDA(Index p) {
            const double first = rest(p, 0);
            rest(p, 0) = rest(p, longest);
            rest(p, longest) = first;
          });
      project_out(order, block.Q, z);
      project_out(order, columns(block.Z, 0, block.found), z);
      const double left = lengths(order, z)[0];
      if (left < 0.7 * sizes[longest]) continue;
      scale(order, z, 1 / left);
      project_out(order, z, columns(rest, 1, width(rest) - 1));
      ++block.found;
    }
  }

  /// Z ← Z - Q QᵀZ
  void project_out(const RowOrder& order, Block Q, Block Z) {
    const Index rows = order.stored();
    const Block C = overlaps.take(device, width(Q), width(Z));
    Kokkos::parallel_for(
        "kari::orthogonalize::overlaps", range(length(C)), KOKKOS_LAMBDA(Index entry) {
          const int i = entry % width(Q), j = entry / width(Q);
          double sum = 0;
          for (Index p = 0; p < rows; ++p) sum += Q(p, i) * Z(p, j);
          C(i, j) = sum;
        });
    Kokkos::parallel_for(
        "kari::orthogonalize::subtract", range(rows), KOKKOS_LAMBDA(Index p) {
          for (int j = 0; j < width(Z); ++j) {
            for (int i = 0; i < width(Q); ++i) Z(p, j) -= Q(p, i) * C(i, j);
          }
        });
  }

  Scratch overlaps;
};

}  // namespace kari::detail
