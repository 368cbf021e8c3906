#pragma once

#include <vector>

#include "kari/device/device.hpp"

namespace kari::detail {

/// Memory that a variant keeps from call to call.
class Scratch {
 public:
  /// With undefined contents. It replaces the one that was taken before.
  Block take(const Device& device, Index rows, Index cols) {
    if (rows * cols > length(memory_)) {
      device.exec.fence();
      memory_ = {};
      memory_ = allocate_panels("kari::variant::scratch", rows, cols + cols / 2, 1);
    }
    return Block(memory_.data(), rows, cols);
  }

 private:
  Panels memory_;
};

/// An implementation of one kernel that the host calls, with the operands of all fields in hand.
/// It launches on `device.exec`, and need not wait for its launches. Each kernel's header derives
/// its own interface from this.
class Variant {
 public:
  explicit Variant(const Device& on) : device(on) {}
  virtual ~Variant() = default;

 protected:
  auto range(Index count) const {
    return Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>(device.exec, 0, count);
  }

  const Device device;
};

}  // namespace kari::detail
