// A variant of one kernel. With its line in CMakeLists.txt, this file is all that it takes:
//
//     build/kari verify --kernels apply=mdrange
//     build/kari bench small --kernels apply=mdrange --profile
//
// The unit tests compare it with the reference, and scripts/roofline times it.
#include "kari/kernels/apply/apply.hpp"
#include "kari/kernels/apply/stencil.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::example {

using namespace kari::detail;

/// y = D x or Dᵀ x, with a thread for each entry, where the reference has one for each row.
struct ApplyToEntry {
  Application one;

  KOKKOS_FUNCTION void operator()(Index position, Index column) const {
    const RowOrder& order = one.order;
    const Index tile = position / order.tile_size();
    const auto within = static_cast<int>(position % order.tile_size());
    // An operator is zero in the padding, so the result is too.
    const OperatorRow row(order, tile, within / order.lanes, within % order.lanes, one.D,
                          one.transposed);
    one.y(position, column) = row(&one.x(0, column));
  }
};

struct MdRangeApply : ApplyVariant {
  using ApplyVariant::ApplyVariant;

  void apply(const std::vector<Application>& batch) override {
    using Order = Kokkos::Rank<2, Kokkos::Iterate::Left, Kokkos::Iterate::Left>;
    using Entries = Kokkos::MDRangePolicy<ExecutionSpace, Order, Kokkos::IndexType<Index>>;
    for (const Application& one : batch) {
      if (width(one.x) == 0) continue;
      const Entries entries(device.exec, {0, 0}, {one.order.stored(), Index{width(one.x)}});
      Kokkos::parallel_for("kari::apply::mdrange", entries, ApplyToEntry{one});
    }
  }
};

const bool added = add_variant<MdRangeApply>("mdrange");

}  // namespace kari::example
