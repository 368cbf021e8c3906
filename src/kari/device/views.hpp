#pragma once

#include "kari/device/pack.hpp"

namespace kari::detail {

template <class Data>
using Array = Kokkos::View<Data, Kokkos::LayoutLeft, ExecutionSpace::device_type>;
template <class Data>
using Unmanaged =
    Kokkos::View<Data, Kokkos::LayoutLeft, ExecutionSpace::device_type, Kokkos::MemoryUnmanaged>;

/// Owns a Block for each of many slots: row, column, slot.
using Panels = Array<double***>;

/// Stops the program in a debug build, or with a Kokkos that checks its Views' bounds.
KARI_INLINE void check_bounds([[maybe_unused]] bool inside) {
#if !defined(NDEBUG) || defined(KOKKOS_ENABLE_DEBUG_BOUNDS_CHECK)
  if (!inside) Kokkos::abort("kari: an index is out of bounds");
#endif
}

/// Columns of a View, as routines pass them: in two registers, where a View would go through every
/// thread's stack. Their stride may exceed the rows in use.
class Block {
 public:
  // Written out, as nvcc may take a defaulted one for host code and drop its callers in silence.
  KARI_INLINE Block() {}  // NOLINT(modernize-use-equals-default)
  KARI_INLINE Block(double* data, Index rows, Index cols)
      : data_(data), stride_(static_cast<std::uint32_t>(rows)), width_(static_cast<int>(cols)) {}
  template <class... Properties>
  KARI_INLINE Block(const Kokkos::View<double**, Kokkos::LayoutLeft, Properties...>& view)
      : Block(view.data(), view.extent(0), view.extent(1)) {}

  KARI_INLINE double* data() const { return data_; }
  KARI_INLINE Index size() const { return Index{stride_} * width_; }
  KARI_INLINE Unmanaged<double**> view() const {
    return Unmanaged<double**>(data_, stride_, width_);
  }

  /// The offset has 64 bits, as a panel may have over 2³¹ entries.
  KARI_INLINE double& operator()(Index row, int column) const {
    check_bounds(0 <= row && row < stride_ && 0 <= column && column < width_);
    return data_[row + std::size_t{stride_} * static_cast<std::uint32_t>(column)];
  }

  friend KOKKOS_FUNCTION int width(Block block);
  friend KOKKOS_FUNCTION Index stride(Block block);

 private:
  double* data_ = nullptr;
  std::uint32_t stride_ = 0;
  int width_ = 0;
};

KARI_INLINE int width(Block block) { return block.width_; }
KARI_INLINE Index stride(Block block) { return block.stride_; }

KARI_INLINE Block columns(Block block, int first, int count) {
  check_bounds(count == 0 || (first >= 0 && count > 0 && first + count <= width(block)));
  return {block.data() + first * stride(block), stride(block), count};
}

KARI_INLINE Block panel(const Panels& panels, Index slot) {
  const auto rows = static_cast<Index>(panels.extent(0)),
             cols = static_cast<Index>(panels.extent(1));
  check_bounds(cols == 0 || (slot >= 0 && slot < static_cast<Index>(panels.extent(2))));
  return {panels.data() + slot * rows * cols, rows, cols};
}

/// Of panels that are one for all fields, one for each species, or one for each field.
KARI_INLINE Block panel_of_field(const Panels& panels, Index field) {
  return panel(panels, panels.extent(2) > 1 ? field % static_cast<Index>(panels.extent(2)) : 0);
}

inline OutOfMemory out_of_memory(double bytes, const std::string& purpose) {
  return OutOfMemory{"out of memory: there are not " +
                     std::to_string(static_cast<Index>(std::ceil(1e-6 * bytes))) + " MB more for " +
                     purpose};
}

/// The contents are undefined. On a CPU, columns that are never written take no memory.
inline Panels allocate_panels(const char* label, Index rows, Index cols, Index slots) {
  const bool fits =
      rows <= std::numeric_limits<std::uint32_t>::max() && cols <= std::numeric_limits<int>::max();
  if (!fits && slots > 0) {
    throw InputError(std::string(label) + " would have too many rows or columns to index");
  }
  Panels panels;
  try {
    panels = Panels(Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing), rows, cols,
                    slots);
  } catch (const std::exception&) {  // its type and its words differ between versions of Kokkos
    throw out_of_memory(8.0 * static_cast<double>(rows) * static_cast<double>(cols * slots), label);
  }
  // With shorter columns, huge pages would be mostly unwritten ones.
  constexpr Index long_column = 8192;
  if (rows >= long_column) prefer_huge_pages(panels.data(), length(panels));
  return panels;
}

}  // namespace kari::detail
