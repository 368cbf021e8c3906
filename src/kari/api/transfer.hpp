#pragma once

#include "kari/low_rank.hpp"
#include "kari/step/stepper.hpp"

// Between a caller's Views and the stored order of rows. All of it stays on the device.
namespace kari::detail {

/// A caller's factors of one or more fields, with rows in their natural order.
struct NaturalFactors {
  using Vectors = Kokkos::View<double***, Kokkos::LayoutStride, ExecutionSpace::device_type,
                               Kokkos::MemoryUnmanaged>;
  using Cores = Kokkos::View<double****, Kokkos::LayoutStride, ExecutionSpace::device_type,
                             Kokkos::MemoryUnmanaged>;

  std::array<Vectors, max_axes> vectors;  // row, column, cell
  Cores cores;                            // three indices and the cell; two axes use only the first
  int axes;
  Block root_weights = {};  // if any, the second axis is stored times these

  Index cells() const { return static_cast<Index>(cores.extent(3)); }
  KARI_INLINE PerAxis<int> widths() const {
    PerAxis<int> all;
    for (int axis = 0; axis < axes; ++axis)
      all.push_back(static_cast<int>(vectors[axis].extent(1)));
    return all;
  }
  PerAxis<Index> rows() const {
    return per_axis(axes, [&](int axis) { return static_cast<Index>(vectors[axis].extent(0)); });
  }
  /// Whether the cores have an entry for each column of the vectors, in as many cells.
  bool is_consistent() const;
};

/// The same entries, with axes of one entry added: its axis k becomes axis places[k].
template <class Strided, class View>
Strided spread_out(const View& view, const std::vector<int>& places) {
  Kokkos::LayoutStride layout;
  for (int k = 0; k < static_cast<int>(Strided::rank); ++k)
    layout.dimension[k] = layout.stride[k] = 1;
  for (int k = 0; k < length(places); ++k) {
    layout.dimension[places[k]] = view.extent(k);
    layout.stride[places[k]] = view.stride(k);
  }
  return Strided(view.data(), layout);
}

/// Sets one species of every cell that is not masked, without the columns of zero weight at the
/// end. Each column is divided by a power of two near its largest entry, so that no product of two
/// can overflow. Data that are not finite get such a core, which orthonormalize() refuses.
void import_fields(Stepper& stepper, int species, const NaturalFactors& from);

/// Of every cell that is not masked. Columns beyond a field's rank become zero.
void export_fields(Scheduler& scheduler, int species, const NaturalFactors& to);

/// Sets changed(cell) to 1 where these Views differ from what export_fields() would write.
void mark_changed(Scheduler& scheduler, int species, const NaturalFactors& given,
                  const Array<int*>& changed);

/// As import_fields, but all the columns of one cell go into these panels, where `to` says.
void import_source(const Scheduler& scheduler, const NaturalFactors& from,
                   const PerAxis<Panels>& vectors, const Source::StageCore& to);

/// Brings three diagonals into flux form.
void import_operator(const Device& device, const Tridiagonal& matrix, Operator D);

}  // namespace kari::detail
