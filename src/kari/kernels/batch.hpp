#pragma once

#include <algorithm>
#include <numeric>

#include "kari/kernels/apply/apply.hpp"
#include "kari/kernels/chosen_variants.hpp"
#include "kari/kernels/common/launch.hpp"
#include "kari/kernels/definitions.hpp"
#include "kari/kernels/orthogonalize/orthogonalize.hpp"
#include "kari/kernels/tridiagonal/shifted_solve.hpp"

namespace kari::detail {

/// The smallest schedule: it runs one kernel on a list of operands, with no step around it. Tests
/// and benchmarks use it. Form is a form of apply(), a ShiftedSystem or an Orthogonalization.
template <class OfKernel>
class KernelBatch {
 public:
  using Form = OfKernel;
  static constexpr bool from_host = true;
  static constexpr bool has_state = std::is_same_v<Form, Orthogonalization>;

  KernelBatch(const Device& device, const VariantNames& names, const std::vector<Form>& list)
      : states(device.exec, "kari::batch::states", length(list)),
        device_(device),
        variants_(device, names),
        list_(device.exec, "kari::batch::list", length(list)) {
    for (Index k = 0; k < length(list); ++k) {
      list_.write()[k] = list[k];
      if constexpr (has_state) list_.write()[k].state = states.view().data() + k;
      blocks_ = std::max(blocks_, list[k].order.blocks);
    }
    list_.sync_device();
  }

  /// It does not wait for the device.
  void run() const {
    if constexpr (has_state) {
      orthogonalize(*this, Operands());
    } else if constexpr (std::is_same_v<Form, ShiftedSystem>) {
      shifted_solve(*this, Operands());
    } else {
      apply(*this, Operands());
    }
  }

  /// These stand in for each Orthogonalization's own. Set them before each run.
  mutable Mirrored<BasisState> states;

  // The rest is what contract.hpp asks for.

  struct Axis {
    const Form& operands;

    KARI_INLINE const RowOrder& order() const { return operands.order; }
    KARI_INLINE static void count_call(Kernel /*kernel*/, const Cost& /*cost*/) {}
  };

  struct Operands {
    using Form = OfKernel;
    struct Pending {};

    KARI_INLINE static bool applies(const Axis& /*axis*/) { return true; }
    KARI_INLINE static BasisState& state(const Axis& axis) { return *axis.operands.state; }
    KARI_INLINE Form operator()(const Axis& axis) const { return axis.operands; }
  };

  enum class Over { axes, blocks, parts };

  /// `second` follows `first` on each tile, if it is of another type.
  template <Over over, class First, class Second = First>
  struct Launch {
    const Form* list;
    int pieces;
    First first;
    Second second = first;

    template <class Worker>
    KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
      const Axis axis{list[item / pieces]};
      [[maybe_unused]] const auto piece = static_cast<int>(item % pieces);
      if constexpr (over == Over::axes) {
        first(worker, axis);
      } else if (first.applies(axis)) {
        if constexpr (over == Over::parts) {
          first(axis)(worker, piece, pieces);
        } else if constexpr (std::is_same_v<First, Second>) {
          run_block(worker, piece, first(axis));
        } else {
          run_block(worker, piece, first(axis), second(axis));
        }
      }
    }
  };

  template <class Body>
  void axes(const Body& body) const {
    launch<Over::axes>(1, body);
  }
  template <class Body>
  void parts(const Body& body) const {
    launch<Over::parts>(parts_for(blocks_), body);
  }
  template <class... Bodies>
  void rows(const Bodies&... bodies) const {
    launch<Over::blocks>(blocks_, bodies...);
    (add_up(bodies), ...);
  }

  bool any(typename Operands::Pending /*test*/) const {
    const BasisState* all = states.read();
    return std::any_of(all, all + size(),
                       [](const BasisState& state) { return state.extension.pending; });
  }

  static bool profiled() { return false; }
  static void charge(ProfileRow /*row*/) {}
  template <class V>
  V* variant() const {
    return variants_.get<V>();
  }

  std::vector<Form> batch(const Operands& /*operands*/) const {
    std::vector<Form> all(list_.read(), list_.read() + size());
    if constexpr (has_state) {
      for (Index k = 0; k < size(); ++k) all[k].state = states.write() + k;
      const auto idle = [](const Form& one) { return !one.extension().pending; };
      all.erase(std::remove_if(all.begin(), all.end(), idle), all.end());
    }
    return all;
  }

 private:
  Index size() const { return length(list_.view()); }

  template <Over over, class First, class... Rest>
  void launch(int pieces, const First& first, const Rest&... rest) const {
    if (has_state) states.modify_device();
    device_.launch(First::label, size() * pieces,
                   Launch<over, First, Rest...>{list_.view().data(), pieces, first, rest...});
  }

  template <class Body>
  void add_up([[maybe_unused]] const Body& body) const {
    if constexpr (is_sum<std::invoke_result_t<Body, Axis>>) {
      if (blocks_ > 1) parts(AddUp<Body>{body});
    }
  }

  Device device_;
  ChosenVariants variants_;
  Mirrored<Form> list_;
  int blocks_ = 1;
};

/// Owns the memory of such operands.
class OperandMemory {
 public:
  explicit OperandMemory(const Device& on) : device(on) {}

  /// With undefined contents.
  Block block(Index rows, Index cols) {
    return panel(panels_.emplace_back(allocate_panels("kari::batch", rows, cols, 1)), 0);
  }
  Block sums(const RowOrder& order, Index entries) { return block(entries, order.blocks); }

  ShiftedSystem system(const RowOrder& order, Operators D, const Shifts& shifts, Block b, Block x) {
    return {order,
            D,
            shifts,
            b,
            x,
            block(order.stride(), ShiftedSystem::factor_columns(shifts.groups)),
            block(order.chunks(), ShiftedSystem::separator_columns(width(b)))};
  }

  /// The kernel reorders its `picks`, so call pick_all() before each run.
  Orthogonalization orthogonalization(const RowOrder& order, Block vectors, Block Z) {
    const Index r = padded(width(vectors)), w = padded(width(Z));
    const Array<int*>& picks = picks_.emplace_back("kari::batch::picks", w);
    return {order,
            vectors,
            Z,
            picks,
            nullptr,
            block(order.stride(), 2 * width(Z)),
            sums(order, (r + w) * w),
            block(r, w),
            block(w, r),
            block(w, 1),
            block(Orthogonalization::arena_entries(r, w), 1)};
  }

  void pick_all() const {
    for (const Array<int*>& picks : picks_) {
      std::vector<int> all(picks.size());
      std::iota(all.begin(), all.end(), 0);
      copy_to_device(device.exec, picks.data(), all.data(), all.size() * sizeof(int));
      wait_for(device.exec);
    }
  }

  const Device device;

 private:
  std::vector<Panels> panels_;
  std::vector<Array<int*>> picks_;
};

}  // namespace kari::detail
