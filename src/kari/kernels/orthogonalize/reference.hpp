#pragma once

#include "kari/kernels/dense/gemm.hpp"
#include "kari/kernels/orthogonalize/orthogonalize.hpp"

namespace kari::detail {

/// Gram-Schmidt by a team, longest column first. A column that a projection shortens much is
/// projected again.
template <class Gemm>
struct GramSchmidt {
  KOKKOS_FUNCTION void operator()(const Team& team, CandidateBlock& block) const {
    const Index rows = block.order.stored();
    const Block Z = block.Z, small = block.memory;
    const auto project_out = [&](Block Q, Block x) {  // x ← x - Q Qᵀx
      if (width(Q) == 0 || width(x) == 0) return;
      Gemm::inner(team, rows, Q, x, small);
      Gemm::combine(team, rows, -1, Q, small, 1, x);
    };
    const auto find_longest = [&](Block x, int& longest) {
      column_squares(team, rows, x, small);
      longest = 0;
      for (int j = 1; j < width(x); ++j) longest = small(0, j) > small(0, longest) ? j : longest;
      const double size = math::sqrt(small(0, longest));
      team.team_barrier();
      return size;
    };
    project_out(block.Q, Z);
    int found = 0, longest = 0;
    while (found < block.limit) {
      const Block rest = columns(Z, found, width(Z) - found), z = columns(rest, 0, 1);
      const double size = find_longest(rest, longest);
      if (size <= block.threshold) break;
      team_for(team, rows, [&](Index p) {
        const double first = z(p, 0);
        z(p, 0) = rest(p, longest);
        rest(p, longest) = first;
      });
      project_out(block.Q, z);
      project_out(columns(Z, 0, found), z);
      const double left = find_longest(z, longest);
      if (left < 0.7 * size) continue;
      team_for(team, rows, [&](Index p) { z(p, 0) /= left; });
      project_out(z, columns(rest, 1, width(rest) - 1));
      ++found;
    }
    Kokkos::single(Kokkos::PerTeam(team), [&] { block.found = found; });
  }
};

struct ReferenceOrthogonalize : OrthogonalizeVariant {
  using OrthogonalizeVariant::OrthogonalizeVariant;

  void orthogonalize(std::vector<CandidateBlock>& batch) override {
    update_each_field("kari::orthogonalize::reference", batch, GramSchmidt<PlainGemm>());
  }
};

}  // namespace kari::detail
