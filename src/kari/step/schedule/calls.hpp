#pragma once

#include "kari/kernels/common/contract.hpp"
#include "kari/kernels/definitions.hpp"
#include "kari/step/state/workspace.hpp"

// Both schedules call each body through these routines, and so through the same machine code.
namespace kari::detail {

/// call(worker), with the work that it counts going to the body's row. The three kernels are
/// counted by their formulas instead.
template <class Body, class Worker, class Call>
KARI_INLINE void counted(Worker worker, const Workspace& work, int field_slot, int axis,
                         const Call& call) {
  if constexpr (is_kernel(row_of_body<Body>)) {
    call(worker);
  } else {
    Cost cost;
    Worker own = worker;
    if (work.profiled()) own.counter = &cost;
    call(own);
    if (cost.flops + cost.bytes == 0) return;
    RowTotal& total = work.counts(axis, field_slot)[static_cast<int>(row_of_body<Body>)];
    ++total.calls;
    total.cost += cost;
  }
}

template <class Worker, class Body>
KARI_ROUTINE void call_on_cell(Worker worker, const Workspace& work, Index cell, int cell_slot,
                               Body body) {
  counted<Body>(worker, work, cell_slot * work.species, 0, [&](Worker own) {
    count_work(own, {0, sizeof(CellProgress)});
    body(own, CellWork{work, cell, cell_slot});
  });
}

template <class Worker, class Body>
KARI_ROUTINE void call_on_field(Worker worker, const Workspace& work, int field_slot, Body body) {
  counted<Body>(worker, work, field_slot, 0,
                [&](Worker own) { body(own, FieldWork::in_slot(work, field_slot)); });
}

KARI_INLINE AxisWork axis_in_slot(const Workspace& work, int field_slot, int axis) {
  return FieldWork::in_slot(work, field_slot).axis(axis);
}

template <class Worker, class Body>
KARI_ROUTINE void call_on_axis(Worker worker, const Workspace& work, int field_slot, int axis,
                               Body body) {
  counted<Body>(worker, work, field_slot, axis,
                [&](Worker own) { body(own, axis_in_slot(work, field_slot, axis)); });
}

/// Under a profile no pass serves two rows, so the first body's row is that of all.
template <class Worker, class First, class... Rest>
KARI_ROUTINE void call_on_block(Worker worker, const Workspace& work, int field_slot, int axis,
                                int block, First first, Rest... rest) {
  const AxisWork own = axis_in_slot(work, field_slot, axis);
  if (!first.applies(own)) return;
  if constexpr (!is_kernel(row_of_body<First>) && !spans_rows<First, Rest...>) {
    if (block == 0 && work.profiled()) {
      counted<First>(worker, work, field_slot, axis, [&](Worker counting) {
        count_work(counting, first(own).cost());
        (count_work(counting, rest(own).cost()), ...);
      });
    }
  }
  run_block(worker, block, first(own), rest(own)...);
}

template <class Worker, class Body>
KARI_ROUTINE void call_on_part(Worker worker, const Workspace& work, int field_slot, int axis,
                               int part, int parts, Body body) {
  const AxisWork own = axis_in_slot(work, field_slot, axis);
  if (!body.applies(own)) return;
  share(
      worker, [&](const auto& operation) { operation(worker, part, parts); }, body(own));
}

template <class Body>
inline constexpr bool leaves_partial_sums = is_sum<std::invoke_result_t<Body, AxisWork>>;

}  // namespace kari::detail
