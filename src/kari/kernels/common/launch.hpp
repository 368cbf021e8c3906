#pragma once

#include "kari/device/device.hpp"
#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

template <class Operation>
struct OverBlocks {
  Operation operation;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index block) const {
    run_block(worker, static_cast<int>(block), operation);
  }
};

/// The parts of a call of run.parts(), for columns of so many blocks.
constexpr int parts_for(int blocks) { return smaller(divide_up(blocks, 8), 16); }

/// One operation on its own, with a worker for each block.
template <class Operation>
void launch_blocks(const Device& device, const char* label, const Operation& operation) {
  device.launch(label, operation.order.blocks, OverBlocks<Operation>{operation});
}

}  // namespace kari::detail
