#pragma once

#include "kari/device/device.hpp"
#include "kari/kernels/dense/combine.hpp"
#include "kari/kernels/dense/gram.hpp"

namespace kari::detail {

/// The tall products through KokkosBlas::gemm. The host makes a call for each panel.
class Vendor {
 public:
  explicit Vendor(const Device& device) : device_(device) {}

  void operator()(const Gram& gram);
  void operator()(const Combine& combine);
  void operator()(const Residual& residual);

 private:
  /// gemm can neither pick columns nor form D x on the fly, so these are written out.
  Block tail_of(const RowOrder& order, const Joined& x, Panels& storage);
  Block applied(const RowOrder& order, const Operator& D, const Block& x, Panels& storage);
  Block reserve(const RowOrder& order, int count, Panels& storage);

  /// y = x C, or y += x C. Returns whether y now holds a sum.
  bool multiply(const RowOrder& order, const Block& x, const Small& C, const Block& y, bool add);

  Device device_;
  Panels left_;
  Panels right_;
};

template <class Operation>
inline constexpr bool has_vendor = std::is_invocable_v<Vendor, Operation>;

template <class Operation>
struct SweepBlocks {
  Operation operation;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index block) const {
    sweep(crew, static_cast<int>(block), operation);
  }
};

/// One operation on its own, with a crew for each block.
template <class Operation>
void launch_blocks(const Device& device, const char* label, const Operation& operation) {
  device.launch(label, operation.order.blocks, SweepBlocks<Operation>{operation});
}

}  // namespace kari::detail
