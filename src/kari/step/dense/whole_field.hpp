#pragma once

#include "kari/base/per_axis.hpp"
#include "kari/kernels/tridiagonal/sweep.hpp"
#include "kari/step/dense/strided.hpp"

namespace kari::detail {

/// A field's value at every grid point. The rows are the first axis, and the columns run over the
/// others, the second fastest. Zeros fill the last register of a column.
struct WholeField {
  SmallMatrix values;
  PerAxis<int> sizes;

  /// Whole cache lines, and no stride that would put a row's entries into the same few sets.
  static constexpr int pitch(int rows) {
    const int whole = divide_up(rows, simd_lanes) * simd_lanes;
    return whole % 64 == 0 ? whole + simd_lanes : whole;
  }
  static constexpr int column_count(const PerAxis<int>& n) {
    return n.size() == 3 ? n[1] * n[2] : n[1];
  }
  KARI_INLINE static WholeField at(double* data, const PerAxis<int>& n, int stride) {
    return {{Block(data, stride, column_count(n)), n[0]}, n};
  }

  /// From a column to the next along an axis other than the first.
  KARI_INLINE int column_step(int axis) const { return axis == 1 ? 1 : sizes[1]; }
  /// Where a column lies on such an axis.
  KARI_INLINE int index_on(int axis, int column) const {
    return sizes.size() == 2 ? column : axis == 1 ? column % sizes[1] : column / sizes[1];
  }

  /// The lines along an axis come in sheets, within which they are equally far apart.
  KARI_INLINE int sheets(int axis) const { return axis == 0 ? 1 : values.cols() / sizes[axis]; }
  KARI_INLINE int lines_in_sheet(int axis) const { return axis == 0 ? values.cols() : sizes[0]; }
  KARI_INLINE Lines line(int axis, int sheet, int number) const {
    if (axis == 0) return {&values(0, number), 1};
    return {&values(number, axis == 1 ? sheet * sizes[1] : sheet),
            Index{values.stride()} * column_step(axis)};
  }

  /// Takes a strip of lines through a sweep. `memory` has room for two strips. Along the first
  /// axis, a thread starts from the columns of `start` times their scales, if there are any.
  template <class Worker>
  KARI_INLINE void sweep(Worker worker, const Sweep& along, int axis, int sheet, int first,
                         Arena memory, [[maybe_unused]] SmallMatrix start,
                         [[maybe_unused]] SmallMatrix scales) const {
    const int count = smaller(strip<Worker>(), lines_in_sheet(axis) - first);
    const SmallMatrix X = memory.take(count, along.n);
    if constexpr (is_team<Worker>) {
      double* stages = count * along.n <= TeamScratch::entries ? worker.scratch().x() : X.data();
      worker.each(count, [&](int l) {
        along.run<OneLane>(line(axis, sheet, first + l), {stages + l, count});
      });
    } else {
      // Lanes must lie side by side.
      const SmallMatrix turned = memory.take(count, along.n);
      const StridedMatrix lines = StridedMatrix::of(turned),
                          own = StridedMatrix::of(values.columns(axis == 0 ? first : 0, 1));
      if (axis == 0) {
        copy_scaled(worker, along.n, count, lines.transposed(),
                    StridedMatrix::of(start.columns(first, count)),
                    [&](int j) { return scales.rows() > 0 ? scales(first + j) : 1; });
      }
      const Lines F = axis == 0 ? Lines{turned.data(), turned.stride()} : line(axis, sheet, first);
      with_constant<strip_registers>(packs(worker, X), [&](auto registers) {
        along.run<Pack<Register, decltype(registers)::value>>(F, {X.data(), X.stride()});
      });
      if (axis == 0)
        copy_scaled(worker, count, along.n, own.transposed(), lines, [](int) { return 1.0; });
    }
  }

  static constexpr int strip_registers = 4;  // which hide the latency of a recurrence
  /// The lines that a worker takes at once.
  template <class Worker>
  static constexpr int strip() {
    return is_team<Worker> ? team_members : strip_registers * register_width;
  }
};

}  // namespace kari::detail
