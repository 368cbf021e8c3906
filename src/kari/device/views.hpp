#pragma once

#include "kari/device/pack.hpp"

namespace kari::detail {

template <class Data>
using Array = Kokkos::View<Data, Kokkos::LayoutLeft, ExecutionSpace::device_type>;
template <class Data>
using Borrowed =
    Kokkos::View<Data, Kokkos::LayoutLeft, ExecutionSpace::device_type, Kokkos::MemoryUnmanaged>;

/// Columns in device memory. The first extent is their stride, and may exceed the rows in use.
struct Block : Borrowed<double**> {
  using View = Borrowed<double**>;

  Block() = default;
  template <class... Properties>
  KARI_INLINE Block(const Kokkos::View<double**, Properties...>& view) : View(view) {}
  KARI_INLINE Block(double* data, Index rows, Index cols) : View(data, rows, cols) {}

  /// Kokkos 5 computes an offset in the type of the indices, and a panel may have over 2³¹ entries.
  KARI_INLINE double& operator()(Index row, Index column) const {
    return View::operator()(row, column);
  }
};

/// Owns a Block for each of many slots: row, column, slot.
using Panels = Array<double***>;

KARI_INLINE int width(const Block& block) { return static_cast<int>(block.extent(1)); }
KARI_INLINE Index stride(const Block& block) { return static_cast<Index>(block.extent(0)); }

KARI_INLINE Block columns(const Block& block, int first, int count) {
  if (count == 0) return {};
  return Kokkos::subview(block, Kokkos::ALL, Kokkos::make_pair(first, first + count));
}

/// It takes no share in the ownership, which threads would contend for.
KARI_INLINE Block panel(const Panels& panels, Index slot) {
  if (panels.extent(1) == 0) return {};
  return Kokkos::subview(Borrowed<double***>(panels), Kokkos::ALL, Kokkos::ALL, slot);
}

inline OutOfMemory out_of_memory(double bytes, const std::string& purpose) {
  return OutOfMemory{"out of memory: there are not " +
                     std::to_string(static_cast<Index>(std::ceil(1e-6 * bytes))) + " MB more for " +
                     purpose};
}

/// The contents are undefined. On a CPU, columns that are never written take no memory.
inline Panels allocate_panels(const char* label, Index rows, Index cols, Index slots) {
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
