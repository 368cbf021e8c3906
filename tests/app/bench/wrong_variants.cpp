// For each kernel, a variant that is wrong by a part in a million. Only kari_wrong has them.
#include "kari/kernels/apply/reference.hpp"
#include "kari/kernels/orthogonalize/reference.hpp"
#include "kari/kernels/registry.hpp"
#include "kari/kernels/tridiagonal/reference.hpp"

namespace kari::testing {

using namespace kari::detail;

struct Spoil {
  KOKKOS_FUNCTION static void scale(const Team& team, const RowOrder& order, Block x) {
    team_for(team, order.stored(), [&](Index p) {
      for (int c = 0; c < width(x); ++c) x(p, c) *= 1 + 1e-6;
    });
  }

  KOKKOS_FUNCTION void operator()(const Team& team, const Application& one) const {
    scale(team, one.order, one.y);
  }
  KOKKOS_FUNCTION void operator()(const Team& team, const ShiftedSystem& one) const {
    scale(team, one.order, one.x);
  }
  KOKKOS_FUNCTION void operator()(const Team& team, const CandidateBlock& one) const {
    scale(team, one.order, columns(one.Z, 0, one.found));
  }
};

struct WrongApply : ReferenceApply {
  using ReferenceApply::ReferenceApply;

  void apply(const std::vector<Application>& batch) override {
    ReferenceApply::apply(batch);
    for_each_field("kari::apply::spoil", batch, Spoil());
  }
};

struct WrongSolve : ReferenceSolve {
  using ReferenceSolve::ReferenceSolve;

  void solve(const std::vector<ShiftedSystem>& batch) override {
    ReferenceSolve::solve(batch);
    for_each_field("kari::solve::spoil", batch, Spoil());
  }
};

struct WrongOrthogonalize : ReferenceOrthogonalize {
  using ReferenceOrthogonalize::ReferenceOrthogonalize;

  void orthogonalize(std::vector<CandidateBlock>& batch) override {
    ReferenceOrthogonalize::orthogonalize(batch);
    for_each_field("kari::orthogonalize::spoil", batch, Spoil());
  }
};

const bool added = add_variant<WrongApply>("wrong") && add_variant<WrongSolve>("wrong") &&
                   add_variant<WrongOrthogonalize>("wrong");

}  // namespace kari::testing
