#pragma once

#include "kari/low_rank.hpp"
#include "kari/step/scheduler.hpp"

// Between a caller's Views and the stored order of rows. All of it stays on the device.
namespace kari::detail {

/// A caller's factors of one or more fields, with rows in their natural order.
struct NaturalFactors {
  using Vectors = Kokkos::View<double***, Kokkos::LayoutStride, ExecutionSpace::device_type,
                               Kokkos::MemoryUnmanaged>;
  using Weights = Kokkos::View<double**, Kokkos::LayoutStride, ExecutionSpace::device_type,
                               Kokkos::MemoryUnmanaged>;

  PerAxis<Vectors> vectors;  // row, column, cell
  Weights weights;           // column, cell
  Block root_weights = {};   // if any, the second axis is stored times these
};

/// Sets one species of every cell, without the columns of zero weight at the end. Each column is
/// divided by a power of two near its largest entry, so that no product of two can overflow. Data
/// that are not finite get such a weight, which settle() refuses.
void import_fields(Scheduler& scheduler, int species, const NaturalFactors& from);

/// Columns beyond a field's rank become zero.
void export_fields(Scheduler& scheduler, int species, const NaturalFactors& to);

/// As import_fields, but all the columns of one cell go into these panels from `first` on.
void import_source(const Scheduler& scheduler, const NaturalFactors& from,
                   const PerAxis<Panels>& vectors, int first, const Panels& weights);

/// Brings three diagonals into flux form.
void import_operator(const Device& device, const Tridiagonal& matrix, const Operator& D);

}  // namespace kari::detail
